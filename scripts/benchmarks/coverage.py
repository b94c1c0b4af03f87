"""Whether the error bars hold the truth, over fresh random media and on two sharp objects."""

from dataclasses import astuple
from typing import Any

import numpy as np

import hpcscatter
from benchmarks.common import SQUARE, percent, plane_waves, side_by_side, table
from benchmarks.pieces import kept
from benchmarks.reference import TRUTHS, find
from hpcscatter import Matern, Medium
from hpcscatter.inverse._model.modes import from_modes
from hpcscatter.learning._families import family
from hpcscatter.problem import Grid

COUNT, NOISE, DATA_MESH = 20, 0.02, "spectral:10:8"
# Training uses the seed 0, and never meets these streams.
FRESH = 1000
PRIOR, LIKE = Matern(0.1, 0.15, 3), plane_waves([1, 2, 3], 8, 48)
RIGHT = f"`--matern {' '.join(f'{value:g}' for value in astuple(PRIOR))}`"
CASES = [("Matérn", RIGHT), ("Matérn", "defaults"), ("bumps", "defaults"), ("square", "defaults")]


def draw_from_prior(rng: np.random.Generator, prior: Matern = PRIOR) -> Medium:
    grid = Grid.over(SQUARE, 192)
    modes = np.sqrt(prior.variances(grid)) * rng.normal(size=grid.shape)
    return Medium.on_grid(grid, from_modes(modes[None])[0])


def held(media: str, method: str, number: int) -> tuple[float, float]:
    """The share of nodes whose 95% interval holds the truth, and the image's error."""
    draw = draw_from_prior if media == "Matérn" else family(media, LIKE)
    truth = draw(np.random.default_rng([FRESH, number]))
    data = hpcscatter.simulate(truth, LIKE, mesh=DATA_MESH, noise=NOISE, seed=number)
    options: dict[str, Any] = {"prior": PRIOR} if method == RIGHT else {}
    result = hpcscatter.invert(data, uncertainty=True, **options)
    image = result.medium
    miss = np.abs(image.q - truth.sample(image.x, image.y))
    return np.mean(miss <= 1.96 * result.uncertainty.q_std), image.error(truth)


def row_of(case: tuple[str, str]) -> list[str]:
    name = ", ".join(["coverage", *case])
    shares, errors = np.transpose(kept(name, lambda: [held(*case, n) for n in range(COUNT)]))
    extent = f"{shares.min():.0%} to {shares.max():.0%}"
    return [*case, f"{shares.mean():.1%}", extent, percent(np.median(errors))]


def reference_row(name: str) -> list[str]:
    """A sharp object, from another solver. Im q is judged apart, if there is one."""

    def shares() -> tuple[list[float], float]:
        data, truth = hpcscatter.load(find(f"cases/{name}.h5")), TRUTHS[name]
        result = hpcscatter.invert(data, uncertainty=True, absorbing=name == "tank")
        image, bars = result.medium, result.uncertainty.q_std
        miss = image.q - truth(image.x, image.y[:, None])
        parts = [np.real, np.imag][: 1 + np.iscomplexobj(bars)]
        return [np.mean(np.abs(part(miss)) <= 1.96 * part(bars)) for part in parts], image.error(
            truth
        )

    held, error = kept(f"coverage, {name}", shares)
    return [
        f"`{name}`",
        "defaults",
        ", Im q ".join(f"{each:.1%}" for each in held),
        "",
        percent(error),
    ]


def coverage() -> str:
    header = ["Media", "Prior", "Nodes held", "In single media", "Median error"]
    sharp = side_by_side(reference_row, ["tank", "squares"])
    return table(header, side_by_side(row_of, CASES) + sharp)
