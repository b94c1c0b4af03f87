"""Gauss–Newton steps on a window of wavenumbers, with the lower ones kept as a Gaussian.

A dense scan at one wavenumber has a Hessian that is nearly diagonal in the cosine modes. So when
a window is done, its misfit is replaced by a quadratic with that diagonal about the present
image, as in a Kalman filter. Its factors and fields are then dropped.
"""

import numpy as np

from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._model.modes import to_modes
from hpcscatter.inverse._optimisers.gauss_newton import Effort, GaussNewton, Outcome
from hpcscatter.inverse._priors.choice import Penalty
from hpcscatter.inverse._priors.gaussian import Information
from hpcscatter.problem._arrays import Array

WINDOW = Effort(steps=8, products=5, reduction=0.01, staleness=1.0, floor=0.5)
# A window is done when a step gains less than this for each parameter. Fitting the noise gains ½.
_NEAR_THE_NOISE = 3.0
# A window's steps stop short, and its Hessian is only roughly diagonal. It keeps this weight,
# or less if the next window's data speak against it.
_TRUST = 1 / 3


class Sequential(GaussNewton):
    effort, settling, each_part = WINDOW, WINDOW, True

    # The next window's wavenumber; 0 in the last.
    _following = 0.0

    def stage(self, estimate: Estimate, added: list[int], following: float) -> float:
        top = self._misfit.operator.acquisition.wavenumbers[added[-1]].real
        self._following = following if following > top else 0.0
        return super().stage(estimate, added, following)

    def step(
        self, estimate: Estimate, effort: Effort, *, sharp: bool = False, guide: Array | None = None
    ) -> Outcome:
        if self._starts_free() and not sharp:
            self._cut_overshoot(estimate)
        return super().step(estimate, effort, sharp=sharp, guide=guide)

    def _cut_overshoot(self, estimate: Estimate) -> None:
        """Noise may leave the image past its bounds, but a long free step overshoots by more.

        The data do not see the image there, so no later step would undo that.
        """
        within = self._space.clip(estimate.image)
        curvature = self._misfit.curvature([self._objective.seed, estimate.steps]).inner
        excess = np.vdot(curvature, to_modes(estimate.image - within) ** 2) / 2
        if self._agree(excess > _NEAR_THE_NOISE * max(estimate.resolved, 1)):
            estimate.image = within

    def _search(self, estimate: Estimate, penalty: Penalty, change: Array) -> Outcome:
        """A window's last step needs no solve if its second-order terms are below the noise.

        The next window starts with a solve, and so does the check of the final image.
        """
        misfit, space = self._misfit, self._space
        phase = self._following * self._path_change(change)
        noise = min(
            np.sqrt(each.variance / each.power) for each in misfit.likelihoods if each.power
        )
        if estimate.earlier and self._agree(0 < phase**2 / 2 < noise):
            image = space.clip(estimate.image + change)
            misfit.operator._extrapolate(space.medium(image), space.change(image - misfit.image))
        outcome = super()._search(estimate, penalty, change)
        if not self.is_settled(outcome, self._following):
            misfit.operator._forget_extrapolations()
        return outcome

    def is_settled(self, outcome: Outcome, following: float) -> bool:
        return super().is_settled(outcome, following) and outcome.gain < _NEAR_THE_NOISE

    def finish(self, estimate: Estimate, *, sharp: bool) -> None:
        if sharp:
            super().finish(estimate, sharp=True)
        self._objective.prepare(estimate, WINDOW.staleness)

    def remember(self, estimate: Estimate) -> None:
        """Add the active wavenumbers to what the earlier ones have said."""
        precision = _TRUST * self._misfit.curvature([self._objective.seed, estimate.steps]).inner
        if estimate.earlier:
            precision += estimate.trust * estimate.earlier.precision
        # The data moved the image away from the prior's mean. That counts only where they
        # were the stronger.
        prior = self._objective.prior.gaussian(estimate)
        against = np.minimum(1 / prior.variances, precision) * (estimate.modes - prior.centre)
        estimate.earlier = Information(precision, precision * estimate.modes + against)

    def count_resolved(self, estimate: Estimate) -> None:
        """Let `resolved` speak of all the windows, and not of the last alone."""
        precision = self._misfit.curvature([self._objective.seed, estimate.steps]).inner
        if estimate.earlier:
            precision += estimate.trust * estimate.earlier.precision / _TRUST
        variances = self._objective.prior.gaussian(estimate).variances
        estimate.resolved = float(np.sum(1 - 1 / (1 + precision * variances)))

    def _held(self, image: Array) -> bool:
        # Noise breaks Im q ≥ 0 only by a little, so that is left to the medium, which is clipped.
        return bool((self._space.clip(image)[0] == image[0]).all())

    def _starts_free(self) -> bool:
        return not np.isfinite(self._space.upper).any()
