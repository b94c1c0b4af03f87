"""A series of quantitative phase images in the HDF5 layout of qpimage."""

import itertools

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.io._containers.entries import Entries, Entry, check_size
from hpcscatter.io._importers.options import Options, Scan
from hpcscatter.problem._arrays import Array, checked_array

# Our name for each attribute of an image. Lengths are in metres.
_ATTRIBUTES = {
    "wavelength": "wavelength",
    "medium_index": "medium index",
    "pixel_size": "pixel size",
}
# A measured background, and one that was fitted.
_BACKGROUNDS = ("data", "fit")


def is_qpimage(entries: Entries) -> bool:
    return "qpi_0/phase/raw" in entries


def read_qpimage(entries: Entries, options: Options) -> Scan:
    """Return a sinogram, whose object turns about the images' first axis, and lies in focus."""
    views = list(
        itertools.takewhile(
            lambda view: f"{view}/phase/raw" in entries, (f"qpi_{n}" for n in itertools.count())
        )
    )
    frame = entries.entry("qpi_0/phase/raw").shape
    check_size("the series", (len(views), *frame))
    field = np.empty((len(views), *frame), complex)
    for image, view in zip(field, views, strict=True):
        (phase, *offsets), (amplitude, *levels) = (
            _layers(entries, f"{view}/{part}", frame) for part in ("phase", "amplitude")
        )
        with np.errstate(all="ignore"):
            image[...] = amplitude / np.prod(levels, axis=0) * np.exp(1j * (phase - sum(offsets)))
    field[~np.isfinite(field)] = np.nan
    arrays: dict[str, object] = {"field": Entry.of(field), "distance": 0.0}
    for ours, theirs in _ATTRIBUTES.items():
        keys = [f"{view}/@{theirs}" for view in views if f"{view}/@{theirs}" in entries]
        values = checked_array(theirs, [entries.read(key) for key in keys], real=True)
        if keys and not np.allclose(values, values[0], atol=0):
            raise InputError(f"its images differ in their {theirs!r}; keep those of one scan")
        arrays[ours] = values[0] if keys else None
    return Scan.of(arrays, options)


def _layers(entries: Entries, group: str, frame: tuple[int, ...]) -> list[Array]:
    """The raw image, then its backgrounds."""
    backgrounds = (f"{group}/bg_data/{name}" for name in _BACKGROUNDS)
    keys = [f"{group}/raw", *(key for key in backgrounds if key in entries)]
    for key in keys:
        if (shape := entries.entry(key).shape) not in (frame, ()):
            raise InputError(f"'{key}' has shape {shape}, but the first image has {frame}")
    layers = (checked_array(key, entries.read(key), real=True, gaps=True) for key in keys)
    return [np.broadcast_to(layer, frame) for layer in layers]
