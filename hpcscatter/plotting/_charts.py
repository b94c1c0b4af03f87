"""Line and bar charts of a result: its fit, its errors, its cross-sections and its mixture."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from hpcscatter._display import Part
from hpcscatter.plotting._colours import BLUE, INK, MISSING, ORANGE
from hpcscatter.plotting._panel import Chart
from hpcscatter.plotting._subject import DEVIATIONS_95, Subject
from hpcscatter.plotting._words import PLAIN, coordinate, named_ticks, number
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import interpolate
from hpcscatter.problem._medium import Medium

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SECTION_POINTS = 600
# Values that spread over more than this factor are drawn on a logarithmic axis.
_LOGARITHMIC_FROM = 20


def fit_charts(subject: Subject) -> list[Chart]:
    """The residual and the noise at each wavenumber, if there are several."""
    result, used = subject.result, subject.used
    wavenumbers = subject.wavenumbers

    def draw(axes: Axes) -> None:
        noise, misfit = 100 * result.noise[used], 100 * result.misfit[used]
        label = "stated noise" if subject.noise_given else "estimated noise"
        axes.plot(wavenumbers[used], misfit, "o-", color=BLUE, markersize=4.5, label="residual")
        axes.plot(wavenumbers[used], noise, "_--", color=INK, linewidth=1, label=label)
        for index, wavenumber in enumerate(np.delete(wavenumbers, used)):
            axes.axvline(wavenumber, color=MISSING, ls=":", label=None if index else "not used")
        scale_to(axes, np.concatenate([noise, misfit]))

    labels = subject.display.wavenumber_label, f"% of the {subject.signal} (rms)"
    return [Chart("fit", "Residual of the final image", labels, draw)] * (len(wavenumbers) > 1)


def progress_chart(subject: Subject) -> Chart:
    """The error after each stage if the truth is known, and otherwise the residual."""
    runs = [(subject.method, subject.result, subject.errors, BLUE)]
    if subject.baseline:
        runs.append(("plain RLM", subject.baseline, subject.baseline_errors, ORANGE))

    rising = (np.diff([stage.wavenumber for stage in subject.result.history]) > 0).all()

    def draw(axes: Axes) -> None:
        shown: list[float] = []
        for name, result, errors, colour in runs:
            fractions = errors.stages if errors else [stage.misfit for stage in result.history]
            values = [100 * fraction for fraction in fractions]
            reached = [s.wavenumber if rising else n for n, s in enumerate(result.history, 1)]
            label = name if subject.baseline else None
            axes.plot(reached, values, "o-", color=colour, markersize=4.5, label=label)
            shown += values
        axes.locator_params(axis="x", integer=not rising)
        scale_to(axes, np.array(shown))

    across = f"highest {subject.display.wavenumber_label}" if rising else "stage"
    if subject.errors:
        return Chart("error", "Error after each stage", (across, "relative L2 error (%)"), draw)
    return Chart("progress", "Residual after each stage", (across, "residual at that κ (%)"), draw)


def section_charts(subject: Subject) -> list[Chart]:
    """Cuts along each axis through the image's strongest region."""
    from scipy.ndimage import uniform_filter

    nodes, display = subject.result.medium.grid.axes, subject.display
    # Averaged over a twentieth of the image, so that a thin skin or a speck does not win.
    strength = uniform_filter(subject.strength, 2 * (max(map(len, nodes)) // 40) + 1)
    strongest = np.argwhere(strength >= (1 - 1e-9) * strength.max())
    point = [each[[i]] for each, i in zip(nodes, strongest[len(strongest) // 2, ::-1], strict=True)]
    where = [
        coordinate(name, at.item(), each, display.unit)
        for name, at, each in zip("xyz", point, nodes, strict=False)
    ]
    charts = []
    for part in subject.parts:
        for axis, (name, along) in enumerate(zip("xyz", nodes, strict=False)):
            line = [*point]
            line[axis] = np.linspace(along[0], along[-1], _SECTION_POINTS)
            title = f"Along {name}, at {', '.join(where[:axis] + where[axis + 1 :])}"
            labels = display.length_label(name), part.label
            draw = partial(_draw_section, subject, part, line)
            charts.append(Chart(f"section-{name}{part.suffix}", part.title(title), labels, draw))
    return charts


def spectrum_charts(subject: Subject) -> list[Chart]:
    """The eigenvalues that the error bars rest on."""
    uncertainty = subject.result.uncertainty
    if uncertainty is None or not (uncertainty.spectrum > 0).any():
        return []
    spectrum = uncertainty.spectrum[uncertainty.spectrum > 0]

    def draw(axes: Axes) -> None:
        style = "o-" if len(spectrum) < 50 else "-"
        axes.plot(np.arange(1, len(spectrum) + 1), spectrum, style, color=BLUE, markersize=3.5)
        axes.axhline(1, color=INK, ls="--", linewidth=1, label="data and prior weigh the same")
        axes.locator_params(axis="x", integer=True)
        scale_to(axes, np.append(spectrum, 1))

    labels = "direction", "eigenvalue"
    return [Chart("spectrum", "Spectrum of the preconditioned Hessian", labels, draw)]


def mixture_charts(subject: Subject) -> list[Chart]:
    """The share of each component before and after the data are seen."""
    result = subject.result
    order = np.argsort(subject.wavenumbers, kind="stable")
    ticks = [number(value) for value in subject.wavenumbers[order]]
    return [
        Chart(
            name,
            title,
            (subject.display.wavenumber_label, "share of each component"),
            partial(_draw_shares, np.nan_to_num(shares[order]), ticks),
        )
        for name, title, shares in (
            ("weights", "Weights, as learned", result.weights),
            ("responsibilities", "Responsibilities, given these data", result.responsibilities),
        )
        if shares is not None
    ]


def _draw_section(subject: Subject, part: Part, line: list[Array], axes: Axes) -> None:
    result, position = subject.result, max(line, key=len)

    def along(medium: Medium, values: Array) -> Array:
        # The axes that are cut come first, so that a volume is never refined whole.
        for axis in np.argsort([*map(len, line)]):
            moved = interpolate(values.swapaxes(0, -1 - axis), medium.grid.axes[axis], line[axis])
            values = moved.swapaxes(0, -1 - axis)
        return values.ravel()

    def cut(medium: Medium) -> Array:
        return part.of(along(medium, part.contrast(medium)))

    image = cut(result.medium)
    if subject.metal is not None:
        metal = along(result.medium, subject.metal)
        image[metal > 0] = np.nan
        band = axes.get_xaxis_transform()
        axes.fill_between(
            position, 0, 1, metal >= 0.5, color=MISSING, transform=band, label="metal"
        )
    axes.plot(position, image, color=BLUE, linewidth=1.8, label=subject.method, zorder=3)
    if result.uncertainty and not part.derive:
        q, q_std = (along(result.medium, v) for v in (result.medium.q, result.uncertainty.q_std))
        reach = DEVIATIONS_95 * part.deviation(q, q_std)
        low, high = image - reach, image + reach
        axes.fill_between(position, low, high, color=BLUE, alpha=0.2, lw=0, label="95% interval")
    if subject.truth:
        axes.plot(position, cut(subject.truth), "--", color=INK, lw=1.1, label="truth", zorder=4)
    if subject.baseline:
        # A baseline that diverged may leave the axes, rather than flatten the other curves.
        axes.set_ylim(axes.get_ylim())
        axes.plot(position, cut(subject.baseline.medium), color=ORANGE, lw=0.9, label="RLM")
    axes.set_xlim(position[0], position[-1])


def _draw_shares(shares: Array, ticks: Sequence[str], axes: Axes) -> None:
    count, components = shares.shape
    named = components <= colormaps["tab10"].N
    colours = colormaps["tab10"] if named else colormaps["viridis"].resampled(components)
    edges = np.arange(count + 1) - 0.5
    tops = np.cumsum(shares, axis=1)
    for component, (top, share) in enumerate(zip(tops.T, shares.T, strict=True)):
        label = str(component + 1) if named else None
        colour = colours(component)
        axes.stairs(top, edges, baseline=top - share, fill=True, color=colour, lw=0, label=label)
    axes.vlines(edges, 0, 1, color="white", linewidth=min(3, 40 / count))
    name_entries(axes, ticks)
    axes.set_ylim(0, 1)
    axes.grid(False)


def name_entries(axes: Axes, names: Sequence[str]) -> None:
    """Let the x axis count entries from zero, and show their names."""
    places, texts = zip(*named_ticks(names, 6), strict=True)
    axes.set_xticks(places, texts, **PLAIN)
    margin = max(0.5, 0.015 * len(names))
    axes.set_xlim(-margin, len(names) - 1 + margin)


def scale_to(axes: Axes, values: Array) -> None:
    """Start at zero, or go logarithmic with plain numbers, which need no TeX parser."""
    positive = values[np.isfinite(values) & (values > 0)]
    if not positive.size:
        return
    spread = positive.max() / positive.min()
    if spread < _LOGARITHMIC_FROM:
        axes.set_ylim(0, 1.15 * positive.max())
        return
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if spread < 1e3 else (1,), numticks=8))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _short(value)))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.tick_params(which="minor", left=False)


def _short(value: float) -> str:
    return f"{value:g}" if 1e-3 <= value < 1e4 else f"{value:.0e}".replace("e+0", "e")
