"""From a camera's counts to intensities over the empty frame."""

from dataclasses import replace
from typing import cast

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter._progress import log
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Microscope
from hpcscatter.problem._measurements import Measurements

# Frames are over the empty one already if their brighter pixels lie between these.
_PLAUSIBLE = (0.5, 4.0)
# A pixel of an empty frame is unlit under this part of the frame's median.
_UNLIT = 0.05


def over_typical_frame(data: Measurements) -> Measurements:
    """Divide counts by the median of the bright-field frames. An inversion refines that."""
    camera = cast(Microscope, data.acquisition.detection)
    if data.intensity is None:
        return data
    bright = data.intensity[0, camera.bright, :: max(1, len(camera) // 10_007)]
    if not (bright := bright[bright > 0]).size:
        return data
    median, high = np.quantile(bright, [0.5, 0.9])
    if _PLAUSIBLE[0] < high < _PLAUSIBLE[1]:
        return data
    log.info("the frames are divided by their median, %.4g", median)
    noise = None if data.noise_std is None else data.noise_std / median
    return replace(data, intensity=(data.intensity / median).astype(np.float32), noise_std=noise)


def flattened(frames: Array, empty: Array, camera: Microscope) -> Array:
    """Divide by the empty frames. A dark-field view has none, so it takes the bright ones' mean."""
    if len(empty) > 1 and camera.bright.any():
        empty = np.where(camera.bright[:, None, None], empty, empty[camera.bright].mean(axis=0))
    levels = np.nanmedian(empty, axis=(1, 2), keepdims=True)
    if not (levels > 0).all():
        raise InputError(
            f"empty frame {np.argmin(levels)} is no brighter than the dark one; check which files "
            "are `incident` and `dark`"
        )
    if count := np.count_nonzero(unlit := empty < _UNLIT * levels):
        log.warning("%d unlit pixel(s) of the empty frames count as not measured", count)
    return frames / np.where(unlit, np.float32(np.nan), empty)
