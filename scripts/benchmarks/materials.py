"""Dispersive scenes in HPCSCATTER_REFERENCE_DATA, with the law left to the data."""

import h5py
import numpy as np
from scipy import ndimage

import hpcscatter
from benchmarks.common import percent, side_by_side, table, timed
from benchmarks.reference import discs, find
from hpcscatter import Medium


def tumour_offset(image: Medium) -> float:
    """Millimetres from the tumour to the greatest permittivity, averaged over about its size."""
    with h5py.File(find("cases/breast_truth.h5")) as file:
        tumour = file["tumour"][()]
    smooth = ndimage.gaussian_filter(image.q.real, 0.003 / (image.x[1] - image.x[0]))
    row, column = np.unravel_index(smooth.argmax(), smooth.shape)
    return 1e3 * float(np.hypot(image.x[column] - tumour[0], image.y[row] - tumour[1]))


def scene(name: str) -> list[str]:
    data, breast = hpcscatter.read_measurements(find(f"cases/{name}.h5")), name == "breast"
    rod = discs([(0.015, -0.01, 0.018, 0.3 + 0.2j)])
    truth = hpcscatter.load(find("cases/breast_truth.h5")) if breast else rod
    seconds, result = timed(lambda: hpcscatter.invert(data, prior="tv", absorbing=True))
    image = result.medium
    error = percent(image.error(truth))
    error += f", tumour {tumour_offset(image):.1f} mm off" if breast else ""
    return [f"`{name}.h5`", f"`{image.material}`", error, f"`{result.verdict}`", f"{seconds:.0f}"]


def materials() -> str:
    header = ["Scan", "Law", "Error at the highest frequency", "Verdict", "CPU seconds"]
    return table(header, side_by_side(scene, ["rod_power", "breast"]))
