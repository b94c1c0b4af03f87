"""Every pair of options and kinds of data, on tiny problems.

The options come from their declaration in `Options`. The tests run each pair, and
`python -m problems.pairs`, started in `scripts/`, writes the manual's table of those refused.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import combinations, product
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

import hpcscatter as hs
from hpcscatter.forward import Engine, FiniteElements, VolumeIntegral
from hpcscatter.inverse import Gains, Instrument, Likelihood, Plan, Prior, ProximalPrior, Schedule
from hpcscatter.inverse._compile.options import Options
from hpcscatter.problem import Detector, Microscope, PlaneWaves, Points
from hpcscatter.problem._antennas import direct_field

PAGE = Path(__file__).resolve().parents[2] / "docs" / "combining.md"
SQUARE, WAVENUMBERS, ANGLES = (-1, 1, -1, 1), [1.8, 2.0], np.arange(5) * 2 * np.pi / 5
RING = 2 * np.column_stack([np.cos(ANGLES + 0.4), np.sin(ANGLES + 0.4)])
PLAIN, RESOLUTION = "scattered fields", 6


def _blob(like: hs.Acquisition, height: complex) -> hs.Medium:
    """Off the centre, and zero near the edge, so that it can be a support too."""

    def contrast(*place: np.ndarray) -> np.ndarray:
        return height * np.maximum(1 - sum((each - 0.1) ** 2 for each in place) / 0.7, 0)

    return hs.Medium.from_function(contrast, like.domain, 11)


def _scan(
    sources: Any = ANGLES,
    receivers: Any = RING,
    domain: Any = SQUARE,
    at: Any = WAVENUMBERS,
    **more: Any,
) -> Any:
    like = hs.Acquisition(at, sources, receivers, domain, **more)
    return hs.simulate(_blob(like, 0.2), like, noise=0.03)


def _recorded(**quantities: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> hs.Measurements:
    """Each quantity is a function of the scattered and the direct field."""
    scan = data_of(PLAIN)
    like = scan.acquisition
    direct = np.array(
        [direct_field(each, like.illumination, like.detection) for each in WAVENUMBERS]
    )
    made = {name: make(scan.values, direct) for name, make in quantities.items()}
    return hs.Measurements(like, **made)


def _sinogram() -> hs.Measurements:
    camera = Detector(ANGLES, 8, 2 / 7)
    return _scan(PlaneWaves(camera.directions), camera)


def _solid() -> hs.Measurements:
    places = 2 * np.vstack([np.eye(3), -np.eye(3)[:1]])
    return _scan(places, places, (-1, 1) * 3)


def _bath() -> hs.Measurements:
    permittivity = 20 + 2j
    frequencies = np.multiply(WAVENUMBERS, 3e8 / (2 * np.pi * np.sqrt(permittivity).real))
    wavenumbers = 2 * np.pi * frequencies * np.sqrt(permittivity) / 299_792_458
    return _scan(RING, -RING, at=wavenumbers, frequencies=frequencies, permittivity=permittivity)


def _polarised() -> hs.Measurements:
    dipoles = Points(2 * np.vstack([np.eye(3), -np.eye(3)[:1]]), np.eye(3)[[1, 2, 0, 2]])
    return _scan(dipoles, dipoles, (-1, 1) * 3, physics="maxwell")


def _micrographs() -> hs.Measurements:
    camera = Microscope([[0, 0], [0.4, 0], [0, -0.4]], (6, 6), 0.4, 0.8, 1.33)
    return _scan(PlaneWaves(camera.directions), camera, (-1.2, 1.2) * 3, at=[4.0, 4.4])


KINDS: dict[str, Callable[[], hs.Measurements]] = {
    PLAIN: _scan,
    "total fields": lambda: _recorded(total=lambda u, direct: (2 + 1j) * (u + direct)),
    "intensities": lambda: _recorded(intensity=lambda u, direct: np.abs(u + direct) ** 2),
    "an empty scan": lambda: _recorded(
        scattered=lambda u, _: 2j * u, incident=lambda _, direct: 2j * direct
    ),
    "a noise for each value": lambda: _recorded(
        scattered=lambda u, _: u, noise_std=lambda u, _: 0.01 * (np.abs(u) + np.abs(u).mean())
    ),
    "far fields": lambda: _scan(receivers=ANGLES),
    "moving receivers": lambda: _scan(receivers=np.multiply.outer(1 + ANGLES / 50, RING)),
    "a sinogram": _sinogram,
    "3D": _solid,
    "a lossy bath": _bath,
    "polarised waves": _polarised,
    "micrographs": _micrographs,
}
# The default mesh in 3D is far finer than these tests need.
MESHES = {"3D": "volume:6", "polarised waves": "volume:6"}


@cache
def data_of(kind: str) -> hs.Measurements:
    return KINDS[kind]()


class Quadratic:
    """A user's prior, or a user's likelihood."""

    def value(self, values: np.ndarray) -> float:
        return 200 * float(np.sum(np.abs(values) ** 2))

    def gradient(self, values: np.ndarray) -> np.ndarray:
        return 400 * values

    def curvature(self, values: np.ndarray, change: np.ndarray) -> np.ndarray:
        return 400 * change


class Sparse:
    """A user's prior with no derivative."""

    def value(self, image: np.ndarray) -> float:
        return float(np.abs(image).sum())

    def proximal(self, image: np.ndarray, step: float) -> np.ndarray:
        return np.sign(image) * np.maximum(np.abs(image) - step, 0)


