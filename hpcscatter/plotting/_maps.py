"""Pictures of the medium: the image, what it is compared with, its stages and its spread."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hpcscatter._display import REFLECTIVITY, Part
from hpcscatter.plotting._colours import Scale, centred_scale, magnitude_scale, scale_for
from hpcscatter.plotting._panel import MOST_FRAMES, Map, Slider, thinned
from hpcscatter.plotting._subject import Errors, Plane, Subject, cell_centres
from hpcscatter.plotting._words import coordinate, number, percent
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Grid, interpolate
from hpcscatter.problem._medium import Medium

# Pixels along the longer side. A slider has many frames, so they are smaller.
_PIXELS, _FRAME_PIXELS, _SLICE_PIXELS = 600, 300, 200
_SAMPLES_SHOWN = 3

# The values in a plane, at so many pixels along the longer side.
Picture = Callable[[Plane, int], Array]


def image_maps(subject: Subject, part: Part) -> list[Map]:
    """The image, then the truth and the baseline if there are any, on one colour scale."""
    scale = _image_scale(subject, part)
    return [
        _map(subject, part, plane, name, title, picture(plane, _PIXELS), scale)
        for name, title, picture in _images(subject, part)
        for plane in subject.planes
    ]


def slice_sliders(subject: Subject) -> list[Slider]:
    """For each axis of a volume, its images' slices, starting at those of the figure."""
    images = [(part, _images(subject, part), image_maps(subject, part)) for part in subject.parts]
    sliders = []
    for index, plane in enumerate(subject.planes):
        nodes, axis = subject.result.medium.grid.axes[plane.normal], "xyz"[plane.normal]
        positions = np.union1d(nodes[thinned(len(nodes), MOST_FRAMES)], np.array(plane.position))
        planes = [Plane(plane.normal, position) for position in positions]
        maps = [
            replace(still, frames=[picture(each, _SLICE_PIXELS) for each in planes])
            for _, pictures, stills in images
            for (_, _, picture), still in zip(pictures, stills[index::3], strict=True)
        ]
        stops = [coordinate(axis, each, nodes, subject.display.unit) for each in positions]
        sliders.append(Slider(f"slice along {axis}", stops, planes.index(plane), maps))
    return sliders


def depth_map(subject: Subject) -> Map:
    """A volume seen along z: the colour is where its contrast lies, and the brightness how much."""
    grid, strength = subject.result.medium.grid, subject.strength
    # A high power picks the strongest feature on each line of sight, between the slices too.
    weights = (strength / (strength.max() or 1)) ** 6 + 1e-30
    depths = np.tensordot(grid.axes[2], weights, 1) / weights.sum(axis=0)
    flat, plane = Grid(*grid.axes[:2]), Plane()
    depths, peaks = (
        _pixels(subject, flat, each, plane, _PIXELS) for each in (depths, strength.max(axis=0))
    )
    opacity = np.minimum(peaks / (np.quantile(peaks, 0.995) or 1), 1)
    shown = depths[opacity >= opacity.max() / 4]
    scale = Scale("turbo", shown.min() - grid.spacing[0], shown.max() + grid.spacing[0])
    label, part = subject.display.length_label("z"), subject.parts[0]
    still = _map(
        subject, part, plane, "depth", "", np.clip(depths, scale.low, scale.high), scale, label
    )
    return replace(still, title="Strongest contrast, coloured by its depth", opacity=opacity)


def difference_maps(subject: Subject, part: Part) -> list[Map]:
    """The image less the truth."""
    if subject.truth is None:
        return []
    image, truth = (picture for _, _, picture in _images(subject, part)[:2])
    differences = [image(plane, _PIXELS) - truth(plane, _PIXELS) for plane in subject.planes]
    scale = centred_scale(max(np.abs(np.nan_to_num(each)).max() for each in differences))
    label = f"difference in {part.symbol}"
    return [
        _map(subject, part, plane, "difference", "Image minus truth", values, scale, label)
        for plane, values in zip(subject.planes, differences, strict=True)
    ]


def deviation_maps(subject: Subject, part: Part) -> list[Map]:
    """The pointwise deviation, unless this part has none."""
    medium, uncertainty = subject.result.medium, subject.result.uncertainty
    if uncertainty is None or part.derive:
        return []
    deviation = part.deviation(medium.q, uncertainty.q_std)
    if part.suffix and not deviation.any():
        return []
    slices = [_pixels(subject, medium.grid, deviation, plane, _PIXELS) for plane in subject.planes]
    scale, label = magnitude_scale(np.array([*map(np.max, slices)])), f"deviation of {part.symbol}"
    return [
        _map(subject, part, plane, "deviation", "Standard deviation", values, scale, label)
        for plane, values in zip(subject.planes, slices, strict=True)
    ]


def sample_maps(subject: Subject) -> list[Map]:
    """A few draws from the posterior, on the image's colour scale."""
    grid, uncertainty = subject.result.medium.grid, subject.result.uncertainty
    if uncertainty is None:
        return []
    part, plane = subject.parts[0], subject.planes[0]
    scale = _image_scale(subject, part)
    draws = (_shown(subject, part, grid, q, plane) for q in uncertainty.samples[:_SAMPLES_SHOWN])
    return [
        _map(subject, part, plane, f"sample-{count}", f"Posterior sample {count}", values, scale)
        for count, values in enumerate(draws, 1)
    ]


