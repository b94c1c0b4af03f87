"""Between steps: what the residual says of the instrument. Every rank does the same."""

import json
from collections.abc import Mapping
from dataclasses import astuple, replace

import numpy as np

from hpcscatter.inverse._calibration.antennas import Faults
from hpcscatter.inverse._calibration.gains import SelfCalibration
from hpcscatter.inverse._calibration.readings import Readings
from hpcscatter.inverse._calibration.screening import Screening
from hpcscatter.inverse._calibration.selection import Selection
from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._model.objective import Objective
from hpcscatter.inverse._optimisers.gauss_newton import GaussNewton
from hpcscatter.problem._arrays import Array

# The wavenumbers themselves are changed once the fitted speed shifts a wave by this many radians
# across the domain. Less is left to the instrument.
_WORTH_A_NEW_MESH = 0.02
# The image has to be fitted again if outliers held this part of the noise's variance.
_MATERIAL = 0.3
# A gain that changes the readings by less than this part can wait until the image has settled.
# So can one under twice the size of the last that proved to be no explanation.
_GROSS = 0.1


class Review:
    """Keeps the objective's data and calibration in step with what has been found.

    Args:
        effects: those that the evidence may call for.
        optimiser: what gives the image its chance to explain a residual.
        screens: whether anything is looked for at all.
        least_noise: as for `Screening`.
    """

    def __init__(
        self,
        objective: Objective,
        readings: Readings,
        calibration: SelfCalibration,
        effects: list[str],
        optimiser: GaussNewton,
        *,
        screens: bool,
        least_noise: float | None,
    ) -> None:
        self.objective, self.misfit = objective, objective.misfit
        self.readings, self.calibration = readings, calibration
        self.screening = Screening(self.misfit, readings, least_noise)
        self.selection = Selection(calibration, effects, objective, optimiser)
        self._optimiser, self._screens, self._dismissed = optimiser, screens, 0.0
        if readings.direct is not None and readings.data.quantity == "total":
            self.selection.free.append("sources at each wavenumber")
            if readings.data.incident is None and (readings.reference.receivers != 1).any():
                self.selection.free.append("receivers at each wavenumber")
        self._follow_readings()

    def screen(self, estimate: Estimate, added: list[int]) -> None:
        """Before new wavenumbers are fitted, set aside their wildest values."""
        self.selection.choose()
        if self._screens:
            self.objective.follow_index(estimate)
            self.misfit.move_to(estimate.image)
            self.screening.set_outliers_aside(added)

    def __call__(self, estimate: Estimate, *, settled: bool = False) -> bool:
        """Review the fit, and return whether the image should be fitted again. Collective.

        An image that has not `settled` leaves a residual that can look like any fault. So only
        a gross one is followed up, and only once the image has had its chance to explain it.
        """
        if not self._screens:
            return False
        before = self._noise()
        self._screen_again(estimate)
        cleaner = bool((self._noise() < (1 - _MATERIAL) * before).any())
        if settled:
            return self._diagnose(estimate) or cleaner
        if self._is_suspicious():
            unsettled = replace(estimate)
            if self._optimiser.settle(estimate, self._is_suspicious):
                if self._diagnose(estimate):
                    return True
                self._dismissed = self.selection.suspicion()
            # Sound data go on as if nothing had happened: a closer fit this early only stiffens.
            self.selection.go_back(estimate, unsettled)
        self.selection.update(estimate)
        return self._adopt_speed(estimate) or cleaner

    def state(self) -> dict[str, Array]:
        found = {
            "faults": [astuple(each) for each in self.readings.faults],
            "stretch": self.readings.stretch,
            "deviations": self.calibration.deviations,
            "dismissed": self._dismissed,
        }
        outliers = np.flatnonzero(self.screening.outliers)
        return {"review": np.array(json.dumps(found)), "outliers": outliers}

    def restore(self, state: Mapping[str, Array]) -> None:
        if "review" not in state:  # release 1.0 reviewed nothing
            return
        found = json.loads(str(state["review"]))
        sources, receivers = (
            Faults(tuple(dead), tuple(flipped), tuple(senseless), tuple(map(tuple, swapped)))
            for dead, flipped, senseless, swapped in found["faults"]
        )
        self.readings.faults, self.readings.stretch = (sources, receivers), found["stretch"]
        self._dismissed = found["dismissed"]
        self.readings.update()
        self.screening.outliers.flat[state["outliers"]] = True
        self._follow_readings()
        self.selection.choose(found["deviations"])

    def _noise(self) -> Array:
        return np.array([self.misfit.likelihoods[which].variance for which in self.misfit.active])

    def _is_suspicious(self) -> bool:
        faults = self.screening.faults(self.calibration)
        gross = max(_GROSS, 2 * self._dismissed)
        return faults != self.readings.faults or self.selection.suspicion() > gross

    def _screen_again(self, estimate: Estimate) -> None:
        if self.screening.set_outliers_aside(self.misfit.active):
            self.selection.refit(estimate)

    def _diagnose(self, estimate: Estimate) -> bool:
        """At a settled image: return whether anything new was found."""
        mended = self._mend_antennas(estimate)
        self._screen_again(estimate)
        if extended := self.selection.extend(estimate):
            self._screen_again(estimate)
        return self._adopt_speed(estimate) or mended or extended

    def _mend_antennas(self, estimate: Estimate) -> bool:
        readings = self.readings
        if (found := self.screening.faults(self.calibration)) == readings.faults:
            return False
        for axis, old, new in zip((1, 2), readings.faults, found, strict=True):
            count = readings.signal.shape[axis]
            moved = (old.order(count) != new.order(count)) | (
                old.factors(count) != new.factors(count)
            )
            self.calibration.forget(axis, moved)
        readings.faults = found
        readings.update()
        self.screening.outliers[self.misfit.active] = False
        self._follow_readings()
        self.misfit.read()
        self.screening.set_outliers_aside(self.misfit.active)
        self.selection.refit(estimate)
        return True

    def _adopt_speed(self, estimate: Estimate) -> bool:
        change, top = self.calibration.stretch, self.readings.acquisition.wavenumbers.real.max()
        if abs(change) * top * self.objective.space.grid.domain.longer_side < _WORTH_A_NEW_MESH:
            return False
        self.readings.stretch *= 1 + change
        self.readings.update()
        self.calibration.values["speed"] = np.zeros((1, 1, 1), complex)
        self._follow_readings()
        self.objective.prepare(estimate)
        return True

    def _follow_readings(self) -> None:
        readings = self.readings
        self.screening.apply()
        self.calibration.acquisition = readings.acquisition
        for operator in self.objective.operators if readings.stretch != 1 else ():
            operator.acquisition = readings.acquisition
        if readings.data.quantity == "total":
            self.calibration.direct = readings.direct
        self.selection.choose()
