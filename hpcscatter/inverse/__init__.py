"""From measurements to an image: `invert`, its plan, and the parts that you can replace.

`_run/loop.py` is the place to start reading.
"""

from hpcscatter.inverse._adjustable import Adjustable, SelfFitting, Sensitivity
from hpcscatter.inverse._check import check_derivatives
from hpcscatter.inverse._compile.compiler import plan_inversion
from hpcscatter.inverse._compile.difference import plan_difference
from hpcscatter.inverse._instruments.gains import Gains
from hpcscatter.inverse._invert import invert
from hpcscatter.inverse._plan import Plan, Schedule, Start
from hpcscatter.inverse._priors.matern import Matern
from hpcscatter.inverse._priors.total_variation import TotalVariation
from hpcscatter.inverse._protocols import (
    AnalysisPrior,
    Instrument,
    Likelihood,
    Prior,
    ProximalPrior,
)
from hpcscatter.inverse._verdict.fit import Check, Finding, Fit

__all__ = [
    "Adjustable",
    "AnalysisPrior",
    "Check",
    "Finding",
    "Fit",
    "Gains",
    "Instrument",
    "Likelihood",
    "Matern",
    "Plan",
    "Prior",
    "ProximalPrior",
    "Schedule",
    "SelfFitting",
    "Sensitivity",
    "Start",
    "TotalVariation",
    "check_derivatives",
    "invert",
    "plan_difference",
    "plan_inversion",
]
