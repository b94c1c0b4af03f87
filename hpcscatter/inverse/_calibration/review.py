"""The review of the residual between stages: outliers, the instruments' priors, bad antennas.

Every rank does the same.
"""

import json
from collections.abc import Mapping
from dataclasses import astuple

import numpy as np

from hpcscatter.inverse._adjustable import Adjustable
from hpcscatter.inverse._calibration.delay import law_of
from hpcscatter.inverse._calibration.faults import Faults
from hpcscatter.inverse._calibration.gains import SPEED_DEVIATION, SelfCalibration, paths
from hpcscatter.inverse._calibration.readings import Readings
from hpcscatter.inverse._calibration.reference import EXPLAINED
from hpcscatter.inverse._calibration.screening import Screening
from hpcscatter.inverse._calibration.selection import Selection
from hpcscatter.inverse._calibration.trials import try_common_factor, try_wall
from hpcscatter.inverse._instruments.wall import Wall
from hpcscatter.inverse._likelihoods.significance import least_evidence
from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._model.objective import Objective
from hpcscatter.problem._arrays import Array


class Review:
    """Keeps the objective's data and instruments in step with what the residual shows.

    Args:
        screens: whether the residual is searched at all. It is not if the mesh dominates it.
        least_noise: as for `Screening`.

    Attributes:
        calibration: the misfit's self-calibration, or one that stays at zero.
    """

    def __init__(
        self, objective: Objective, readings: Readings, *, screens: bool, least_noise: float | None
    ) -> None:
        self.objective, self.misfit, self.readings = objective, objective.misfit, readings
        own = [each for each in self.misfit.instruments if isinstance(each, SelfCalibration)]
        self.calibration = own[0] if own else SelfCalibration(readings.acquisition, readings.signal)
        self.wall = next((each for each in self.misfit.instruments if isinstance(each, Wall)), None)
        self.screening = Screening(self.misfit, readings, least_noise)
        self.selection = Selection(self.misfit, self.calibration)
        self.selection.free += readings.unknown_gains
        self._screens, self._before, self._repeated, self._settled = screens, 0.0, False, 0
        self._added: list[int] = []
        self._follow_readings()

    def screen(self, estimate: Estimate, added: list[int]) -> None:
        """Before new wavenumbers are fitted, set aside their wildest values."""
        self._added = added
        for name in self.selection.free:
            self.selection.narrow(name, 1.0)
        self._centre_gains()
        if self._screens:
            self.objective.follow_index(estimate)
            self.misfit.move_to(estimate.image)
            self.screening.set_outliers_aside(added)
            self._before, self._repeated = self.misfit.cost(), False

    def __call__(self, estimate: Estimate, *, settled: bool = False) -> bool:
        """Review the fit, and return whether the image should be fitted again. Collective.

        An unfinished image leaves a residual that can look like any fault. So until the image has
        `settled`, a fault counts only if it outlasts a repeat of the stage, and a new group of
        parameters only if it explains more than the image's last steps did.
        """
        if not self._screens:
            return False
        misfit, cost = self.misfit, self.misfit.cost()
        # Under a rough prior, the image settles only in the second of its two last phases.
        self._settled += settled
        last = self._settled > self.objective.prior.sharp
        rival = 0.0 if last else self._before - cost

        def refit() -> None:
            misfit.adjust()
            self.objective.fit_noise(estimate)

        def set_outliers_aside() -> None:
            if self.screening.set_outliers_aside(misfit.active):
                self._centre_gains()
                refit()

        set_outliers_aside()
        if not (last or self._repeated):
            # The first stage's gain, from no image at all, says nothing of what is still to come.
            first = misfit.active == self._added and not (estimate.earlier or settled)
            poor = max(map(misfit.unexplained, misfit.active)) > EXPLAINED / 2
            suspect = self.selection.is_called_for(0.0 if first and poor else rival)
            suspect = suspect or self._faults() is not None
            self._repeated = misfit.team.agree(suspect)
            if self._repeated and not settled:
                self._before = self.misfit.cost()
                return True
            if self.selection.fitted:
                self.selection.update(refit, np.inf)
        else:
            self.selection.update(refit, rival)
            if misfit.team.agree(self._mend_antennas()):
                set_outliers_aside()
                refit()
                self.selection.update(refit, rival)
            set_outliers_aside()
        if settled and self._settled == 1 and not estimate.earlier:
            if self.wall:
                try_wall(self.objective, estimate, self.wall, self.calibration, self.selection)
                if self.wall.parameters.any():
                    self.selection.update(refit, np.inf)
            try_common_factor(self.objective, estimate, self.calibration, self.selection)
        moved = self._find_law(estimate) or self._adopt_speed(estimate, settled)
        self._before = self.misfit.cost()
        needed = max(least_evidence(misfit.count), rival)
        return misfit.team.agree(moved or cost - self._before > needed)

    @property
    def wave_speed(self) -> float:
        """That of the background, over the stated one."""
        return 1 / (self.readings.stretch * (1 + self._stretch()))

    def state(self) -> dict[str, Array]:
        found = {
            "faults": [astuple(each) for each in self.readings.faults],
            "stretch": self.readings.stretch,
            "scales": [group.scale for group in self.selection.groups],
            "proportional": [each.proportional for each in self.misfit.likelihoods],
        }
        outliers = np.flatnonzero(self.screening.outliers)
        parameters = {name: each.parameters for name, each in self._adjustable().items()}
        return {"review": np.array(json.dumps(found)), "outliers": outliers, **parameters}

    def restore(self, state: Mapping[str, Array]) -> None:
        """Release 1.0 stored no review. Release 1.1's gains are fitted anew, from their names."""
        if "review" not in state:
            return
        found = json.loads(str(state["review"]))
        sources, receivers = (
            Faults(tuple(dead), tuple(flipped), tuple(senseless), tuple(map(tuple, swapped)))
            for dead, flipped, senseless, swapped in found["faults"]
        )
        self.readings.faults, self.readings.stretch = (sources, receivers), found["stretch"]
        self.readings.update()
        self.screening.outliers.flat[state["outliers"]] = True
        self._follow_readings()
        for name in found.get("deviations", ()):
            self.selection.narrow(name, 1.0)
        for group, scale in zip(self.selection.groups, found.get("scales", ()), strict=False):
            group.narrow(scale)
        for each, share in zip(
            self.misfit.likelihoods, found.get("proportional", ()), strict=False
        ):
            each.set_proportional(share)
        for name, part in self._adjustable().items():
            part.parameters = state.get(name, part.parameters)

    def _adjustable(self) -> dict[str, Adjustable]:
        each = (one for one in self.misfit.instruments if isinstance(one, Adjustable))
        return {f"instrument-{number}": one for number, one in enumerate(each)}

    def _faults(self) -> tuple[Faults, Faults] | None:
        """Those that the fit shows, if they are not the ones that have been mended."""
        found = self.screening.faults(self.calibration)
        return None if found == self.readings.faults else found

    def _mend_antennas(self) -> bool:
        readings = self.readings
        if (found := self._faults()) is None:
            return False
        for axis, old, new in zip((1, 2), readings.faults, found, strict=True):
            count = readings.signal.shape[axis]
            moved = old.order(count) != new.order(count)
            self.calibration.forget(axis, moved | (old.factors(count) != new.factors(count)))
        readings.faults = found
        readings.update()
        self.screening.outliers[self.misfit.active] = False
        self._follow_readings()
        self.misfit.read()
        return True

    def _find_law(self, estimate: Estimate) -> bool:
        """Hand the spectrum's phases to a delay or the like. Says if the image changed sign."""
        gains, active, acquisition = self.calibration, self.misfit.active, self.readings.acquisition
        fitted = self.misfit.team.agree("spectrum" in self.selection.fitted)
        if gains.direct is not None or estimate.earlier or not fitted:
            return False
        wavenumbers = acquisition.wavenumbers.real
        phases = np.array([gains.common_phase(which) for which in active])
        if (law := self.misfit.team.agree(law_of(wavenumbers[active], phases))) is None:
            return False
        # A wrong wave speed looks like a delay in the antennas, and is the likelier if it is small.
        around = paths(acquisition)[0].mean()
        slower = abs(law.linear) < 2 * SPEED_DEVIATION * around and not law.quadratic
        slower &= "speed" in gains.groups
        sizes = {"speed": law.linear / around if slower else 0, "delay": law.linear * (not slower)}
        spectrum = gains.values("spectrum").copy()
        spectrum[1] = 0
        for name in ("phase", "spectrum", *sizes):
            gains.assign(name, 0.0)
        gains.assign("phase centre", 1.0)
        if unit := gains.common_phase(active[-1]):
            sizes["phase centre"] = law.quadratic * wavenumbers[active[-1]] ** 2 / unit
        for name, size in sizes.items():
            self.selection.narrow(name, float(size != 0))
            gains.assign(name, size)
        left = phases - [gains.common_phase(which) for which in active]
        spectrum[1, active, 0, 0] = np.angle(law.sign * np.exp(1j * left))
        gains.assign("spectrum", spectrum)
        estimate.image = self.objective.space.clip(law.sign * estimate.image)
        self.objective.prepare(estimate)
        return law.sign < 0

    def _stretch(self) -> float:
        """ε, if the wavenumbers are 1 + ε times those in use."""
        return self.calibration.values("speed").item()

    def _adopt_speed(self, estimate: Estimate, settled: bool) -> bool:
        """Change the wavenumbers themselves, since the instrument only imitates that."""
        if not (change := self.misfit.team.agree(self._stretch())) or not (
            settled or self.calibration.direct is not None
        ):
            return False
        self.readings.stretch *= 1 + change
        self.readings.update()
        self.calibration.assign("speed", 0.0)
        self._follow_readings()
        self.objective.prepare(estimate)
        return True

    def _follow_readings(self) -> None:
        readings = self.readings
        self.screening.apply()
        for operator in self.objective.operators if readings.stretch != 1 else ():
            operator.acquisition = readings.acquisition
        if readings.data.quantity == "total" and self.calibration.direct is not None:
            self.calibration.direct = readings.direct
        self._centre_gains()

    def _centre_gains(self) -> None:
        measured = ~np.isnan(self.misfit.data)
        measured[np.setdiff1d(range(len(measured)), self.misfit.active or range(len(measured)))] = 0
        self.calibration.count_only(measured)
