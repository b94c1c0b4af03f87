"""A sinogram that is too large for accurate solves at every step.

Rytov's approximation then takes the steps, and accurate solves of a few views correct it.
"""

from collections.abc import Callable, Mapping

import numpy as np

from hpcscatter.forward._operator import ForwardOperator
from hpcscatter.forward._tasks import task_of
from hpcscatter.forward._volume.engine import VolumeIntegral
from hpcscatter.forward._volume.forward_map import kept_receivers
from hpcscatter.inverse._instruments.recentring import Recentring
from hpcscatter.mixture._density import squared
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Detector
from hpcscatter.problem._medium import Medium

# A step that solves for this many unknowns in all takes about a quarter of a minute on one core.
_AFFORDABLE = 3e7
# In 3D the derivatives take about this many solves of each view in a step.
_SOLVES_IN_A_STEP = 20
# Rytov's derivative has the wrong phase at wide angles. The first corrections mend the narrow
# ones, and later ones would make the wide ones grow.
_CORRECTIONS = 2
# The correction of an oval cell is smooth enough in the angle for this many views.
ACCURATE_VIEWS = 16
# A pixel with less than about this part of the incident intensity is corrected by an offset.
_DARK = 0.1


def is_too_large(acquisition: Acquisition) -> bool:
    if not isinstance(acquisition.detection, Detector) or acquisition.physics != "scalar":
        return False
    views, work = acquisition.shape[1], 0
    for which in range(acquisition.shape[0]):
        task = task_of(acquisition, which)
        solves = views + (kept_receivers(task) or _SOLVES_IN_A_STEP * views)
        work += solves * VolumeIntegral().cost(task).unknowns
    return work > _AFFORDABLE


class ViewRecentring(Recentring):
    """Corrects a cheap engine by a factor on the total field, from accurate solves of some views.

    The factor changes slowly as the object turns, so between those views it is interpolated.
    `operator` makes the accurate operator of those views.
    """

    def __init__(
        self, whole: Acquisition, operator: Callable[[Acquisition], ForwardOperator]
    ) -> None:
        detector = whole.detection
        assert isinstance(detector, Detector)
        self.views = views = _spread(detector.angles, ACCURATE_VIEWS)
        sources, receivers = whole.illumination.take(views), detector.of_sources(views)
        some = Acquisition(
            whole.wavenumbers, sources, receivers, whole.domain, physics=whole.physics
        )
        super().__init__(operator(some))
        self.gains, self.offsets = (
            np.ones(whole.shape, np.complex64),
            np.zeros(whole.shape, np.complex64),
        )
        self._incident = np.exp(1j * whole.wavenumbers * detector.distance)
        self._done = np.zeros(len(whole.wavenumbers), int)
        angles, units = detector.angles, np.eye(len(views))
        self._between = np.column_stack(
            [np.interp(angles, angles[views], unit, period=2 * np.pi) for unit in units]
        )
        self._between[views] = units

    def update(
        self, image: Array, medium: Medium, cheap: Mapping[int, Array], allowed: Mapping[int, float]
    ) -> None:
        some = {which: each for which, each in cheap.items() if self._done[which] < _CORRECTIONS}
        super().update(image, medium, some, allowed)

    def forget(self) -> None:
        """Neither engine's error depends on its grid."""

    def state(self) -> dict[str, Array]:
        return super().state() | {"corrections": self._done}

    def restore(self, state: Mapping[str, Array]) -> None:
        super().restore(state)
        self._done = state["corrections"]

    def _centre(self, which: int, cheap: Array, exact: Array) -> float:
        self._done[which] += 1
        error, total = exact - cheap[self.views], self._incident[which] + cheap[self.views]
        factor = error * total.conj() / (squared(total) + _DARK)
        self.gains[which] = 1 + self._between @ factor
        self.offsets[which] = self._between @ (error - factor * cheap[self.views])
        return float(np.sqrt(squared(error).mean()))


def _spread(angles: Array, count: int) -> Array:
    """Choose views, each the furthest from those before. A power of two is evenly spaced."""
    views, gaps = [], np.full(len(angles), np.inf)
    for _ in range(count):
        views.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.abs(np.exp(1j * angles) - np.exp(1j * angles[views[-1]])))
    return np.unique(views)
