"""Simulate, learn, invert and report in one call; and what a job will cost."""

from hpcscatter.experiment._forecast import Forecast, forecast
from hpcscatter.experiment._run import run_experiment
from hpcscatter.experiment._scanner import simulate_traces
from hpcscatter.experiment._scans import learn_from_scans
from hpcscatter.experiment._trials import try_model

__all__ = [
    "Forecast",
    "forecast",
    "learn_from_scans",
    "run_experiment",
    "simulate_traces",
    "try_model",
]
