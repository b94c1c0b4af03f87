"""Which law the data favour, judged from an image that was fitted under another.

Every built-in law is q = a(κ)·map₀ + b(κ)·map₁. So two products with the Jacobian, one for each
map, give the linearised readings under all of them. Each law may also mix the two maps anew,
since those that were fitted under the wrong one are a compromise over the band.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcscatter.inverse._model.misfit import Misfit
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._material import Material, law_of

# The laws' dependences on frequency are compressed to this part of the largest.
_COMPRESSION = 1e-4


class Rival(NamedTuple):
    """A law, with its image.

    Attributes:
        gain: by how much it would lower Φ, with the instruments fitted anew.
        size: the Φ of the change that it makes to the fields, whether or not they absorb that.
    """

    law: Material
    maps: Array
    gain: float
    size: float


def favoured_law(misfit: Misfit, rivals: Sequence[Material]) -> Rival:
    """Return the best of them. Collective."""
    chosen = misfit.active
    space, image, like = misfit.space, misfit.image, misfit.operator.acquisition
    laws = [law_of(space.material), *rivals]
    # (law, wavenumber, map)
    slopes = np.array(
        [
            [law.derivative(image[:2], like.background(which), space.reference) for which in chosen]
            for law in laws
        ],
        complex,
    )
    # A change of q is a complex factor for each wavenumber and map. Mixing gives four for a law.
    mixed = np.einsum("lwp,km->lpkwm", slopes, np.eye(2)).reshape(len(laws), 4, -1).view(float)
    sizes, basis = np.linalg.svd(np.concatenate(mixed), full_matrices=False)[1:]
    basis = basis[sizes > _COMPRESSION * sizes[0]]
    factors = basis.copy().view(complex).reshape(len(basis), -1, 2) / slopes[0, :, :1]
    changes = _readings(misfit, image[:2], factors)
    gradient, hessian = _quadratic(misfit, _unabsorbed(misfit, changes))
    # Beforehand, a factor is taken to change by about 1. That holds what the data leave open.
    hessian += np.eye(len(hessian))

    present, outcomes = np.eye(2).ravel() @ mixed[0] @ basis.T, []
    for columns in mixed @ basis.T:
        target = columns @ (hessian @ present - gradient)
        mix = np.linalg.lstsq(columns @ hessian @ columns.T, target, rcond=None)[0].reshape(2, 2)
        step = mix.ravel() @ columns - present
        outcomes.append((step @ gradient + step @ hessian @ step / 2, mix, step))
    values = misfit.team.agree(np.array([value for value, *_ in outcomes]))
    best = 1 + int(values[1:].argmin())
    maps = np.concatenate([np.tensordot(outcomes[best][1], image[:2], 1), image[2:]])
    # What another mix of the present maps could do is no part of the law's own change.
    whole, step, own = _quadratic(misfit, changes)[1], outcomes[best][2], mixed[0] @ basis.T
    step = step - np.linalg.lstsq(own @ whole @ own.T, own @ whole @ step, rcond=None)[0] @ own
    return Rival(laws[best], maps, float(values[0] - values[best]), float(step @ whole @ step / 2))


def quadratic_along(misfit: Misfit, maps: Array, factors: Array) -> tuple[Array, Array]:
    """The gradient and Hessian of Φ along some changes of the first map, (n, W, 2).

    At each wavenumber, such a change is the sum of these two maps times these factors.
    """
    return _quadratic(misfit, _unabsorbed(misfit, _readings(misfit, maps, factors)))


def _readings(misfit: Misfit, maps: Array, factors: Array) -> list[dict[int, Array]]:
    changes = np.zeros((2, *misfit.image.shape))
    changes[:, 0] = maps
    responses = np.array([misfit.operator.jvp(misfit.space.change(each)) for each in changes])
    return [
        {
            which: misfit.forth(which, each)
            for which, each in zip(misfit.active, fields, strict=True)
        }
        for fields in (np.einsum("wm,mwsr->wsr", factor, responses) for factor in factors)
    ]


def _unabsorbed(misfit: Misfit, changes: list[dict[int, Array]]) -> list[dict[int, Array]]:
    return [misfit.nuisance.project(each) for each in changes] if misfit.nuisance else changes


def _quadratic(misfit: Misfit, changes: list[dict[int, Array]]) -> tuple[Array, Array]:
    """A regression of the residual on these changes of the readings, so it cannot gain over Φ."""
    gradient, hessian = np.zeros(len(changes)), np.zeros((len(changes), len(changes)))
    for which in misfit.active:
        rows = np.array([each[which].ravel().conj() for each in changes])
        slope = misfit.likelihoods[which].gradient(misfit.residuals[which])
        gradient -= (rows @ slope.ravel()).real
        hessian += [(rows @ misfit.weigh(which, each[which]).ravel()).real for each in changes]
    return gradient, hessian
