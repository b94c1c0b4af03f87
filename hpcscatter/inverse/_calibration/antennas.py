"""Transceivers as they are, fitted to the scan without the target.

Each is a feed at its own place, and a body at the distance h behind it. The body radiates a times
what its feed does, which gives the antenna a pattern and moves its phase centre. It also scatters
t times the wave that reaches it from the others, which is Foldy and Lax's model. So when antenna
s sends, the bodies radiate column s of

    B = (1 − t G_bb)⁻¹ (a + t G_bf)

where G holds the fields between different antennas. The antennas share h, and a and t at each
wavenumber. Each has any gain at any wavenumber, and receives as it sends.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpcscatter.inverse._calibration.gains import FEWEST_ANTENNAS, SPEED_DEVIATION
from hpcscatter.inverse._calibration.reference import EXPLAINED, candidates
from hpcscatter.inverse._instruments.mixing import combinations
from hpcscatter.inverse._likelihoods.significance import DECISIVE, least_evidence
from hpcscatter.mixture._density import squared
from hpcscatter.problem._acquisition import Acquisition, domain_of
from hpcscatter.problem._antennas import Points, green
from hpcscatter.problem._arrays import Array

# The fit is dense in the antennas, so it is left out beyond this many.
MOST_ANTENNAS = 64
_MOST_STEPS, _STEP = 25, 1e-6
# The points in the domain at which waves are compared, for each antenna.
_POINTS = 12


@dataclass(frozen=True, eq=False)
class Antennas:
    """The fitted antennas.

    Attributes:
        feeds, bodies: their positions, (n, dimension).
        radiated, scattered: a and t, (W,).
    """

    feeds: Array
    bodies: Array
    radiated: Array
    scattered: Array

    def empty_scan(self, wavenumber: complex, which: int) -> Array:
        """What unit antennas read with no target, (n, n)."""
        feeds, across, bodies, currents = self._solve(wavenumber, which)
        at_bodies = across.T + bodies @ currents
        return (feeds + across @ currents + self.radiated[which] * at_bodies).T

    def mixing(self, acquisition: Acquisition) -> Array:
        """Each antenna's wave in the domain as a combination of those of the feeds, (W, n, n)."""
        domain, count, found = domain_of(acquisition), len(self.feeds), []
        # An object is likelier near the middle, and the corners would take more antennas.
        draws = np.random.default_rng(0).triangular(0, 0.5, 1, (_POINTS * count, domain.dimension))
        points = domain.lower + domain.sides * draws
        for which, wavenumber in enumerate(acquisition.wavenumbers):
            own, other = (
                Points(each).field(wavenumber, points) for each in (self.feeds, self.bodies)
            )
            found.append(
                np.eye(count) + combinations(own) @ other @ self._solve(wavenumber, which)[3]
            )
        return np.swapaxes(found, 1, 2)

    def _solve(self, wavenumber: complex, which: int) -> tuple[Array, Array, Array, Array]:
        one, ends = np.eye(len(self.feeds)), (self.feeds, self.feeds, self.bodies, self.bodies)
        feeds, across, bodies = (
            (1 - one) * green(wavenumber, np.linalg.norm(a[:, None] - b, axis=-1) + one, a.shape[1])
            for a, b in pairwise(ends)
        )
        driven = self.radiated[which] * one + self.scattered[which] * across.T
        return feeds, across, bodies, np.linalg.solve(one - self.scattered[which] * bodies, driven)


class Survey(NamedTuple):
    """The antennas' places, the factor on the wavenumbers, and any bodies."""

    positions: Array
    stretch: float
    antennas: Antennas | None


def survey(acquisition: Acquisition, incident: Array, stretch: float) -> Survey | None:
    """Fit misplaced antennas, without bodies and with. None if the evidence is for neither."""
    count = incident.shape[1]
    if not 2 * FEWEST_ANTENNAS <= count <= MOST_ANTENNAS:
        return None
    fit = _Fit(acquisition, incident)
    start = np.zeros(fit.size)
    start[0] = (stretch - 1) / SPEED_DEVIATION
    # Reciprocal pairs show the noise, and no model can do better than that.
    ideal, noise = fit.cost(start), fit.unreciprocal(start)
    price = least_evidence(fit.count)
    if ideal - noise < price:
        return None
    best, cost = fit.minimise(start, bodies=False)
    for behind in (1.0, -1.0) if cost - noise > price else ():
        start[1] = behind
        trial, found = fit.minimise(start, bodies=True)
        if found < cost - (DECISIVE if best[1] else price):
            best, cost = trial, found
        if cost - noise < price:
            break
    if cost > min(ideal - price, fit.count * np.log(EXPLAINED**2)):
        return None
    if best[1]:
        return Survey(fit.antennas(best).feeds, 1.0, fit.antennas(best))
    # A wider array and a slower background give the same data. Ideal antennas are where stated.
    stretch, best[0] = 1 + SPEED_DEVIATION * best[0], 0.0
    return Survey(fit.antennas(best).feeds, float(stretch), None)


