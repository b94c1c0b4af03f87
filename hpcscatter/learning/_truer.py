"""The model that stands for the truth while samples of the error are simulated."""

from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.forward._engine import Engine, name_of
from hpcscatter.problem._acquisition import Acquisition, Physics, domain_of
from hpcscatter.problem._antennas import FarField, MovingPoints, PlaneWaves, Points
from hpcscatter.problem._arrays import Array, checked_array
from hpcscatter.problem._medium import Medium

# An object of the height H is its section times exp(−(2z/H)⁴), which is 0.6% at this many H/2.
_REACH = 1.5
# Nodes along z, enough to follow that profile to a percent.
_LAYERS = 37


@dataclass(frozen=True, kw_only=True)
class TruerModel:
    """How the truth differs from the model that inversions use.

    As text, for `learn(truer=…)`, the parts are joined by commas: "height:0.9:1.6",
    "density:-1:0", a physics, or an engine's name. One number in place of two is not uncertain.

    Args:
        engine: an `Engine`, or the name of a built-in one; "auto" is the accurate one.
        physics: "scalar", "te", "acoustic" or "maxwell"; by default that of the set-up. Media
            that have a density are acoustic in any case. "maxwell" needs a `height`, and makes
            each antenna a dipole along z, or a plane wave polarised along it.
        height: the least and the greatest height of the objects, in the data's unit of length.
            Each 2D medium becomes a 3D object, q(x, y)·exp(−(2z/H)⁴) with H uniform between
            them. It is scanned in the plane z = 0, and the fields are scaled from point to line
            sources by the factor that would be right for a thin, endless rod at the centre.
        density: the least and the greatest exponent c. Each medium gets the density abs(1 + q)^c,
            with c uniform between them. Soft tissue has c near −0.5.

    Raises:
        InputError: if a range or the physics makes no sense.

    Example:
        >>> str(TruerModel(height=(0.9, 1.6)))
        'height:0.9:1.6'
    """

    engine: Engine | str = "auto"
    physics: Physics | None = None
    height: tuple[float, float] | None = None
    density: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for name in ("height", "density"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _checked_range(name, getattr(self, name)))
        if self.height and self.height[0] <= 0:
            raise InputError(f"the least height is {self.height[0]:g}; give a positive length")
        if self.physics not in (None, *get_args(Physics)):
            known = ", ".join(get_args(Physics))
            raise InputError(f"unknown physics {self.physics!r}; give {known}")
        if self.density and self.physics not in (None, "acoustic"):
            raise InputError(f"a density makes the waves acoustic, not {self.physics}")

    def __str__(self) -> str:
        ranges = {"height": self.height, "density": self.density}
        parts = [f"{name}:{ends[0]:g}:{ends[1]:g}" for name, ends in ranges.items() if ends]
        engine = self.engine if isinstance(self.engine, str) else name_of(self.engine)
        parts += filter(None, [self.physics, None if engine == "auto" else engine])
        return ",".join(parts) or "auto"


def truer_model(truer: TruerModel | Engine | str) -> TruerModel:
    """What the argument `truer` of a public function asks for."""
    if isinstance(truer, TruerModel):
        return truer
    if not isinstance(truer, str):
        return TruerModel(engine=truer)
    parts: dict[str, Any] = {}
    for term in (term.strip().lower() for term in truer.split(",")):
        name, *numbers = term.split(":")
        if name in ("height", "density"):
            try:
                value: object = [float(number) for number in numbers]
            except ValueError:
                raise InputError(f"{term!r} needs plain numbers: {name}:LEAST:GREATEST") from None
        else:
            name, value = "physics" if term in get_args(Physics) else "engine", term
        if name in parts:
            raise InputError(
                f"`truer` has {term!r} as a second {name}; its parts are height:LEAST:GREATEST, "
                "density:LEAST:GREATEST, a physics and an engine, joined by commas"
            )
        parts[name] = value
    return TruerModel(**parts)