class Amplifier(Gains):
    """A user's instrument, which reads what the data hold."""

    def __init__(self, data: hs.Measurements) -> None:
        # No gains of single antennas could cancel these.
        super().__init__(1 + 0.1 * np.cos(np.indices(data.values.shape)[1:].prod(axis=0)))
        self._part = np.asarray if np.iscomplexobj(data.values) else np.real

    def read(self, fields: np.ndarray, which: int) -> np.ndarray:
        return self._part(super().read(fields, which))

    def jvp(self, fields: np.ndarray, change: np.ndarray, which: int) -> np.ndarray:
        return self._part(super().jvp(fields, change, which))


def _error_model(data: hs.Measurements) -> hs.ErrorModel:
    """Its mean is most of the data's own noise, so that an inversion has reason to use it."""
    like = data.acquisition
    noisy, clean = (hs.simulate(_blob(like, 0.2), like, noise=each).values for each in (0.03, 0))
    draws = np.random.default_rng(0).normal(size=(6, *like.shape, 2)) @ [1, 1j]
    return hs.learn_from_samples(data, (noisy - clean) * (1 + draws / 10), components=1)


def _engine(data: hs.Measurements) -> Engine:
    by_elements = data.acquisition.dimension == 2 and data.acquisition.receivers.shape[1:] != (4,)
    return FiniteElements("spectral:4:2") if by_elements else VolumeIntegral(7)


# An example of each type that an option may have, made to suit the data.
SAMPLES: dict[Any, Callable[[hs.Measurements], object]] = {
    hs.Medium: lambda data: _blob(data.acquisition, 0.1),
    hs.Measurements: lambda data: replace(data, **{data.quantity: 1.1 * data.values}),
    hs.ErrorModel: _error_model,
    hs.Matern: lambda data: hs.Matern(0.1, 0.3, 2),
    Engine: _engine,
    Instrument: Amplifier,
    Likelihood: lambda data: Quadratic(),
    Prior: lambda data: Quadratic(),
    ProximalPrior: lambda data: Sparse(),
}
# An option that does nothing alone is tried on top of these.
NEEDS = {"adapt": {"mesh": "coarse"}}
# These do not change the image, or come only with another.
UNTRIED = ("solver", "seed", "calibration_target")


@dataclass(frozen=True)
class Choice:
    """One value of one option, or of one part of the plan."""

    name: str
    label: str
    make: Callable[[hs.Measurements], object]


