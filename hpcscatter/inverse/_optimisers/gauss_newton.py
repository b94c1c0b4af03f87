"""Safeguarded Gauss–Newton steps, with the noise and the prior first chosen from the data."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._model.modes import from_modes, to_modes
from hpcscatter.inverse._model.objective import Objective
from hpcscatter.inverse._optimisers.conjugate_gradients import conjugate_gradients
from hpcscatter.inverse._optimisers.jacobian import WholeJacobian, is_affordable
from hpcscatter.inverse._optimisers.proximal import Diagonal, proximal_step
from hpcscatter.inverse._priors.choice import Penalty, evened
from hpcscatter.inverse._priors.splitting import Splitting
from hpcscatter.problem._arrays import Array


class Effort(NamedTuple):
    """How hard to work in one phase.

    Attributes:
        steps: the most that are taken.
        products: the most with the Hessian, in each step.
        reduction: the part of its squared gradient that a step may leave.
        staleness: how far a re-centred error may be off, in deviations of the noise.
        floor: the diagonal understates H on weakly seen modes, so this part of its typical size
            is added to it. A rough prior needs those modes to move, and takes less.
        settled: the last steps end when the objective falls by less for each resolved parameter.
        whole: whether the metric is the whole Jacobian, and not the diagonal of H.
    """

    steps: int
    products: int
    reduction: float
    staleness: float
    floor: float
    settled: float = 0.1
    whole: bool = False


STAGE = Effort(steps=8, products=6, reduction=0.01, staleness=1.0, floor=0.5)
FINAL = Effort(steps=8, products=15, reduction=0.01, staleness=0.1, floor=0.5)
SHARP = Effort(steps=3, products=20, reduction=0.0, staleness=0.1, floor=0.01)
# The first sharp steps move the edges far, so they do not yet lower the prior's weight there.
EDGES = SHARP._replace(steps=2, products=10)
WHOLE = SHARP._replace(steps=16, products=5, settled=0.01, whole=True)
BRIEF, BRIEF_WHOLE = STAGE._replace(steps=1), WHOLE._replace(steps=2)
# A stage ends when its last step would shift a wave at the next wavenumber by under this many
# radians, which leaves that one well within the reach of linearisation.
_SETTLED_PHASE = 0.6
# The whole Jacobian pays if H exceeds its diagonal by this factor, in some direction that so many
# power iterations find.
_FAR_FROM_DIAGONAL, _POWER_ITERATIONS = 8.0, 4
# Steps that end with this much of the data unexplained need another start, and not more effort.
_LOST = 0.25
# Beyond this much, edges may be the model's error, and a lower weight would let them grow. They
# may also if this many readings share each error, so that most of the residual is not noise.
_TRUSTED, _SHARED = 0.1, 2.0
# Of ADMM, for each product with H. A rough prior takes many products, so it needs fewer in each.
_ITERATIONS, _ROUGH_ITERATIONS = 15, 8
# A rough prior is weighted for the image that this part of the last step, taken again, would give.
_MOMENTUM = 0.7
_HALVINGS = 5


class Outcome(NamedTuple):
    """What a step did.

    Attributes:
        gain: the objective's fall for each parameter that the data resolve.
        size: the most that it lengthened the optical path across the domain, ½∫δq.
    """

    gain: float
    size: float


class GaussNewton:
    """Each stage keeps the lower wavenumbers, so that poor data cannot undo good."""

    effort, settling, each_part = STAGE, FINAL, False

    def __init__(self, objective: Objective) -> None:
        self._objective, self._misfit, self._space = objective, objective.misfit, objective.space
        self._agree = objective.misfit.team.agree
        self._splitting: Splitting | None = None

    def stage(self, estimate: Estimate, added: list[int], following: float) -> float:
        self._objective.prepare(estimate, self.effort.staleness)
        for _ in range(self.effort.steps):
            outcome = self.step(estimate, self.effort)
            self._objective.prepare(estimate, self.effort.staleness)
            if self.is_settled(outcome, following):
                break
        return self._misfit.unexplained(added[-1])

    def is_settled(self, outcome: Outcome, following: float) -> bool:
        return outcome.size * following < _SETTLED_PHASE

    def finish(self, estimate: Estimate, *, sharp: bool) -> None:
        """Cheap steps come first. A small scan that they cannot finish then takes exact ones."""
        objective = self._objective
        if sharp:
            objective.allow_discrepancy(estimate)
            self._descend(estimate, EDGES, sharp, guided=False)
            if self._needs_whole(estimate, self._descend(estimate, SHARP, sharp)):
                self._descend(estimate, WHOLE, sharp)
        elif objective.prior.sharp:
            # A smooth image that is only the start of a sharp one need not be finished.
            objective.prepare(estimate, BRIEF.staleness)
            if self._unexplained() > _TRUSTED and self._needs_whole(estimate, settled=True):
                self._descend(estimate, BRIEF_WHOLE, sharp)
            else:
                objective.allow_discrepancy(estimate)
                self._descend(estimate, BRIEF, sharp)
        else:
            if whole := self._needs_whole(estimate, self._descend(estimate, FINAL, sharp)):
                self._descend(estimate, BRIEF_WHOLE, sharp)
            # Any sooner, the residual of an unfinished image would pass for a discrepancy.
            if objective.allow_discrepancy(estimate) or whole:
                self._descend(estimate, WHOLE if whole else FINAL, sharp)

    def _needs_whole(self, estimate: Estimate, settled: bool) -> bool:
        if self.each_part or not self._agree(is_affordable(self._misfit)):
            return False
        return (not settled and self._unexplained() < _LOST) or self._is_far_from_diagonal(estimate)

    def _descend(
        self, estimate: Estimate, effort: Effort, sharp: bool, *, guided: bool = True
    ) -> bool:
        """Take the steps of one last phase, and return whether the objective settled."""
        before, settled = estimate.image, False
        for _ in range(effort.steps):
            self._objective.prepare(estimate, effort.staleness)
            guide, before = estimate.image + _MOMENTUM * (estimate.image - before), estimate.image
            trusted = guided and (effort.whole or self._has_true_edges())
            gain = self.step(estimate, effort, sharp=sharp, guide=guide if trusted else None).gain
            if settled := gain < effort.settled:
                break
        self._splitting = None
        return settled

    def _has_true_edges(self) -> bool:
        shared = self._agree(max(each.redundancy for each in self._misfit.likelihoods))
        return self._unexplained() < _TRUSTED and shared < _SHARED

    def _unexplained(self) -> float:
        """At the wavenumber that is fitted worst."""
        return float(self._agree(max(map(self._misfit.unexplained, self._misfit.active))))

    def _is_far_from_diagonal(self, estimate: Estimate) -> bool:
        objective, misfit = self._objective, self._misfit
        diagonal = misfit.curvature([objective.seed, estimate.steps]).whole
        diagonal = diagonal + 1 / objective.prior.gaussian(estimate).variances
        modes = to_modes(misfit.gradient()) / diagonal
        for _ in range(_POWER_ITERATIONS):
            modes /= np.sqrt(np.vdot(modes, diagonal * modes)) or 1
            modes = to_modes(misfit.hessian(from_modes(modes))) / diagonal
        return bool(self._agree(np.vdot(modes, diagonal * modes) > _FAR_FROM_DIAGONAL**2))

    def settle(self, estimate: Estimate, wanted: Callable[[], bool]) -> bool:
        """Take last steps ahead of time, while they are `wanted`; return whether they still are."""
        for _ in range(self.settling.steps):
            gain = self.step(estimate, self.settling).gain
            self._objective.prepare(estimate, self.settling.staleness)
            if not wanted():
                return False
            if gain < self.settling.settled:
                break
        return True

    def step(
        self, estimate: Estimate, effort: Effort, *, sharp: bool = False, guide: Array | None = None
    ) -> Outcome:
        """Update the estimate, at which the misfit must stand, and leave the misfit at the new.

        `guide` is the image from which a rough prior takes its edges.
        """
        objective, misfit = self._objective, self._misfit
        gradient = to_modes(misfit.gradient())
        # A rough prior's weight follows the probes, so they stay the same while it settles.
        seed = [objective.seed, 0 if sharp else estimate.steps]
        whole, inner = curvature = misfit.curvature(seed)
        estimate.steps += 1
        diagonal = whole + effort.floor * np.sum(inner**2) / np.sum(inner)
        with misfit.team.clock.phase("dense"):
            reach = objective.reach()
            penalty = objective.prior.for_step(
                estimate,
                gradient,
                curvature,
                reach,
                sharp=sharp,
                each_part=self.each_part,
                guide=guide,
                counted=effort.whole,
            )
            # The many products of a sharp step repay a factorisation of their own.
            with objective.rough_hessian(sharp and not (estimate.earlier or effort.whole)):
                change = self._solve(estimate, penalty, gradient, diagonal, effort)
        return self._search(estimate, penalty, self._agree(change))

    def _solve(
        self, estimate: Estimate, penalty: Penalty, gradient: Array, diagonal: Array, effort: Effort
    ) -> Array:
        image, gaussian, smooth = estimate.image, penalty.gaussian, penalty.smooth
        # A step is solved well enough when it could gain only a tenth of what counts as settled.
        enough = effort.settled / 10 * estimate.resolved
        if smooth is not None:
            gradient = gradient + to_modes(np.asarray(smooth.gradient(image)))

        def hessian(modes: Array) -> Array:
            change = from_modes(modes)
            product = self._misfit.hessian(change)
            return to_modes(
                product if smooth is None else product + smooth.curvature(image, change)
            )

        if penalty.rough is None and self._starts_free() and not effort.whole:
            factors, stiffness = (
                evened(smooth, image, diagonal.min()) if smooth is not None else (None, 0)
            )

            def scaled(modes: Array) -> Array:
                return modes if factors is None else to_modes(factors * from_modes(modes))

            def operator(modes: Array) -> Array:
                modes = scaled(modes)
                return scaled(hessian(modes) + modes / gaussian.variances)

            both, slope = diagonal + stiffness + 1 / gaussian.variances, scaled(gradient)
            modes = conjugate_gradients(
                operator,
                -slope - scaled((estimate.modes - gaussian.centre) / gaussian.variances),
                both,
                enough=max(enough, effort.reduction * np.vdot(slope, slope / both)),
                most=effort.products,
                agree=self._agree,
                steady=estimate.earlier is not None,
            )
            change = from_modes(scaled(modes))
            if self._agree(self._held(image + change)):
                return change
        diagonal = diagonal + penalty.stiffness
        splitting = Splitting(
            penalty.rough,
            self._space.clip,
            image,
            (penalty.stiffness if effort.whole else diagonal) + 1 / gaussian.variances,
            _ITERATIONS if penalty.rough is None else _ROUGH_ITERATIONS,
            self._splitting,
        )
        least = float(np.min(splitting.added + 1 / gaussian.variances))
        whole = WholeJacobian(self._misfit, penalty.stiffness, least) if effort.whole else None
        modes = proximal_step(
            hessian,
            gradient,
            whole or Diagonal(diagonal),
            gaussian,
            splitting,
            image,
            enough=0 if whole else enough / 100,
            most=effort.products,
            agree=self._agree,
        )
        if whole:
            # These steps have few iterations, so each goes on from the duals of the last.
            self._splitting, estimate.resolved = splitting, self._agree(whole.resolved)
        return from_modes(modes)

    def _starts_free(self) -> bool:
        """Whether a step is first tried with no regard for the bounds."""
        return not self._space.bounded

    def _held(self, image: Array) -> bool:
        return bool((image >= self._space.lower).all())

    def _search(self, estimate: Estimate, penalty: Penalty, change: Array) -> Outcome:
        """Halve the step until the objective falls; stay put if it never does."""
        before = self._misfit.value() + penalty.value(estimate.image, estimate.modes)
        start = estimate.image
        if self._misfit.operator.acquisition.physics == "te":
            # These waves see 1/ε, which is far from linear once ε has fallen by half.
            change[0] = np.maximum(change[0], -(1 + self._misfit.medium.q.real) / 2)
        for halving in range(_HALVINGS):
            estimate.image = start + change / 2**halving
            self._misfit.move_to(estimate.image)
            after = self._misfit.value() + penalty.value(estimate.image, estimate.modes)
            if (fall := self._agree(before - after)) > 0:
                gain = fall / max(estimate.resolved, 1)
                return self._agree(Outcome(gain, self._path_change(change)))
        estimate.image = start
        self._misfit.move_to(start)
        return Outcome(0.0, 0.0)

    def _path_change(self, change: Array) -> float:
        real, steps = self._space.masked(change[0]), self._space.grid.spacing
        return max(np.abs(real.sum(axis)).max() * step for axis, step in enumerate(steps)) / 2
