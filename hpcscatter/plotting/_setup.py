"""Where the antennas stand around the domain, as a drawing and in words."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcscatter._display import Display
from hpcscatter.plotting._colours import BLUE, INK, ORANGE, RULE
from hpcscatter.plotting._panel import TICK_SIZE, Chart, Table, thinned
from hpcscatter.plotting._words import PLAIN, counted, number, span
from hpcscatter.problem import Acquisition, FarField, Measurements, PlaneWaves, Points
from hpcscatter.problem._acquisition import domain_of
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Camera

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Antennas of one kind that are drawn, and sources whose moving receivers are.
_MOST_MARKERS, _MOST_VIEWS = 512, 8


def setup_charts(data: Measurements, display: Display) -> list[Chart]:
    """The set-up from above, and in 3D also from the side.

    Receivers that move are dark for the first source, and pale for a few others.
    """
    views = [("acquisition", "", [0, 1])]
    if data.acquisition.dimension == 3:
        views = [
            ("acquisition", ", seen along z", [0, 1]),
            ("acquisition-side", ", seen along y", [0, 2]),
        ]
    return [
        Chart(
            name,
            f"Sources and receivers{note}",
            (display.length_label("x"), display.length_label("xyz"[shown[1]])),
            partial(_draw_setup, data, shown),
        )
        for name, note, shown in views
    ]


def setup_table(data: Measurements, display: Display) -> Table:
    acquisition, domain = data.acquisition, domain_of(data.acquisition)
    count, sources, receivers = acquisition.shape
    wavenumbers, detection = acquisition.wavenumbers.real, acquisition.detection
    if isinstance(detection, Camera):
        receiving = f"a detector of {' × '.join(map(str, detection.pixels))} pixels"
    else:
        kinds = {Points: "point", FarField: "far-field direction"}
        receiving = counted(receivers, kinds.get(type(detection), "moving point"))
    sides = (f"[{number(a)}, {number(b)}]" for a, b in zip(domain.lower, domain.upper, strict=True))
    measured = f"{np.isfinite(data.values).sum():,} of {data.values.size:,}"
    ends = (number(each, 4) for each in (wavenumbers.min(), wavenumbers.max()))
    rows = [
        ("Sources", counted(sources, _source_kind(acquisition))),
        ("Receivers", receiving),
        ("Wavenumbers", f"{count}, κ = {span(*ends)}"),
        ("Measurements", f"{measured}, {data.quantity}"),
        ("Physics", acquisition.physics.replace("te", "TE")),
        ("Domain", f"{' × '.join(sides)} {display.unit or ''}".strip()),
    ]
    if np.iscomplexobj(acquisition.wavenumbers):
        loss = acquisition.wavenumbers.imag / wavenumbers
        ratio = span(number(loss.min(), 2), number(loss.max(), 2))
        rows.append(("Lossy background", f"Im κ / Re κ = {ratio}; this page quotes Re κ"))
    return Table("Set-up", rows)


def scale_sentence(acquisition: Acquisition) -> str:
    """The sizes in wavelengths, where a wrong unit shows."""
    domain, per_length = domain_of(acquisition), acquisition.wavenumbers.real / (2 * np.pi)
    wide = span(*(number(domain.longer_side * end(per_length)) for end in (np.min, np.max)))
    text = f"The domain is {wide} wavelengths wide."
    if isinstance(acquisition.detection, Camera):
        pitch = number(acquisition.detection.pixel_size * per_length.max())
        text += f" The pixels are {pitch} wavelengths apart."
    elif len(points := _positions(acquisition)):
        distances = np.linalg.norm(points - domain.centre, axis=1)
        far = span(*(number(end(distances) * end(per_length)) for end in (np.min, np.max)))
        text += f" The antennas are {far} wavelengths from its centre."
    return text


def _source_kind(acquisition: Acquisition) -> str:
    if isinstance(acquisition.illumination, PlaneWaves):
        return "plane wave"
    return "line source" if acquisition.dimension == 2 else "point source"


def _receiver_positions(acquisition: Acquisition) -> Array:
    """Those of the first source and, if they move, of a few more: (views, R, dimension)."""
    detection = acquisition.detection
    if isinstance(detection, FarField):
        return np.empty((0, 0, acquisition.dimension))
    if isinstance(detection, Points):
        return detection.positions[None]
    return detection.of_sources(thinned(acquisition.shape[1], _MOST_VIEWS)).positions


def _positions(acquisition: Acquisition) -> Array:
    points = _receiver_positions(acquisition).reshape(-1, acquisition.dimension)
    sources = acquisition.illumination
    return np.vstack([points, sources.positions]) if isinstance(sources, Points) else points


def _draw_setup(data: Measurements, shown: list[int], axes: Axes) -> None:
    acquisition, domain = data.acquisition, domain_of(data.acquisition)
    sources, detection = acquisition.illumination, acquisition.detection
    (x0, y0), (x1, y1), centre = domain.lower[shown], domain.upper[shown], domain.centre[shown]
    points = np.vstack([_positions(acquisition), domain.lower])[:, shown]
    radius = np.linalg.norm(points - centre, axis=1).max()

    # Directions are drawn as arrows, outside everything else.
    if isinstance(sources, PlaneWaves):
        rays = radius * sources.directions[:, shown]
        places = _arrows(axes, centre - 1.4 * rays, 0.25 * rays, ORANGE, "plane waves")
    else:
        places = sources.positions[:, shown]
        layer = 3 if len(sources) < len(detection) else 1
        _dots(axes, places, ORANGE, "sources", size=2.2, marker="*", zorder=layer)
    _name_some(axes, places, data.source_names, ORANGE, centre, 1)
    if isinstance(detection, FarField):
        rays = radius * detection.directions[:, shown]
        places = _arrows(axes, centre + 1.5 * rays, 0.2 * rays, BLUE, "far field")
    else:
        views = _receiver_positions(acquisition)[..., shown]
        places = views[0]
        _dots(axes, views[1:].reshape(-1, 2), "lightsteelblue", None)
        _dots(axes, places, BLUE, "receivers")
    if not isinstance(detection, Camera):
        _name_some(axes, places, data.receiver_names, BLUE, centre, -1)

    axes.fill([x0, x1, x1, x0], [y0, y0, y1, y1], fc=RULE, ec=INK, lw=0.5, zorder=0, label="domain")
    wavelength = 2 * np.pi / acquisition.wavenumbers.real.max()
    y = axes.dataLim.y0 - 0.3 * radius
    axes.plot(
        centre[0] + wavelength * np.array([-0.5, 0.5]), [y, y], "|-", color=INK, label="least λ"
    )
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    axes.grid(False)


def _dots(
    axes: Axes, places: Array, colour: str, label: str | None, size: float = 1, **style: Any
) -> None:
    size *= 4 if len(places) < 50 else 2
    style.setdefault("marker", "o")
    # A random choice, since an even one would draw false patterns on a camera.
    chosen = np.random.default_rng(0).permutation(len(places))[:_MOST_MARKERS]
    axes.plot(*places[chosen].T, **style, ls="", c=colour, ms=size, mew=0, label=label)


def _arrows(axes: Axes, tails: Array, steps: Array, colour: str, label: str) -> Array:
    chosen = thinned(len(tails), _MOST_MARKERS)
    width = 0.005 if len(tails) < 50 else 0.002
    x, y, u, v = np.hstack([tails, steps])[chosen].T
    axes.quiver(x, y, u, v, color=colour, angles="xy", scale_units="xy", scale=1, width=width)
    axes.update_datalim(tails + steps)
    axes.plot([], [], color=colour, marker=">", markersize=4, label=label)
    return tails


def _name_some(
    axes: Axes, places: Array, names: tuple[str, ...] | None, colour: str, centre: Array, side: int
) -> None:
    """Name the first antenna and one a quarter along, which shows the way that they are counted."""
    for index in {0, len(places) // 4}:
        outward = places[index] - centre
        offset = side * 9 * outward / (np.linalg.norm(outward) or 1)
        axes.annotate(
            names[index] if names else str(index),
            tuple(places[index]),
            tuple(offset),
            textcoords="offset points",
            ha="left" if offset[0] > 4 else "right" if offset[0] < -4 else "center",
            va="center",
            size=TICK_SIZE - 1.5,
            color=colour,
            **PLAIN,
        )