def _choices() -> Iterator[Choice]:
    hints = get_type_hints(Options)
    for option in (each for each in fields(Options) if each.name not in UNTRIED):
        name, hint = option.name, hints[option.name]
        members = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        plain = [True] * (hint is bool) + [*option.metadata.values()]
        for member in members:
            if get_origin(member) is Literal:
                plain += [
                    each for each in get_args(member) if each not in (option.default, "scalar")
                ]
        made = [each for each in members if each in SAMPLES and each is not NoneType]
        if not (plain or made):
            raise TypeError(f"the option {name} needs an example, or its type one in SAMPLES")
        for value in plain:
            label = f"{name}={value}" if isinstance(value, str) else name
            yield Choice(name, label, lambda data, value=value: value)
        for kind in made:
            yield Choice(name, f"{name}={kind.__name__}" if plain else name, SAMPLES[kind])
    yield Choice("schedule", "windows", lambda data: Schedule([[0], [1]], windowed=True))


CHOICES = tuple(_choices())
Case = tuple[str, tuple[Choice, ...]]


def cases() -> list[Case]:
    """Each option on each kind of data, and each pair of options on the plainest."""
    pairs = [(PLAIN, pair) for pair in combinations(CHOICES, 2) if pair[0].name != pair[1].name]
    return [(kind, (choice,)) for kind, choice in product(KINDS, CHOICES)] + pairs


@cache
def _value(choice: Choice, kind: str) -> object:
    return choice.make(data_of(kind))


def plan_of(
    kind: str, chosen: tuple[Choice, ...], without: Choice | None = None, mesh: str | None = None
) -> Plan:
    """`mesh` is for a case that chooses none."""
    options: dict[str, Any] = {"resolution": RESOLUTION}
    if not {choice.name for choice in chosen} & {"mesh", "engine"}:
        options["mesh"] = mesh
        for choice in chosen:
            options |= NEEDS.get(choice.name, {})
        options["mesh"] = MESHES.get(kind, options["mesh"])
    options |= {each.name: _value(each, kind) for each in chosen if each is not without}
    if "prior_mean" in options:  # which is the default start too
        options["prior_mean"] = _blob(data_of(kind).acquisition, 0.05)
    if "calibration_scan" in options:
        options["calibration_target"] = _blob(data_of(kind).acquisition, 0.2)
    schedule = options.pop("schedule", None)
    plan = hs.plan_inversion(data_of(kind), **options)
    return plan.replace(schedule=schedule) if schedule else plan


def refusal_of(kind: str, chosen: tuple[Choice, ...]) -> str | None:
    try:
        plan_of(kind, chosen)
    except hs.InputError as error:
        return str(error)
    return None


def table() -> str:
    """One row for each reason. An option that is refused alone is not listed again in pairs."""
    alone = {choice for choice in CHOICES if refusal_of(PLAIN, (choice,))}
    rows: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    every = [case for case in cases() if len(case[1]) == 1 or not alone & set(case[1])]
    for kind, chosen in every:
        if reason := refusal_of(kind, chosen):
            other = f"`{chosen[1].label}`" if chosen[1:] else kind
            rows[re.sub(r"\s+", " ", reason)][f"`{chosen[0].label}`"].append(other)
    lines = [
        f"| {'; '.join(f'{first} with ' + ', '.join(others) for first, others in pairs.items())} "
        f"| {reason} |"
        for reason, pairs in rows.items()
    ]
    refused = sum(len(others) for pairs in rows.values() for others in pairs.values())
    return "\n".join(
        [
            f"The options are {', '.join(f'`{choice.label}`' for choice in CHOICES)}.",
            "",
            f"The kinds of data are {', '.join(KINDS)}.",
            "",
            f"Of the {len(every)} pairs, these {refused} are refused.",
            "",
            "| Pair | Reason |",
            "|---|---|",
            *lines,
            "",
        ]
    )


if __name__ == "__main__":
    text = PAGE.read_text()
    PAGE.write_text(text[: text.index("The options are")] + table())
