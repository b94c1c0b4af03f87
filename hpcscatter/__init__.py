"""Inverse medium scattering with a learned model error.

The names in `__all__` are the whole public API. They load on first use, so that the command
line can set up threads and MPI before NumPy starts.
"""

import importlib as _importlib
import typing as _typing

from hpcscatter._errors import HpcscatterError, InputError, Interrupted, SolverError
from hpcscatter._version import __version__

if _typing.TYPE_CHECKING:
    from hpcscatter._experiment.forecast import Forecast, forecast
    from hpcscatter._experiment.run import run_experiment
    from hpcscatter._experiment.simulate import simulate
    from hpcscatter._files.reader import read_measurements
    from hpcscatter._files.store import load, save
    from hpcscatter._inversion.invert import invert
    from hpcscatter._inversion.jacobian import jacobian
    from hpcscatter._inversion.priors import Matern
    from hpcscatter._learning.equipment import Equipment
    from hpcscatter._learning.learn import learn, learn_from_samples
    from hpcscatter._mixture.estimator import ComplexGaussianMixture
    from hpcscatter._problem.acquisition import Acquisition
    from hpcscatter._problem.error_model import ErrorModel
    from hpcscatter._problem.measurements import Measurements
    from hpcscatter._problem.medium import Medium
    from hpcscatter._problem.result import Result
    from hpcscatter._report.figure import save_figure
    from hpcscatter._report.page import write_report

_HOMES = {
    "Acquisition": "_problem.acquisition",
    "ComplexGaussianMixture": "_mixture.estimator",
    "Equipment": "_learning.equipment",
    "ErrorModel": "_problem.error_model",
    "Forecast": "_experiment.forecast",
    "Matern": "_inversion.priors",
    "Measurements": "_problem.measurements",
    "Medium": "_problem.medium",
    "Result": "_problem.result",
    "forecast": "_experiment.forecast",
    "invert": "_inversion.invert",
    "jacobian": "_inversion.jacobian",
    "learn": "_learning.learn",
    "learn_from_samples": "_learning.learn",
    "load": "_files.store",
    "read_measurements": "_files.reader",
    "run_experiment": "_experiment.run",
    "save": "_files.store",
    "save_figure": "_report.figure",
    "simulate": "_experiment.simulate",
    "write_report": "_report.page",
}

__all__ = [
    "Acquisition",
    "ComplexGaussianMixture",
    "Equipment",
    "ErrorModel",
    "Forecast",
    "HpcscatterError",
    "InputError",
    "Interrupted",
    "Matern",
    "Measurements",
    "Medium",
    "Result",
    "SolverError",
    "__version__",
    "forecast",
    "invert",
    "jacobian",
    "learn",
    "learn_from_samples",
    "load",
    "read_measurements",
    "run_experiment",
    "save",
    "save_figure",
    "simulate",
    "write_report",
]

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'hpcscatter' has no attribute {name!r}")
        return getattr(_importlib.import_module(f"hpcscatter.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
