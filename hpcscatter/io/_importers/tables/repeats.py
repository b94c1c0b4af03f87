"""Rows that give one measurement more than once: sweeps to average, or a mistake."""

import math
from collections.abc import Mapping

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter._progress import log
from hpcscatter.problem._arrays import Array

# Sweeps that differ by more than this part of the field are not of the same thing.
_LARGEST_SPREAD = 0.5


def averaged(
    name: str,
    lines: Array,
    places: Array,
    shape: tuple[int, ...],
    values: Mapping[str, Array],
    others: Mapping[str, Array],
) -> dict[str, Array]:
    """Return each column as an array, NaN where no row is, and the mean where there are several.

    The spread of the sweeps gives 'noise_std' if no column does. A few sweeps say little about
    one measurement, so it is pooled over each wavenumber.

    Args:
        name: the file's.
        lines: the line number of each row, (n,).
        places: where each row belongs in the flattened array, (n,).
        shape: (W, S, R).
        values: what was measured in each row, (n,); the field comes first.
        others: a hash of the cells of each column that was not understood, (n,).
    """
    field = values["total"] - values["incident"] if {"total", "incident"} <= {*values} else None
    field = next(iter(values.values())) if field is None else field
    rows = np.flatnonzero(~np.isnan(field))
    if not len(rows):
        raise InputError("its fields are empty or NaN throughout: nothing was measured")
    cells, first, group, counts = np.unique(
        places[rows], return_index=True, return_inverse=True, return_counts=True
    )
    earlier = rows[first[group]]

    def spread_out(column: Array) -> Array:
        array = np.full(shape, np.nan, column.dtype)
        array.flat[cells] = column
        return array

    def mean(column: Array) -> Array:
        sums = np.zeros(len(cells), column.dtype)
        np.add.at(sums, group, column[rows])
        return sums / counts

    clashes = rows[field[rows] != field[earlier]], earlier[field[rows] != field[earlier]]
    if not len(clashes[0]):
        return {key: spread_out(column[rows[first]]) for key, column in values.items()}
    pair = f"lines {lines[clashes[1][0]]} and {lines[clashes[0][0]]}"
    for heading, codes in others.items():
        if (codes[rows] != codes[earlier]).any():
            raise InputError(
                f"{pair} are of the same wavenumber, source and receiver, and the column "
                f"{heading!r} tells such rows apart; keep the rows of one of its values, or if it "
                f"only counts repeated sweeps, give `names={ {'sweep': heading} }`"
            )
    means = mean(field)
    squares = np.abs(field[rows] - means[group]) ** 2
    variance = squares.sum() / (counts - 1).sum()
    spread = math.sqrt(variance / max(np.mean(np.abs(means) ** 2), np.finfo(float).tiny))
    # One slip repeats a few rows; a second sweep repeats most of a source's or a wavenumber's.
    if 2 * (counts > 1).sum() <= min(len(cells) / shape[0], len(cells) / shape[1]) or (
        spread > _LARGEST_SPREAD
    ):
        raise InputError(
            f"{pair} give different values for the same wavenumber, source and receiver, and do "
            "not look like repeated sweeps; keep one of them"
        )
    log.warning(
        "%s: up to %d sweeps are averaged; they differ by %.2g%% of the field, which gives the "
        "noise unless that is stated. Errors that repeat are not in it",
        name,
        counts.max(),
        100 * spread,
    )
    arrays = {key: spread_out(mean(column)) for key, column in values.items()}
    if "noise_std" in values:
        variances = mean(values["noise_std"] ** 2)
    else:
        wave = cells // math.prod(shape[1:])
        sums, freedom = np.bincount(wave[group], squares), np.bincount(wave, counts - 1)
        variances = np.where(sums > 0, sums / np.maximum(freedom, 1), variance)[wave]
    return arrays | {"noise_std": spread_out(np.sqrt(variances / counts))}
