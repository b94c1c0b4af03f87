"""A learned distribution of the model error, and what it was learned for."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcscatter.mixture._density import BlockMixture
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._arrays import Array


@dataclass(frozen=True, eq=False)
class Dependence:
    """How the error depends on the medium: d = (g + Σⱼ aⱼGⱼ) ⊙ F_a(q) + sξ + noise.

    The real aⱼ ~ N(0, 1) stand for what the cheap model cannot know, such as a height. All
    wavenumbers share them. s is the rms of the data over `sizes`, and ξ has the mixture's law.

    Attributes:
        gains: g, (W, S, R).
        modes: Gⱼ, (J, W, S, R).
        sizes: the rms field for which each mixture is stated, (W,); 0 where s is always 1.
    """

    gains: Array
    modes: Array
    sizes: Array

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Dependence":
        """That of an error which is merely added to data of this shape."""
        return cls(np.ones(shape, complex), np.zeros((0, *shape), complex), np.zeros(shape[0]))

    def at(self, indices: Any) -> "Dependence":
        """The same at some of the wavenumbers."""
        return Dependence(self.gains[indices], self.modes[:, indices], self.sizes[indices])


@dataclass(frozen=True, eq=False, kw_only=True)
class ErrorModel:
    """What `learn` and its two variants return, and `invert` takes as `errors`.

    It holds one complex Gaussian mixture for each wavenumber, with a covariance for each source.
    Where held-out samples call for it, it also holds a gain on the modelled field.

    Attributes:
        acquisition: the set-up that it holds for; without a domain after users' own samples.
        mesh: the mesh whose error it describes; None after users' own samples.
        truer: the text of the `TruerModel` that stood for the truth, if it is known; "scans" after
            `learn_from_scans`, whose evidence has only "samples" and "left".
        unexplained: rms of held-out errors, less the gain and their component's mean, over the
            rms field, (W,); NaN after users' own samples without their modelled data.
        evidence: for each wavenumber, JSON values that say how its mixture was chosen:
            "samples", "entries", "components", "tried" (each K, its "gain" over K = 1 in nats a
            sample, and the standard "error" of that), "rank", "floor" (√δ), "widening", "pooling"
            (ν), "score" (held-out nats an entry), "rms" (of what the mixture describes) and
            "missed" (the share of held-out energy outside the basis). With modelled data, "left"
            is the held-out error over the field: as it came, after the gain, and after each of
            the gain's modes. A wavenumber that was not learned has 0 "samples", and nothing else.
        timings: seconds of "sampling" or "reading", and of "em".
        trials: the images' errors without the model and with it, (T, 2), as `try_model` found.
    """

    acquisition: Acquisition
    mesh: str | None
    unexplained: Array
    _mixtures: tuple[BlockMixture, ...]
    # How release 1.0 held the antennas' gains: the mean and the variance, (W,), of one factor on
    # each source's whole field.
    _gains: Array
    _gain_variances: Array
    _dependence: Dependence | None = None
    # The deviations of each antenna's ln amplitude, phase and distance, if they are to be fitted.
    _spreads: Array | None = None
    evidence: list[dict[str, Any]] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)
    truer: str | None = None
    trials: Array | None = None
