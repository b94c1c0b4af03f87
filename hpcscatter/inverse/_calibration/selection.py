"""Which effects of the instrument are fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hpcscatter.inverse._calibration.evidence import is_called_for, weigh_effect
from hpcscatter.inverse._calibration.gains import EFFECTS, SelfCalibration
from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._model.objective import Objective
from hpcscatter.inverse._optimisers.gauss_newton import GaussNewton

# The prior deviation of a logarithm of which nothing is known, and that of the wave speed.
_FREE, _SPEED_DEVIATION = 3.0, 0.05
# Gains can soak up part of any wrong model, so the first ones must leave under this share of the
# residual's power. A spectrum can trade against the object itself, and must in the end leave under
# the second. Neither may leave this part of the field: turning it down to nothing is no fit.
_CONVINCING, _DECISIVE, _HOPELESS = 0.5, 0.15, 0.7
# An effect with fewer unknowns is preferred if it explains this part of what the best one does.
_NEARLY_AS_MUCH = 0.7


class Selection:
    """Takes up the effects that the evidence calls for, and drops those that fade.

    Args:
        possible: the effects that the set-up can tell from the image.

    Attributes:
        free: the effects that are fitted whatever the evidence.
    """

    def __init__(
        self,
        calibration: SelfCalibration,
        possible: list[str],
        objective: Objective,
        optimiser: GaussNewton,
    ) -> None:
        self._calibration, self._possible, self._optimiser = calibration, possible, optimiser
        self._objective, self._misfit = objective, objective.misfit
        self.free: list[str] = []

    def choose(self, deviations: Mapping[str, float] | None = None) -> None:
        """Fit these effects, or go on with the present ones after the data have changed."""
        calibration, misfit = self._calibration, self._misfit
        deviations = dict(calibration.deviations if deviations is None else deviations)
        deviations |= dict.fromkeys(self.free, _FREE)
        # The mean of random gains is not 0, though each effect's own mean is held there.
        for name, size in list(deviations.items()):
            *others, axis = EFFECTS[name].varies or (0,)
            if axis and calibration.direct is None:
                common, spread = (
                    "spectrum" if others else "phase",
                    size / misfit.data.shape[axis] ** 0.5,
                )
                deviations[common] = max(deviations.get(common, 0), spread)
        live = np.zeros((0, 0, 0), bool)
        if deviations:
            live = ~np.isnan(misfit.data)
            live[np.setdiff1d(range(len(live)), misfit.active or range(len(live)))] = False
        calibration.choose(deviations, live)

    def suspicion(self) -> float:
        """The most that an effect which is not fitted would change the readings."""
        new = (name for name in self._possible if name not in self._calibration.values)
        evidence = (weigh_effect(name, self._calibration, self._misfit) for name in new)
        return max(
            (each.change for each in evidence if is_called_for(each, fitted=False)), default=0.0
        )

    def extend(self, estimate: Estimate) -> bool:
        """At a settled image: return whether a new effect was taken up."""
        if self._calibration.direct is not None:
            return self._try(estimate, self._possible)
        # Without a direct wave, the speed is known only by the spectrum that it causes.
        safe = [name for name in self._possible if name not in ("speed", "spectrum")]
        return self._try(estimate, safe) or self._try(estimate, ["spectrum"], decisive=True)

    def update(self, estimate: Estimate, candidates: Sequence[str] = ()) -> bool:
        """Refit the deviations, and take up candidates one by one. Return whether any was."""
        calibration, taken = self._calibration, False
        if "speed" in self._possible and (
            change := calibration.speed_in_spectrum(self._misfit.active)
        ):
            self.choose(calibration.deviations | {"speed": _SPEED_DEVIATION})
            calibration.move_to_speed(change)
            self.refit(estimate)
        for _ in self._possible:
            fitted = [name for name in calibration.values if name not in self.free]
            evidence = {
                name: weigh_effect(name, calibration, self._misfit)
                for name in self._possible
                if name in fitted or (name in candidates and name not in self.free)
            }
            called = [
                name
                for name, each in evidence.items()
                if is_called_for(each, fitted=name in fitted)
            ]
            shares = {name: evidence[name].share for name in called if name not in fitted}
            best = [
                name for name in shares if shares[name] > _NEARLY_AS_MUCH * max(shares.values())
            ][:1]
            deviations = {
                name: min(evidence[name].deviation, 1.0) for name in called if name in fitted + best
            }
            if "speed" in fitted + best:
                deviations["speed"] = _SPEED_DEVIATION
            if fitted or best:
                self.choose(deviations)
                self.refit(estimate)
            if not best:
                break
            taken = True
        return taken

    def refit(self, estimate: Estimate) -> None:
        self._misfit.adjust()
        self._objective.fit_noise(estimate)

    def go_back(self, estimate: Estimate, earlier: Estimate) -> None:
        vars(estimate).update(vars(earlier))
        self._objective.prepare(estimate, self._optimiser.effort.staleness)

    def _try(self, estimate: Estimate, names: list[str], *, decisive: bool = False) -> bool:
        def levels() -> np.ndarray:
            return np.array([self._misfit.unexplained(which) for which in self._misfit.active])

        def leaves(share: float) -> bool:
            after = levels()
            return bool(after @ after < share * (before @ before) and after.max() < _HOPELESS)

        calibration, before, image = self._calibration, levels(), replace(estimate)
        values, deviations = dict(calibration.values), calibration.deviations
        if not self.update(estimate, names):
            return False
        if decisive and leaves(_CONVINCING) and not leaves(_DECISIVE):
            self._optimiser.settle(estimate, lambda: not leaves(_DECISIVE))
        calibrated = not decisive and len(values) > len(self.free)
        if calibrated or leaves(_DECISIVE if decisive else _CONVINCING):
            return True
        calibration.values = values
        self.choose(deviations)
        self.go_back(estimate, image)
        return False
