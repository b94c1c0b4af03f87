"""A first image of a strong scatterer, in 2D, from one wavenumber and with no first guess.

The currents w = qu of each source are unknowns beside q, and need only nearly obey the wave
equation. It is written in the contraction form of Zhong, Lambert, Lesselier and Chen (IEEE Trans.
Antennas Propag. 64 (2016) 1788), whose unknown R = βq/(βq + 1) lies between 0 and 1:

    F = ‖w − R (w + (u_inc + Gw)/β)‖² + μ‖data − G_r w‖²

With a large β the currents are nearly free wherever there is an object, so F finds its outline.
As β falls, the equation binds inside it too. F alone favours too large an object, so we minimise
ln F + a·mean(R). The outline is then filled with several contrasts, each is followed down to a
small β, and the image whose true fields fit best is proposed.
"""

import math
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy import fft

from hpcscatter._parallel.team import Communicator, Team, open_team
from hpcscatter._progress import log
from hpcscatter.forward._volume.antennas import Waves
from hpcscatter.forward._volume.green import Convolution
from hpcscatter.forward._volume.lattice import Lattice
from hpcscatter.inverse._model.modes import frequencies, from_modes, to_modes
from hpcscatter.inverse._plan import Plan
from hpcscatter.mixture._density import squared
from hpcscatter.problem._acquisition import Acquisition, domain_of
from hpcscatter.problem._antennas import MovingPoints, Points
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Grid
from hpcscatter.problem._material import LOWEST_CONTRAST
from hpcscatter.problem._measurements import Measurements, rms_field
from hpcscatter.problem._medium import Medium

# Each round is (β, the highest spatial frequency of the currents over κ), and so many iterations.
_OUTLINE = [(6.0, 2.0)] * 4
_REFINEMENT = [(3.0, 2.6)] * 4 + [(1.5, 2.6)] * 3 + [(0.7, 3.3)] * 3
_ITERATIONS = 20
# Each trial is (a, the refractive index with which the outline is filled).
_TRIALS = [*product((2.5, 1.2), (1.4, 1.7, 2.0)), (0.5, 1.5), (2.5, 0.6)]
# The outline rises from 0 to 1 between these parts of the largest R.
_OUTLINE_EDGE = 0.75, 0.92
# μ, for a G_r of norm 1. Currents that it weakens by less than this factor are all kept.
_DATA_WEIGHT, _RADIATING = 30.0, 0.3
_LARGEST_CONTRAST = 8.0
# An image that leaves more of the data than this has explained under half of their power.
_WORTH_A_RUN = 0.7
_NODES_PER_WAVELENGTH, _FEWEST_NODES = 8, 16
# The most currents, nodes times sources. The whole search then takes about a minute on one core.
MOST_CURRENTS = 120_000


@dataclass(frozen=True)
class ContractionStart:
    """The best of several solutions of the contraction integral equation; see the module."""

    from_first_stage = True

    def __str__(self) -> str:
        return "the contraction integral equation"

    def propose(
        self, signal: Measurements, plan: Plan, comm: Communicator | Team | None
    ) -> Medium | None:
        which, space = plan.schedule.stages[0][0], plan._space
        data, acquisition = signal.values[which], signal.acquisition
        equation = _Equation(acquisition, data, which, absorbs=space.absorbs)
        outline = cache(equation.outline)

        def trial(area: float, index: float) -> Medium:
            q = equation.filled(outline(area, np.sign(index - 1)), index**2 - 1, area)
            return Medium.on_grid(equation.grid, q)

        with open_team(comm) as team:
            if team.agree(equation.is_weak(outline(_TRIALS[0][0], 1))):
                return None
            log.info("inverting: searching for a strong scatterer, in %d trials", len(_TRIALS))
            # A trial runs on one rank, so its outcome does not depend on how many there are.
            ranks, found = team.world, []
            for first in range(0, len(_TRIALS), ranks.size):
                mine = [trial(*each) for each in _TRIALS[first + ranks.rank :][:1]]
                found += [
                    space.medium(space.image_of(*each)) for each in ranks.gather(mine) if each
                ]
            with closing(plan._request.operator(acquisition, team)) as operator:
                fields = np.array([operator.evaluate(each, [which])[0] for each in found])
            left = team.agree(rms_field(data - fields) / rms_field(data))
        return found[left.argmin()] if left.min() < _WORTH_A_RUN else None