def stage_maps(subject: Subject, stages: Sequence[int]) -> list[Map]:
    """The image after each of these stages, and the baseline at the same wavenumbers."""
    result, baseline, plane = subject.result, subject.baseline, subject.planes[0]
    chosen = [result.history[index] for index in stages]
    films = [("stage", subject.method, result.medium.grid, [stage.q for stage in chosen])]
    if baseline and baseline.history:
        reached = np.array([stage.wavenumber for stage in baseline.history])
        images = [np.zeros_like(baseline.medium.q), *(stage.q for stage in baseline.history)]
        matching = [images[np.count_nonzero(reached <= stage.wavenumber)] for stage in chosen]
        films.append(("baseline-stage", "Plain RLM", baseline.medium.grid, matching))
    maps, note = [], f" (κ = {number(chosen[-1].wavenumber, 4)})"
    for part in (part for part in subject.parts if not part.derive):
        scale = _image_scale(subject, part)
        for name, title, grid, film in films:
            frames = [_shown(subject, part, grid, q, plane, _FRAME_PIXELS) for q in film]
            last = _map(subject, part, plane, name, f"{title} at this stage", frames[-1], scale)
            title = last.title + last.frame_note
            maps.append(replace(last, title=title, frames=frames, frame_note=note))
    return maps


def _images(subject: Subject, part: Part) -> list[tuple[str, str, Picture]]:
    """The name, the title and the picture of the image, the truth and the baseline."""

    def titled(name: str, errors: Errors | None) -> str:
        return f"{name} (error {percent(errors.final)})" if errors and not part.suffix else name

    def picture(medium: Medium, metal: Array | None = None) -> Picture:
        return partial(_shown, subject, part, medium.grid, part.contrast(medium), metal=metal)

    title = titled(subject.method, subject.errors)
    title += "" if subject.metal is None else " (metal in grey)"
    images = [("image", title, picture(subject.result.medium, subject.metal))]
    if subject.truth:
        images.append(("truth", "Truth", picture(subject.truth)))
    if subject.baseline:
        title = titled("Plain RLM", subject.baseline_errors)
        images.append(("baseline", title, picture(subject.baseline.medium)))
    return images


def _image_scale(subject: Subject, part: Part) -> Scale:
    """The baseline has no say, since one that diverged would wash out the other pictures."""
    medium, truth = subject.result.medium, subject.truth
    images = [part.contrast(medium)]
    if truth:
        images.append(truth.grid.resample(part.contrast(truth), *medium.grid.axes))
    if subject.metal is not None:
        images = [np.where(subject.metal, 0, image) for image in images]
    values, background = [part.of(image) for image in images], float(part.of(np.zeros(1))[0])
    if part is REFLECTIVITY:
        return replace(magnitude_scale(values[0]), colours="gray")
    scale, least = scale_for(values, background), min(each.min() for each in values)
    if scale.low < 0 < background and least > -0.01 * background:
        # A scale centred on the background would show a negative permittivity or conductivity.
        return Scale("viridis", 0.0, max(background, *(each.max() for each in values)))
    return scale


def _shown(
    subject: Subject,
    part: Part,
    grid: Grid,
    contrast: Array,
    plane: Plane,
    pixels: int = _PIXELS,
    *,
    metal: Array | None = None,
) -> Array:
    """The part's values at the pixels of a plane; NaN in metal, where q means nothing."""
    sample = partial(_pixels, subject, grid, plane=plane, pixels=pixels)
    # A Gaussian sample may pass Re q = -1, where it has no speed or index: it is left blank.
    with np.errstate(invalid="ignore", divide="ignore"):
        if metal is None:
            return part.of(sample(contrast))
        return np.where(sample(metal) < 0.5, part.of(sample(np.where(metal, 0, contrast))), np.nan)


def _pixels(subject: Subject, grid: Grid, values: Array, plane: Plane, pixels: int) -> Array:
    """Values on the nodes of `grid`, at the centres of pixels that tile the image's rectangle."""
    if plane.position is not None:
        stack = np.moveaxis(values, 2 - plane.normal, 0)
        values = interpolate(stack, grid.axes[plane.normal], plane.position)[0]
    sides = [subject.result.medium.grid.axes[axis] for axis in plane.axes]
    longer = max(map(np.ptp, sides))
    x, y = (cell_centres(n, max(round(pixels * np.ptp(n) / longer), pixels // 4)) for n in sides)
    across, up = (grid.axes[axis] for axis in plane.axes)
    return interpolate(interpolate(values.T, across, x).T, up, y)


def _map(
    subject: Subject,
    part: Part,
    plane: Plane,
    name: str,
    title: str,
    values: Array,
    scale: Scale,
    label: str | None = None,
) -> Map:
    nodes, display, note = subject.result.medium.grid.axes, subject.display, ""
    across, up = ("xyz"[axis] for axis in plane.axes)
    name += part.suffix
    if plane.position is not None:
        name += f"-{across}{up}"
        where = coordinate("xyz"[plane.normal], plane.position, nodes[plane.normal], display.unit)
        note = f", {where}"
    return Map(
        name=name,
        title=part.title(title),
        values=values,
        scale=scale,
        extent=tuple(end for axis in plane.axes for end in nodes[axis][[0, -1]]),
        labels=(display.length_label(across), display.length_label(up), label or part.label),
        frame_note=note,
    )
