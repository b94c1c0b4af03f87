"""Which law the data favour, judged from an image that was fitted under another.

Every built-in law is q = a(κ)·map₀ + b(κ)·map₁. So two products with the Jacobian, one for each
map, give the linearised readings under all of them. Each law may also mix the two maps anew,
since those that were fitted under the wrong one are a compromise over the band.
"""

from collections.abc import Sequence

import numpy as np

from hpcscatter.inverse._model.misfit import Misfit
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._material import Material, law_of

# The laws' dependences on frequency are compressed to this part of the largest.
_COMPRESSION = 1e-4


def favoured_law(misfit: Misfit, rivals: Sequence[Material]) -> tuple[Material, Array, float]:
    """Return the best rival, its image, and by how much it would lower Φ. Collective."""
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
    gradient, hessian = quadratic_along(misfit, image[:2], factors)

    present, outcomes = np.eye(2).ravel() @ mixed[0] @ basis.T, []
    for columns in mixed @ basis.T:
        target = columns @ (hessian @ present - gradient)
        mix = np.linalg.lstsq(columns @ hessian @ columns.T, target, rcond=None)[0].reshape(2, 2)
        step = mix.ravel() @ columns - present
        outcomes.append((step @ gradient + step @ hessian @ step / 2, mix))
    values = misfit.team.agree(np.array([value for value, _ in outcomes]))
    best = 1 + int(values[1:].argmin())
    maps = np.concatenate([np.tensordot(outcomes[best][1], image[:2], 1), image[2:]])
    return laws[best], maps, float(values[0] - values[best])


def quadratic_along(misfit: Misfit, maps: Array, factors: Array) -> tuple[Array, Array]:
    """The gradient and Hessian of Φ along some changes of the first map, (n, W, 2).

    At each wavenumber, such a change is the sum of these two maps times these factors.
    """
    chosen, changes = misfit.active, np.zeros((2, *misfit.image.shape))
    changes[:, 0] = maps
    responses = np.array([misfit.operator.jvp(misfit.space.change(each)) for each in changes])

    def readings(factor: Array) -> dict[int, Array]:
        fields = np.einsum("wm,mwsr->wsr", factor, responses)
        return {
            which: misfit.forth(which, each) for which, each in zip(chosen, fields, strict=True)
        }

    def along_each(weights: Sequence[Array]) -> Array:
        back = np.array([misfit.back(*each) for each in zip(chosen, weights, strict=True)])
        return np.einsum(
            "nwm,wm->n", factors, np.einsum("mwsr,wsr->wm", responses, back.conj())
        ).real

    rows = []
    for changed in map(readings, factors):
        left = misfit.nuisance.project(changed) if misfit.nuisance else changed
        rows.append(along_each([misfit.weigh(which, left[which]) for which in chosen]))
    slopes = [-misfit.likelihoods[which].gradient(misfit.residuals[which]) for which in chosen]
    return along_each(slopes), (np.array(rows) + np.array(rows).T) / 2
