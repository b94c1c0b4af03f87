"""Inverse medium scattering with a learned model error.

The everyday names are here, and the parts to build with are in the packages `problem`, `forward`
and `inverse`. Whatever begins with an underscore is private. All load on first use, so that the
command line can set up threads and MPI before NumPy starts.
"""

import importlib as _importlib
import typing as _typing

from hpcscatter._errors import HpcscatterError, InputError, Interrupted, SolverError
from hpcscatter._version import __version__

if _typing.TYPE_CHECKING:
    from hpcscatter.experiment import (
        Forecast,
        forecast,
        learn_from_scans,
        run_experiment,
        simulate_traces,
        try_model,
    )
    from hpcscatter.forward import jacobian, simulate
    from hpcscatter.inverse import Matern, invert, plan_inversion
    from hpcscatter.io import load, read_measurements, save
    from hpcscatter.learning import Equipment, TruerModel, learn, learn_from_samples
    from hpcscatter.mixture import ComplexGaussianMixture
    from hpcscatter.plotting import save_data_figure, save_figure, write_report
    from hpcscatter.problem import Acquisition, ErrorModel, Measurements, Medium, Result

_PACKAGES = {
    "experiment": (
        "Forecast",
        "forecast",
        "learn_from_scans",
        "run_experiment",
        "simulate_traces",
        "try_model",
    ),
    "forward": ("jacobian", "simulate"),
    "inverse": ("Matern", "invert", "plan_inversion"),
    "io": ("load", "read_measurements", "save"),
    "learning": ("Equipment", "TruerModel", "learn", "learn_from_samples"),
    "mixture": ("ComplexGaussianMixture",),
    "plotting": ("save_data_figure", "save_figure", "write_report"),
    "problem": ("Acquisition", "ErrorModel", "Measurements", "Medium", "Result"),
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
    "TruerModel",
    "__version__",
    "forecast",
    "invert",
    "jacobian",
    "learn",
    "learn_from_samples",
    "learn_from_scans",
    "load",
    "plan_inversion",
    "read_measurements",
    "run_experiment",
    "save",
    "save_data_figure",
    "save_figure",
    "simulate",
    "simulate_traces",
    "try_model",
    "write_report",
]

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for package, names in _PACKAGES.items():
            if name in (package, *names):
                module = _importlib.import_module(f"hpcscatter.{package}")
                return module if name == package else getattr(module, name)
        raise AttributeError(f"module 'hpcscatter' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
