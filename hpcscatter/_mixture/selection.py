"""Choosing the number of components and the shape of their covariances by held-out likelihood."""

from dataclasses import dataclass

import numpy as np

from hpcscatter._mixture.calibration import TIE, Calibration, calibrate
from hpcscatter._mixture.density import Array
from hpcscatter._mixture.em import (
    Components,
    Constraints,
    Statistics,
    expect,
    maximise,
    occupied,
    pooled_targets,
    run_em,
    statistics,
)
from hpcscatter._mixture.start import first_labels
from hpcscatter._mixture.subspace import Reduced
from hpcscatter._parallel.team import Ranks

MOST_COMPONENTS = 8
# Fewer training samples than this to a component cannot shape a covariance.
_SAMPLES_PER_COMPONENT = 10
# With fewer samples than this for each coordinate, a sample fits the component that was fitted
# to it whatever its true label, and EM stays where it started.
_SAMPLES_PER_COORDINATE = 8
# Labels are sought in at most this many coordinates of each block, or of all blocks together
# if that is more. The cost grows as the cube, and trailing coordinates tell little.
_SEARCH_WIDTH, _SEARCH_TOTAL = 16, 64
# ν during the search for labels, and the values tried for the final mixture.
_SEARCH_POOLING = 2.0
_POOLINGS = (0.25, 2.0, 12.0, 72.0)
# EM steps in the search are rationed by blocks, since many blocks settle the labels quickly.
_SEARCH_STEPS, _LEAST_STEPS = 100, 6


@dataclass(frozen=True, eq=False)
class Split:
    """Reduced samples, of which some are held out.

    Attributes:
        samples: this rank's.
        held: which of them are held out, (n,).
        training: which of them are fitted, (n,).
        indices: their numbers among all `count` samples, (n,).
        variances: of each block's entries over all samples, (B,).
        least: the smallest δ.
    """

    samples: Reduced
    held: Array
    training: Array
    indices: Array
    count: int
    variances: Array
    least: float


@dataclass(frozen=True, eq=False)
class Candidate:
    """A number of components: γ of this rank's samples, and the scores of the held-out ones."""

    labels: Array
    scores: Array

    @property
    def components(self) -> int:
        return self.labels.shape[1]


def choose_labels(
    split: Split, components: int | None, seed: int, ranks: Ranks
) -> tuple[Candidate, list[tuple[int, float, float]]]:
    """Fit K components, or with None the fewest that are within a standard error of the best.

    Also return, for each K tried, its held-out gain over K = 1 in nats a sample, with the
    standard error of that gain.
    """
    tried = [_candidate(split, 1, seed, ranks)]
    if components is None:
        most = int(ranks.sum(split.training.sum())) // _SAMPLES_PER_COMPONENT
        chosen = tried[0]
        for number in range(2, min(most, MOST_COMPONENTS) + 1):
            # One K without gain may be an unlucky start; two in a row end the search.
            if number > chosen.components + 2:
                break
            tried.append(_candidate(split, number, seed, ranks))
            gain, error = _mean_and_error(tried[-1].scores - chosen.scores, ranks)
            if gain > error + TIE:
                chosen = tried[-1]
    else:
        if components > 1:
            tried.append(_candidate(split, components, seed, ranks))
        chosen = tried[-1]
    gains = [(c.components, *_mean_and_error(c.scores - tried[0].scores, ranks)) for c in tried]
    return chosen, gains


def choose_shape(split: Split, labels: Array, ranks: Ranks) -> tuple[float, Calibration, float]:
    """Return ν, the calibration, and their held-out log-likelihood a sample, in the full basis."""
    held = split.samples.subset(split.held)
    sums = statistics(split.samples.subset(split.training), labels[split.training], ranks)
    targets, scale = pooled_targets(sums), levels(sums, split.variances, split.samples.lengths)
    tried: list[tuple[float, Calibration, float]] = []
    for pooling in _POOLINGS if labels.shape[1] > 1 else _POOLINGS[:1]:
        raw = maximise(sums, _loose(pooling, targets, split.least), ranks)
        calibration, scores = calibrate(raw, scale, split.least, held, labels[split.held], ranks)
        score, _ = _mean_and_error(scores, ranks)
        if tried and score < tried[-1][2] + TIE:
            break
        tried.append((pooling, calibration, score))
    return tried[-1]


def levels(sums: Statistics, variances: Array, lengths: Array) -> Array:
    """Each component's variance per entry, (K, B); that of all samples if one alone was fitted."""
    if sums.counts.sum() < 1.5:
        return np.broadcast_to(variances, sums.outside.shape)
    return sums.spreads / np.maximum(lengths, 1)


def _candidate(split: Split, components: int, seed: int, ranks: Ranks) -> Candidate:
    blocks = len(split.variances)
    count = int(ranks.sum(split.training.sum()))
    widest = max(_SEARCH_WIDTH, _SEARCH_TOTAL // blocks)
    samples = split.samples.leading(min(widest, max(2, count // _SAMPLES_PER_COORDINATE)))
    training, held = samples.subset(split.training), samples.subset(split.held)
    indices = split.indices[split.training]
    labels = first_labels(training, indices, split.count, components, seed, ranks)

    # Labels move freely in a few coordinates; the rest then sharpen them.
    narrow = max(2, count // (_SAMPLES_PER_COORDINATE * components))
    if narrow < samples.width:
        _, labels, _ = _settled(training.leading(narrow), labels, split.least, ranks)
    raw, labels, sums = _settled(training, labels, split.least, ranks)

    held_labels = expect(held, raw)[1]
    scale = levels(sums, split.variances, samples.lengths)
    _, scores = calibrate(raw, scale, split.least, held, held_labels, ranks)
    every = np.zeros((len(split.held), labels.shape[1]))
    every[split.held], every[split.training] = held_labels, labels
    return Candidate(occupied(every, ranks), scores)


def _settled(
    samples: Reduced, labels: Array, least: float, ranks: Ranks
) -> tuple[Components, Array, Statistics]:
    sums = statistics(samples, occupied(labels, ranks), ranks)
    constraints = _loose(_SEARCH_POOLING, pooled_targets(sums), least)
    steps = max(_LEAST_STEPS, _SEARCH_STEPS // len(samples.lengths))
    components, labels, _ = run_em(samples, sums, constraints, ranks, steps)
    return components, labels, sums


def _loose(pooling: float, targets: Array, least: float) -> Constraints:
    """Constraints that leave the eigenvalues as they are, for a calibration to cut."""
    return Constraints(pooling, targets, np.full(targets.shape[:2], least), targets.shape[-1])


def _mean_and_error(values: Array, ranks: Ranks) -> tuple[float, float]:
    count, total = ranks.sum(np.array([len(values), values.sum()]))
    scatter = ranks.sum(((values - total / count) ** 2).sum())
    return float(total / count), float(np.sqrt(scatter / count / max(count - 1, 1)))