def true_acquisition(truer: TruerModel, acquisition: Acquisition, dense: bool) -> Acquisition:
    """The set-up as the truer model sees it; `dense` says that the media have a density."""
    physics = truer.physics or acquisition.physics
    if dense or truer.density:
        if physics == "te":
            raise InputError("the media have a density, but the waves are TE; leave one out")
        physics = truer.physics or "acoustic"
    if physics == "maxwell" != acquisition.physics and (
        truer.height is None or acquisition.physics != "scalar"
    ):
        raise InputError(
            "maxwell is the truer model of TM waves in a 2D slice, whose physics is scalar; give "
            "such a set-up, and the objects' height as well: height:LEAST:GREATEST,maxwell"
        )
    if truer.height is None:
        return (
            acquisition if physics == acquisition.physics else replace(acquisition, physics=physics)
        )
    if acquisition.dimension == 3:
        raise InputError("the set-up is 3D already, so its media have a height; leave that out")
    sources, receivers = acquisition.illumination, acquisition.detection
    if isinstance(sources, PlaneWaves) and isinstance(receivers, FarField):
        raise InputError(
            "the far field of a plane wave grows with the object's height without end, so no "
            "2D model describes it; give the positions of the sources or the receivers"
        )
    top, upright = _REACH * truer.height[1] / 2, physics == "maxwell"
    return Acquisition(
        acquisition.wavenumbers,
        _in_plane(sources, upright),
        _in_plane(receivers, upright),
        (*domain_of(acquisition), -top, top),
        physics=physics,
    )


def true_medium(truer: TruerModel, medium: Medium, rng: np.random.Generator) -> Medium:
    """Draw what the cheap model cannot see of this medium."""
    height, exponent = (rng.uniform(*ends or (0, 0)) for ends in (truer.height, truer.density))
    if truer.physics not in (None, "acoustic") and medium.density is not None:
        medium = replace(medium, density=None)
    if truer.height:
        z = _REACH * height / 2 * np.linspace(-1, 1, _LAYERS)
        profile = np.exp(-((2 * z / height) ** 4))[:, None, None]
        density = None if medium.density is None else 1 + profile * (medium.density - 1)
        medium = Medium(medium.x, medium.y, profile * medium.q, z=z, density=density)
    if truer.density:
        if medium.density is not None:
            raise InputError("the media have a density of their own; leave it out of `truer`")
        medium = replace(medium, density=np.abs(1 + medium.q) ** exponent)
    return medium


def line_factors(truer: TruerModel, acquisition: Acquisition) -> Array:
    """What turns the truer model's fields into the set-up's, (W, S, R).

    By stationary phase along z, an endless rod at the distances a and b from two point antennas
    scatters as in 2D, over √(2πi(a + b)/κ). Under a plane wave it scatters just as in 2D.
    """
    sources, receivers = acquisition.illumination, acquisition.detection
    if truer.height is None or isinstance(sources, PlaneWaves):
        return np.broadcast_to(1.0, acquisition.shape)
    centre, wavenumbers = domain_of(acquisition).centre, acquisition.wavenumbers[:, None, None]
    path = np.ones(1)
    if not isinstance(receivers, FarField):
        path = np.linalg.norm(sources.positions - centre, axis=-1)[:, None]
        path = path + np.linalg.norm(receivers.positions - centre, axis=-1)
    return np.broadcast_to(np.sqrt(2j * np.pi * path / wavenumbers), acquisition.shape)


def _in_plane(antennas: Any, upright: bool) -> Any:
    """The same antennas in 3D, at z = 0. Upright ones are polarised along z."""
    vectors = np.tile([0, 0, 1], (len(antennas), 1)) if upright else None
    if isinstance(antennas, PlaneWaves | FarField):
        return type(antennas)(np.pad(antennas.directions, [(0, 0), (0, 1)]), vectors)
    positions = antennas.positions
    lifted = np.concatenate([positions, np.zeros_like(positions[..., :1])], axis=-1)
    return (Points if lifted.ndim == 2 else MovingPoints)(lifted, vectors)


def _checked_range(name: str, values: object) -> tuple[float, float]:
    ends = np.atleast_1d(checked_array(name, values, real=True))
    if ends.shape not in ((1,), (2,)) or ends[0] > ends[-1]:
        raise InputError(
            f"the {name} is {ends.tolist()}; give the least and then the greatest, "
            f"as in {name}:{'0.9:1.6' if name == 'height' else '-1:0'}"
        )
    return float(ends[0]), float(ends[-1])
