"""What an inversion returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcscatter.problem._arrays import Array
from hpcscatter.problem._measurements import Measurements
from hpcscatter.problem._medium import Medium, VariableMedium

# How the gravest warning begins.
FIT_FAILED = "The fit failed"
# The correlation of two half-set images at which the image of all the data has the correlation ½
# with the truth.
AGREEMENT = 1 / 7


@dataclass(frozen=True, eq=False, kw_only=True)
class Stage:
    """The state of the continuation after one of its stages.

    Attributes:
        wavenumber: the real part of the highest κ fitted so far.
        q: the image, on the result's grid.
        misfit: rms residual over rms data at that wavenumber, less the learned mean error.
        seconds: the time since the inversion began.
    """

    wavenumber: float
    q: Array
    misfit: float
    seconds: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Uncertainty:
    """The Laplace approximation of the posterior at the image.

    Attributes:
        q_std: the pointwise deviation, (ny, nx). For a complex q its real and imaginary parts
            are the deviations of Re q and Im q.
        spectrum: leading eigenvalues of the prior-preconditioned Hessian, decreasing.
        samples: draws from the approximation, (n, ny, nx).
        notes: sentences on truncation, and on what the bars mean.
    """

    q_std: Array
    spectrum: Array
    samples: Array
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Chains:
    """What Markov chains found on the full posterior. Arrays are (ny, nx).

    For a complex q, the real and imaginary part of each array speak of Re q and Im q.

    Attributes:
        mean: the conditional mean of q.
        q_std: its pointwise deviation.
        r_hat: the split R-hat at each node; near 1 when the chains agree.
        effective_samples: the effective sample size at each node, of all chains together.
        acceptance: the share of proposals that were taken.
        count, steps: how many chains there were, and the steps that each kept.
    """

    mean: Array
    q_std: Array
    r_hat: Array
    effective_samples: Array
    acceptance: float
    count: int
    steps: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """The instrument as it was fitted: a reading is a·b times the field of ideal antennas.

    Attributes:
        source_gains: a, (W, S).
        receiver_gains: b, (W, R).
        wave_speed: that of the background, over the one that the data stated.
        illumination, focus: those of a microscope's views, (S, 2) and (S,); NaN for one that was
            not used. Its source gains are factors on the whole field.
    """

    source_gains: Array
    receiver_gains: Array
    wave_speed: float = 1.0
    illumination: Array | None = None
    focus: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Resolution:
    """How far images from two halves of the sources agree: their Fourier shell correlation.

    A 2D image has one length and one curve. A 3D image has two: across z, and along it.

    Attributes:
        lengths: half the shortest period at which they agree, in the data's unit of length.
        frequencies: the angular spatial frequency of each shell, (n,).
        correlations: in each shell, (len(lengths), n). The halves agree where it exceeds 1/7.
    """

    lengths: tuple[float, ...]
    frequencies: Array
    correlations: Array

    def describe(self, unit: str | None = None) -> str:
        """Return the lengths in words."""
        lengths = [f"{length:.2g} {unit or ''}".strip() for length in self.lengths]
        return lengths[0] if len(lengths) == 1 else "{} across z, and {} along it".format(*lengths)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """An image, with the evidence for it. Arrays of length W follow the data's wavenumbers.

    Attributes:
        medium: the image. If it has a `material`, its `q` is that at the highest wavenumber.
        data: the measurements that were inverted.
        predicted: the model's fields at the image plus the learned mean error, (W, S, R);
            NaN at wavenumbers that were not used.
        used: whether each wavenumber counts in the image, (W,).
        noise: rms noise over the rms signal that the object causes, as given or estimated, (W,).
        misfit: the residual that the error model leaves unexplained, in the unit of `noise`,
            (W,); NaN where not used. The data are fitted when it is near `noise`.
        history: the stages of the continuation, in order.
        warnings: sentences that a reader of the image should know.
        weights, responsibilities: π_k and γ_k of the error model, (W, K), padded with zeros.
        settings: the arguments of the call, and what was chosen from the data; JSON values.
        timings: seconds in each phase, averaged over ranks, and their "total".
        peak_memory: the most bytes that any rank has held.
        factorisations: how many each mesh took, summed over ranks.
        versions: of hpcscatter and the libraries under it.
        command: the command line that made it, if one did.
        uncertainty: error bars, if they were asked for.
        chains: their check by MCMC, if it was asked for.
        verdict: "fits", "doubtful" or "failed"; None in a file of release 1.0. The first of the
            warnings is the likeliest reason.
        rejected: true where a measurement was set aside, (W, S, R).
        calibration: the gains and the wave speed, if the data called for them.
        metal: true at the nodes inside a conductor, if conductors were allowed.
        held_out: what `misfit` would be for readings that the image was not fitted to, (W,).
        resolution: the detail on which independent halves of the data agree.
    """

    medium: Medium
    data: Measurements
    predicted: Array
    used: Array
    noise: Array
    misfit: Array
    history: tuple[Stage, ...]
    warnings: tuple[str, ...] = ()
    weights: Array | None = None
    responsibilities: Array | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    timings: dict[str, float] = field(default_factory=dict)
    peak_memory: int = 0
    factorisations: dict[str, int] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    command: str = ""
    uncertainty: Uncertainty | None = None
    chains: Chains | None = None
    verdict: str | None = None
    rejected: Array | None = None
    calibration: Calibration | None = None
    metal: Array | None = None
    held_out: Array | None = None
    resolution: Resolution | None = None

    def __post_init__(self) -> None:
        if isinstance(self.medium, VariableMedium):
            object.__setattr__(self, "medium", self.medium.fixed())

    @property
    def q_by_wavenumber(self) -> Array | None:
        """The image at each of the data's wavenumbers, (W, ny, nx); None if it does not vary."""
        if self.medium.material is None:
            return None
        backgrounds = map(self.data.acquisition.background, range(len(self.used)))
        return np.array([self.medium.at(each).q for each in backgrounds])
