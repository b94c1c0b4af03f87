"""Frozen values in any dimension: domain, grid, antennas, measurements, medium, result."""

from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._antennas import FarField, MovingPoints, PlaneWaves, Points
from hpcscatter.problem._background import Background
from hpcscatter.problem._detector import Detector
from hpcscatter.problem._error_model import ErrorModel
from hpcscatter.problem._geometry import Domain, Grid
from hpcscatter.problem._measurements import Measurements
from hpcscatter.problem._medium import Medium
from hpcscatter.problem._result import Calibration, Chains, Result, Stage, Uncertainty

__all__ = [
    "Acquisition",
    "Background",
    "Calibration",
    "Chains",
    "Detector",
    "Domain",
    "ErrorModel",
    "FarField",
    "Grid",
    "Measurements",
    "Medium",
    "MovingPoints",
    "PlaneWaves",
    "Points",
    "Result",
    "Stage",
    "Uncertainty",
]
