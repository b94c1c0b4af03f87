"""From the name that `mesh` gives to an engine."""

import re
from dataclasses import replace

from hpcscatter._errors import InputError
from hpcscatter._parallel.team import Team
from hpcscatter.forward._backend import choose_solver
from hpcscatter.forward._elements.engine import FiniteElements
from hpcscatter.forward._engine import Engine
from hpcscatter.forward._slices.engine import MultiSlice
from hpcscatter.forward._volume.engine import VolumeIntegral
from hpcscatter.forward._volume.rytov import Rytov
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._detector import Detector, Microscope


def engine_named(engine: Engine | str, acquisition: Acquisition) -> Engine:
    """An engine as it is, or the built-in one of that name.

    "auto" is the accurate engine for the set-up, and "coarse" the same on fewer nodes.
    """
    if isinstance(engine, str):
        engine = _built_in(engine.strip().lower(), acquisition)
    if not isinstance(engine, Engine):
        raise InputError(
            f"the engine has the type {type(engine).__name__}; give a name such as 'auto', "
            "or an object with the methods cost and build"
        )
    if isinstance(engine, FiniteElements) and not _suits_elements(acquisition):
        raise InputError(
            f"the mesh {engine} solves only in 2D, and has no detector; "
            "give `mesh='auto'`, or volume:NODES"
        )
    if isinstance(engine, VolumeIntegral) and isinstance(acquisition.detection, Microscope):
        raise InputError("the volume integral has no microscope; give `mesh='auto'`")
    return engine


def _built_in(name: str, acquisition: Acquisition) -> Engine:
    if name in ("auto", "coarse") and isinstance(acquisition.detection, Microscope):
        return MultiSlice()
    if match := re.fullmatch(r"multislice(?::([0-9]{1,9}))?", name):
        return MultiSlice(int(match[1]) if match[1] else None)
    if name in ("auto", "coarse") and not _suits_elements(acquisition):
        return VolumeIntegral(coarse=name == "coarse")
    if name == "rytov":
        return Rytov()
    if match := re.fullmatch(r"volume(?::(coarse)|:([0-9]{1,9}))?", name):
        return VolumeIntegral(int(match[2]) if match[2] else None, coarse=bool(match[1]))
    if name.startswith(("auto", "coarse", "triangles", "spectral")):
        return FiniteElements(name)
    raise InputError(
        f"unknown mesh {name!r}; give auto, coarse, triangles:COUNT, spectral:ORDER[:ELEMENTS], "
        "volume[:NODES], multislice[:SLICES] or rytov"
    )


def _suits_elements(acquisition: Acquisition) -> bool:
    return acquisition.dimension == 2 and not isinstance(acquisition.detection, Detector)


def is_accurate(engine: Engine, acquisition: Acquisition) -> bool:
    return engine == engine_named("auto", acquisition)


def choose_engine(
    engine: Engine | str, acquisition: Acquisition, solver: str, team: Team
) -> Engine:
    """The engine, with its sparse solver settled."""
    engine = engine_named(engine, acquisition)
    if isinstance(engine, FiniteElements):
        wanted = solver if engine.solver == "auto" else engine.solver
        free = engine._may_dissect or wanted == "auto"
        return replace(engine, solver=choose_solver(wanted, team), _may_dissect=free)
    return engine


def engine_argument(mesh: str | None, engine: Engine | None, default: str = "auto") -> Engine | str:
    """What the arguments `mesh` and `engine` of a public function ask for."""
    if engine is not None and mesh not in (None, "auto"):
        raise InputError("`mesh` names a built-in engine; give it or `engine`, not both")
    return engine if engine is not None else default if mesh is None else str(mesh)
