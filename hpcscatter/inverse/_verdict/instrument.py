"""What a reader of the image should be told about the instrument."""

import numpy as np

from hpcscatter.inverse._calibration.antennas import Faults
from hpcscatter.inverse._calibration.reference import EXPLAINED
from hpcscatter.inverse._calibration.review import Review
from hpcscatter.inverse._compile.request import Request
from hpcscatter.inverse._verdict.fit import Finding

# Outliers are mentioned from the first share of the data on, and cast doubt from the second.
_NOTABLE_SHARE, _LARGE_SHARE = 2e-3, 0.15
# A fitted wave speed casts doubt beyond this change, and fitted gains or a spectrum beyond these
# deviations of their logarithm, unless a direct wave vouches for them.
_LARGE_SPEED, _LARGE_GAINS, _LARGE_SPECTRUM = 0.03, 0.5, 0.04
_MOST_NAMED = 12


def on_the_empty_scan(request: Request, review: Review) -> list[Finding]:
    if (left := review.readings.reference.unexplained) <= EXPLAINED:
        return []
    cause = (
        "If a body was in place during that scan, give it as `known`"
        if request.known is None
        else "Check the place and the contrast of the `known` body"
    )
    text = (
        f"The scan without the target differs by {left:.0%} from what these antennas would record, "
        f"whatever their gains. {cause}. Otherwise check that the two scans are not swapped, and "
        "the units of the positions and the wave speed. If the antennas are directional, use "
        "`calibrate=True`."
    )
    return [Finding(text, "doubtful")]


def on_the_instrument(review: Review, used: list[int]) -> list[Finding]:
    readings, data = review.readings, review.readings.data
    sides = zip(
        ("Source", "Receiver"),
        readings.faults,
        (data.source_names, data.receiver_names),
        strict=True,
    )
    findings = [Finding(text) for side in sides for text in _bad_antennas(*side)]
    measured = np.sum(~np.isnan(data.values[used]))
    outliers, kept = (
        review.screening.outliers[used].sum(),
        np.sum(~np.isnan(review.misfit.data[used])),
    )
    if kept < (1 - _LARGE_SHARE) * measured and outliers > _LARGE_SHARE / 2 * measured:
        text = f"{1 - kept / measured:.0%} of the measurements were set aside, too many for chance."
        findings.append(Finding(text, "doubtful"))
    elif outliers > max(_NOTABLE_SHARE * measured, 2):
        text = f"{outliers} measurements ({outliers / measured:.1%}) were set aside as outliers."
        findings.append(Finding(text))
    if abs(change := fitted_speed(review) - 1) > 1e-3:
        text = (
            f"The background's wave speed was fitted: it is {abs(change):.1%} "
            f"{'higher' if change > 0 else 'lower'} than stated, or the antennas' distances or "
            "delays are off to match."
        )
        findings.append(Finding(text, "doubtful" if abs(change) > _LARGE_SPEED else "fits"))
    sizes = {
        name: size
        for name, size in review.calibration.deviations.items()
        if name not in ("speed", "phase", *review.selection.free)
    }
    if sizes:
        listed = ", ".join(
            f"{_OWNERS.get(name, f'the {name}')} by {size:.0%}" for name, size in sizes.items()
        )
        text, doubt = f"The data called for gains, which were fitted: for {listed} or so.", ""
        if readings.direct is None and sizes.get("spectrum", 0) > _LARGE_SPECTRUM:
            doubt = (
                " So the sources are not unit ones, or the model is wrong, and the contrast may be "
                "off by a factor. State `source_strength`, or give an empty scan as `incident`."
            )
        elif readings.direct is None and max(sizes.values()) > _LARGE_GAINS:
            doubt = " Gains so large can hide a wrong image; an empty scan would pin them."
        findings.append(Finding(text + doubt, "doubtful" if doubt else "fits"))
    return findings


_OWNERS = {"spectrum": "each wavenumber"}


def fitted_speed(review: Review) -> float:
    """The background's wave speed over the stated one."""
    return 1 / (review.readings.stretch * (1 + review.calibration.stretch))


def _bad_antennas(side: str, faults: Faults, names: tuple[str, ...] | None) -> list[str]:
    def named(places: tuple[int, ...]) -> str:
        labels = [names[place] if names else str(place) for place in places[:_MOST_NAMED]]
        labels += [f"{len(places) - _MOST_NAMED} more"] * (len(places) > _MOST_NAMED)
        listed = " and ".join(filter(None, [", ".join(labels[:-1]), labels[-1]]))
        counted = "" if names else " (counting from 0)"
        return (
            f"{side}s {listed}{counted} are" if len(places) > 1 else f"{side} {listed}{counted} is"
        )

    kinds = [
        (faults.dead, "dead, and set aside."),
        (faults.senseless, "at odds with the rest, and set aside."),
        (faults.reversed, "reversed; the sign has been put right."),
        *((pair, "swapped; their data have been put back.") for pair in faults.swapped),
    ]
    return [f"{named(places)} {state}" for places, state in kinds if places]