class _Fit:
    """Levenberg and Marquardt's method on the relative errors of the empty scan.

    The parameters are the array's dilation, h, the antennas' shifts, and a and t. Each is in a
    unit of its own prior deviation, which the evidence narrows for the shifts.
    """

    def __init__(self, acquisition: Acquisition, incident: Array) -> None:
        self._wavenumbers, self._stated = acquisition.wavenumbers, acquisition.sources
        outward = self._stated - domain_of(acquisition).centre
        self._axes = outward / np.linalg.norm(outward, axis=1, keepdims=True)
        self._length = np.pi / 2 / self._wavenumbers.real.max()
        # No lossless point scatters more than 1/Im G(0).
        self._most = 4 * (np.pi / self._wavenumbers.real) ** (acquisition.dimension - 2)
        self._shifts = slice(2, 2 + self._stated.size)
        self.size = self._shifts.stop + 4 * len(incident)
        ideal = self._model(np.zeros(self.size))
        usable = np.isfinite(incident) & (incident != 0) & (ideal != 0)
        self._weights = usable / np.where(usable, np.abs(ideal), 1)
        self._incident, self.count = np.where(usable, incident, np.nan), int(usable.sum())

    def antennas(self, parameters: Array) -> Antennas:
        dilation = SPEED_DEVIATION * parameters[0] * (self._stated - self._stated.mean(axis=0))
        feeds = (
            self._stated
            + dilation
            + self._length * parameters[self._shifts].reshape(dilation.shape)
        )
        radiated, scattered = (parameters[self._shifts.stop :].reshape(-1, 2, 2) @ [1, 1j]).T
        bodies = feeds + self._length * parameters[1] * self._axes
        return Antennas(feeds, bodies, radiated, self._most * scattered)

    def cost(self, parameters: Array) -> float:
        """−ln of the likelihood, with the noise at its most likely level."""
        return self._cost(self._residuals(parameters)[1])

    def unreciprocal(self, parameters: Array) -> float:
        """The cost of noise alone."""
        residuals, both = (
            self._residuals(parameters)[1],
            self._weights * self._weights.swapaxes(1, 2),
        )
        return self._cost((both > 0) * (residuals - residuals.swapaxes(1, 2)) / np.sqrt(2))

    def minimise(self, parameters: Array, *, bodies: bool) -> tuple[Array, float]:
        """Return the likeliest parameters, and minus the logarithm of the model's evidence."""
        free, precisions, damping = np.full(self.size, bodies), np.ones(self.size), 1e-2
        free[0] = free[self._shifts] = True
        parameters = parameters * free
        for _ in range(_MOST_STEPS):
            normal, descent, cost = self._linearise(parameters, free)
            if (power := np.sum(parameters[self._shifts] ** 2)) > 0:
                spread = np.linalg.inv(normal + np.diag(precisions)).diagonal() * precisions
                precisions[self._shifts] = max(1.0, np.sum(1 - spread[self._shifts]) / power)
            cost += precisions @ parameters**2 / 2
            while damping < 1 / _STEP:
                damped = normal + np.diag(precisions + damping * normal.diagonal())
                trial = parameters + np.linalg.solve(damped, descent - precisions * parameters)
                if (fall := cost - self.cost(trial) - precisions @ trial**2 / 2) > 0:
                    parameters, cost, damping = trial, cost - fall, damping / 10
                    break
                damping *= 10
            if not fall > DECISIVE:
                break
        volume = np.linalg.slogdet(np.eye(self.size) + normal / precisions)[1] / 2
        return parameters, cost + volume

    def _model(self, parameters: Array) -> Array:
        antennas = self.antennas(parameters)
        return np.array([antennas.empty_scan(k, w) for w, k in enumerate(self._wavenumbers)])

    def _residuals(self, parameters: Array) -> tuple[Array, Array]:
        """The model and what it leaves, with the gains divided out; both weighted."""
        model = self._model(parameters)
        gains = candidates(self._incident, model, squared(self._weights * model))[2].pairs
        return self._weights * model, self._weights * np.nan_to_num(self._incident / gains - model)

    def _cost(self, residuals: Array) -> float:
        return self.count * float(np.log(squared(residuals).sum() / self.count + _STEP))

    def _linearise(self, parameters: Array, free: Array) -> tuple[Array, Array, float]:
        """The Gauss–Newton matrix and the descent, with the gains eliminated; and the cost."""
        (model, residuals), one = self._residuals(parameters), np.eye(len(self._stated))
        own = np.arange(self._shifts.stop, self.size).reshape(-1, 4)
        slopes = np.zeros((6, *model.shape), complex)
        for slope, places in zip(slopes, [[0], [1], *own.T], strict=True):
            if free[places].all():
                moved = parameters + _STEP * np.isin(np.arange(self.size), places)
                slope[:] = (self._weights * self._model(moved) - model) / _STEP
        # A shift is taken to lengthen only the straight path, which suffices for a direction.
        apart = self._stated[:, None] - self._stated
        apart *= self._length / (np.linalg.norm(apart, axis=-1) + one)[..., None]
        ends = one[:, :, None], one[:, None]
        longer = ((ends[0] - ends[1])[:, None] * np.moveaxis(apart, 2, 0)).reshape(-1, *one.shape)
        normal, descent = np.zeros((self.size,) * 2), np.zeros(self.size)
        for which, wavenumber in enumerate(self._wavenumbers):
            shifts = 1j * wavenumber * longer * model[which]
            columns = np.concatenate([slopes[:2, which], shifts, slopes[2:, which]])
            columns = columns.reshape(len(columns), -1).T
            gains = np.concatenate([each * model[which] for each in ends]).reshape(2 * len(one), -1)
            columns = columns - gains.T @ np.linalg.lstsq(gains.T, columns, rcond=_STEP)[0]
            places = np.r_[: self._shifts.stop, own[which]]
            normal[np.ix_(places, places)] += (columns.conj().T @ columns).real
            descent[places] += (columns.conj().T @ residuals[which].ravel()).real
        cost = self._cost(residuals)
        precision = 2 / np.exp(cost / self.count)
        return precision * normal, precision * descent, cost