def currents_of(acquisition: Acquisition, which: int) -> int:
    """How many unknowns the search has, before their high spatial frequencies are dropped."""
    nodes = math.prod(_grid(acquisition, which).shape)
    return nodes * len(range(acquisition.shape[1])[_some_sources(acquisition, which)])


def _radians(acquisition: Acquisition, which: int) -> float:
    return float(abs(acquisition.wavenumbers[which]) * domain_of(acquisition).longer_side)


def _grid(acquisition: Acquisition, which: int) -> Grid:
    nodes = max(_NODES_PER_WAVELENGTH * _radians(acquisition, which) / (2 * np.pi), _FEWEST_NODES)
    return Grid.over(domain_of(acquisition), fft.next_fast_len(math.ceil(nodes), real=True))


def _some_sources(acquisition: Acquisition, which: int) -> slice:
    """The domain holds about κL distinct incident waves."""
    distinct = max(_radians(acquisition, which), _FEWEST_NODES)
    return slice(None, None, max(1, int(acquisition.shape[1] / distinct)))


class _Equation:
    """F at one wavenumber, in single precision. Currents and fields are (sources, nodes).

    A negative β serves an object that is faster than the background, −1 < q < 0.
    """

    def __init__(self, acquisition: Acquisition, data: Array, which: int, *, absorbs: bool) -> None:
        self.grid, self._absorbs = _grid(acquisition, which), absorbs
        wavenumber, some = acquisition.wavenumbers[which], _some_sources(acquisition, which)
        self._radians = _radians(acquisition, which)
        self._convolution = Convolution(self.grid, wavenumber, [0], [0], np.complex64)
        waves = Waves(Lattice(self.grid), wavenumber, [0], complex)
        receivers, data = acquisition.detection, data[some]
        if isinstance(receivers, MovingPoints):
            receivers, data = _all_places(receivers.of_sources(some), data)
        incident = waves(acquisition.illumination.take(some))
        radiation = wavenumber**2 * self.grid.cell_volume * waves(receivers)
        _, strengths, modes = np.linalg.svd(radiation, full_matrices=False)
        strength, size, strengths = strengths[0], rms_field(incident), strengths / strengths[0]
        radiating = strengths > _RADIATING
        self._incident, self._radiation, self._data, self._radiating = (
            each.astype(np.complex64)
            for each in (
                incident / size,
                radiation / strength,
                np.nan_to_num(data) / size / strength,
                modes[radiating].conj(),
            )
        )
        self._measured = ~np.isnan(data)
        # With these factors on the radiating currents, F curves about equally in all directions.
        self._scales = (1 + _DATA_WEIGHT * strengths[radiating].astype(np.float32) ** 2) ** -0.5

    def outline(self, area: float, sign: float) -> Array:
        """A blurred q, whose sign is given, that is well away from 0 wherever the object is."""
        return self._follow(np.zeros(self.grid.shape), _OUTLINE, area, sign).real

    def is_weak(self, outline: Array) -> bool:
        """Whether waves cross the object with under a radian of delay."""
        steps = enumerate(self.grid.spacing)
        path = max(outline.sum(axis).max() * step for axis, step in steps) / 2
        return bool(path * self._radians < self.grid.domain.longer_side)

    def filled(self, outline: Array, contrast: float, area: float) -> Array:
        """The q that is found from an outline, when it is filled with this contrast."""
        ratio = _ratio(np.abs(outline), _OUTLINE[-1][0])
        inside = np.interp(ratio, np.multiply(_OUTLINE_EDGE, ratio.max() or 1), [0, 1])
        return self._follow(np.asarray(contrast * inside), _REFINEMENT, area / 2, np.sign(contrast))

    def _follow(
        self, q: Array, rounds: list[tuple[float, float]], area: float, sign: float
    ) -> Array:
        """The first round finds the currents of q. In the others, R follows the currents."""
        currents, price = np.zeros_like(self._incident), 0.0
        held: Array | None = _ratio(q.ravel(), sign * rounds[0][0]).astype(np.float32)
        for beta, reach in rounds:
            currents, ratio, misfit = self._round(currents, sign * beta, reach, price, held)
            price, held = area * misfit / q.size * (held is None), None
        q = (ratio / (1 - ratio) / (sign * beta)).reshape(q.shape)
        return np.maximum(q.real, LOWEST_CONTRAST) + 1j * q.imag

    def _round(
        self, start: Array, beta: float, reach: float, price: float, held: Array | None
    ) -> tuple[Array, Array, float]:
        """Lower F + price·ΣR, and return the currents, R and F."""
        from scipy.optimize import minimize

        smooth = frequencies(self.grid) <= (reach * self._radians) ** 2

        def currents(unknowns: Array) -> Array:
            coefficients = unknowns.view(complex).astype(np.complex64).reshape(len(start), -1)
            return start + self._expand(coefficients, smooth)

        def cost(unknowns: Array) -> tuple[float, Array]:
            misfit, ratio, gradient = self._misfit(currents(unknowns), beta, price, held)
            gradient = self._contract(gradient, smooth).astype(complex).ravel().view(float)
            return (misfit + price * float(ratio.real.sum())) / 2, gradient

        zero = np.zeros(2 * len(start) * (len(self._scales) + smooth.sum()))
        options = {"maxiter": _ITERATIONS, "maxcor": 6, "ftol": 0, "gtol": 0}
        found = currents(minimize(cost, zero, jac=True, method="L-BFGS-B", options=options).x)
        misfit, ratio, _ = self._misfit(found, beta, price, held)
        return found, ratio, misfit

    def _misfit(
        self, currents: Array, beta: float, price: float, ratio: Array | None
    ) -> tuple[float, Array, Array]:
        """F, the best R unless one is given, and half the gradient of F by the currents."""
        beta = float(beta)
        driving = currents + (self._incident + self._green(currents)) / beta
        if ratio is None:
            overlap = (driving.conj() * currents).sum(axis=0) - price / 2
            ratio = self._physical(overlap / squared(driving).sum(axis=0), beta)
        state = currents - ratio * driving
        residual = self._measured * (currents @ self._radiation.T - self._data)
        misfit = float(squared(state).sum() + _DATA_WEIGHT * squared(residual).sum())
        # G is complex symmetric, so its adjoint is its conjugate.
        back = ratio * state.conj()
        back += self._green(back) / beta - _DATA_WEIGHT * residual.conj() @ self._radiation
        return misfit, ratio, state - back.conj()

    def _physical(self, ratio: Array, beta: float) -> Array:
        most = _ratio(_LARGEST_CONTRAST if beta > 0 else LOWEST_CONTRAST, beta)
        real = np.clip(ratio.real, 0, most)
        return real + 1j * ratio.imag * (beta * ratio.imag > 0) if self._absorbs else real

    def _green(self, currents: Array) -> Array:
        return self._convolution(currents.reshape(-1, 1, *self.grid.shape)).reshape(currents.shape)

    def _expand(self, coefficients: Array, smooth: Array) -> Array:
        """Currents, from the radiating ones and from smooth ones less their radiating part."""
        count = len(self._scales)
        modes = np.zeros((len(coefficients), *self.grid.shape), np.complex64)
        modes[:, smooth] = coefficients[:, count:]
        currents = from_modes(modes).reshape(len(modes), -1)
        radiating = self._scales * coefficients[:, :count] - currents @ self._radiating.conj().T
        return currents + radiating @ self._radiating

    def _contract(self, currents: Array, smooth: Array) -> Array:
        """The adjoint of `_expand`."""
        radiating = currents @ self._radiating.conj().T
        rest = (currents - radiating @ self._radiating).reshape(-1, *self.grid.shape)
        return np.hstack([self._scales * radiating, to_modes(rest)[:, smooth]])


def _ratio(q: Any, beta: float) -> Any:
    """R."""
    return beta * q / (beta * q + 1)


def _all_places(receivers: MovingPoints, data: Array) -> tuple[Points, Array]:
    """Every place where a receiver stands, and the data there, with NaN where it did not."""
    every = receivers.positions.reshape(-1, receivers.dimension)
    places, columns = np.unique(every, axis=0, return_inverse=True)
    spread = np.full((len(data), len(places)), np.nan, complex)
    np.put_along_axis(spread, columns.reshape(data.shape), data, axis=1)
    return Points(places), spread
