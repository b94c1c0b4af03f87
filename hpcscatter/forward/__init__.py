"""From a medium to its scattered fields: the operator, and the engines behind it."""

from hpcscatter.forward._elements.engine import FiniteElements
from hpcscatter.forward._engine import Cost, Engine, ForwardMap, Task
from hpcscatter.forward._jacobian import jacobian
from hpcscatter.forward._operator import ForwardOperator
from hpcscatter.forward._simulate import simulate
from hpcscatter.forward._slices.engine import MultiSlice
from hpcscatter.forward._volume.engine import VolumeIntegral
from hpcscatter.forward._volume.rytov import Rytov

__all__ = [
    "Cost",
    "Engine",
    "FiniteElements",
    "ForwardMap",
    "ForwardOperator",
    "MultiSlice",
    "Rytov",
    "Task",
    "VolumeIntegral",
    "jacobian",
    "simulate",
]
