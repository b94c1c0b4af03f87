"""Whether an error model has served these data. Each finding makes the image doubtful."""

import numpy as np

from hpcscatter.inverse._compile.request import Request
from hpcscatter.inverse._instruments.learned_gain import LearnedGain
from hpcscatter.inverse._learned.parts import is_recentred, mixtures_among, strengths
from hpcscatter.inverse._model.misfit import Misfit
from hpcscatter.learning._evidence import harm_in

# The data are unlike the samples if their error, their field, or a coefficient of the gain is
# this many times the samples' rms. Fresh media of the same family stay below half of that.
_SURPRISING = 5.0
# The error can imitate the object if this little of its field lies apart, at every wavenumber.
_IMITATED = 0.1
# An error that may follow the medium, but was learned as if it did not, must stay below this part
# of the object's field. One that is known not to must only stay below the whole.
_MOST_ABSORBED = 0.1


def learned_doubts(request: Request, misfit: Misfit) -> list[str]:
    """The reasons to distrust the image that come from the error model."""
    if request.errors is None:
        return []
    doubts = harm_in(request.errors) + _unlike_the_samples(request, misfit)
    if (share := _absorbed(misfit)) > 1:
        doubts.append(
            f"The error model has absorbed the signal: it accounts for {share:.1f} times as much "
            "of the data as the image does, with errors that look like the object's own field. "
            "Compare with the image that you get without it."
        )
    return doubts


def reason_to_drop_model(request: Request, misfit: Misfit) -> str | None:
    """Why the inversion must be done again without its model, if it must."""
    model = request.errors
    if model is None or model.mesh is not None or any("left" in row for row in model.evidence):
        return None
    if _absorbed(misfit) <= _MOST_ABSORBED:
        return None
    return (
        "The error model absorbed the signal, so the image was made without it, and still has the "
        "error that it was to remove. Its samples look like the fields of objects, as when the "
        "physics is wrong. Add each sample's modelled data to them as 'modelled', and learn again."
    )


def _absorbed(misfit: Misfit) -> float:
    """The error's departure from its mean over the image's field, if it can imitate that field."""
    shares = []
    likelihoods = mixtures_among(misfit.likelihoods[which] for which in misfit.active)
    for which, likelihood in zip(misfit.active, likelihoods, strict=True):
        residual, field = misfit.residuals[which], misfit.inputs[which][0]
        if likelihood.share_apart(residual, field) > _IMITATED:
            return 0.0
        error = residual - likelihood.expected(residual) - likelihood.white_part(residual)
        sizes = [np.linalg.norm(likelihood.whitening * part) for part in (error, field)]
        shares.append(sizes[0] / sizes[1])
    return float(np.median(shares))


def _unlike_the_samples(request: Request, misfit: Misfit) -> list[str]:
    likelihoods = mixtures_among(misfit.likelihoods[which] for which in misfit.active)
    gain = next(each for each in misfit.instruments if isinstance(each, LearnedGain))
    fields = np.zeros(request.data.acquisition.shape, complex)
    fields[misfit.active] = [misfit.inputs[which][0] for which in misfit.active]
    strength = 1 if is_recentred(request) else np.median(strengths(request, fields)[misfit.active])
    findings = {
        "the residual is about {:.0f} times the error that it has learned, and the data were "
        "discounted to match": np.sqrt(np.median([each.scale for each in likelihoods])),
        "the object scatters {:.0f} times as strongly as they do": strength,
        "the gain on the field lies {:.0f} deviations from theirs": np.abs(gain.parameters).max(
            initial=0
        ),
    }
    found = [text.format(size) for text, size in findings.items() if size >= _SURPRISING]
    if not found:
        return []
    return [
        f"The data are unlike the error model's samples: {'; '.join(found)}. "
        "Learn from samples that are more like these data."
    ]
