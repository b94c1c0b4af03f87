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
    responses = _responses(misfit, image[:2])
    gradient, hessian = _quadratic(misfit, responses, factors)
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
    whole = _quadratic(misfit, responses, factors, refitted=False)[1]
    step, own = outcomes[best][2], mixed[0] @ basis.T
    step = step - np.linalg.lstsq(own @ whole @ own.T, own @ whole @ step, rcond=None)[0] @ own
    return Rival(laws[best], maps, float(values[0] - values[best]), float(step @ whole @ step / 2))


def quadratic_along(misfit: Misfit, maps: Array, factors: Array) -> tuple[Array, Array]:
    """The gradient and Hessian of Φ along some changes of the first map, (n, W, 2).

    At each wavenumber, such a change is the sum of these two maps times these factors.
    """
    return _quadratic(misfit, _responses(misfit, maps), factors)


def _responses(misfit: Misfit, maps: Array) -> Array:
    """The change of the fields if either map is added to the first, (2, W, S, R)."""
    changes = np.zeros((2, *misfit.image.shape))
    changes[:, 0] = maps
    return misfit.operator._jvps([misfit.space.change(each) for each in changes])


def _quadratic(
    misfit: Misfit, responses: Array, factors: Array, *, refitted: bool = True
) -> tuple[Array, Array]:
    """A regression of the residual on the changes of the readings, so it cannot gain over Φ.

    If `refitted`, what the instruments' parameters can absorb is taken out of those changes.
    """

    def readings(factor: Array, slot: int) -> Array:
        return misfit.forth(misfit.active[slot], np.tensordot(factor[slot], responses[:, slot], 1))

    slots = dict(enumerate(misfit.active)).items()
    left = [
        misfit.nuisance.project({which: readings(factor, slot) for slot, which in slots})
        for factor in (factors if refitted and misfit.nuisance else ())
    ]
    # The first row is the gradient, and the others are the Hessian.
    both = np.zeros((1 + len(factors), len(factors)))
    for slot in misfit.team.share(len(slots)):
        which = misfit.active[slot]
        changes = [each[which] for each in left] or [readings(each, slot) for each in factors]
        slope = misfit.likelihoods[which].gradient(misfit.residuals[which])
        weighed = [-slope, *(misfit.weigh(which, each) for each in changes)]
        both += [[np.vdot(change, each).real for change in changes] for each in weighed]
    both = misfit.team.sum(both)
    return both[0], both[1:]
