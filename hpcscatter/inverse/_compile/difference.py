"""The plan for the change between two scans whose common background is unknown."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.forward._born import Born
from hpcscatter.forward._volume.engine import VolumeIntegral
from hpcscatter.inverse._calibration.readings import Readings
from hpcscatter.inverse._compile.compiler import plan_inversion
from hpcscatter.inverse._plan import Plan
from hpcscatter.inverse._starts.given import GivenStart
from hpcscatter.inverse._verdict.findings import coverage, set_up
from hpcscatter.inverse._verdict.fit import Finding, Fit
from hpcscatter.inverse._verdict.judgement import held_out_readings
from hpcscatter.learning._compatibility import check_antennas
from hpcscatter.problem._acquisition import SAME_WITHIN
from hpcscatter.problem._arrays import check_kind
from hpcscatter.problem._detector import Camera
from hpcscatter.problem._material import LOWEST_CONTRAST
from hpcscatter.problem._measurements import Measurements

_OPTIONS = ("prior", "noise", "support", "resolution", "physics", "seed")


def plan_difference(data: Measurements, before: Measurements, **options: Any) -> Plan:
    """Plan the linear image of what changed between two scans by the same equipment.

    The waves are taken to cross the empty background, so the image is qualitative. It is complex,
    since the unknown body shifts their phase. If that body is known, give it to `invert` instead.

    Args:
        data, before: the later scan and the earlier one, of the same kind and set-up.
        options: `prior`, `noise`, `support`, `resolution`, `physics` and `seed`, as for `invert`.

    Returns:
        A plan, whose `run` gives the change as its medium.

    Raises:
        InputError: if the scans do not match, or an option does not apply.
    """
    check_kind("data", data, Measurements)
    check_kind("before", before, Measurements)
    like, earlier = data.acquisition, before.acquisition
    check_antennas(earlier, like, ("`before` has", "the data have", "give scans of one set-up"))
    same = like.shape == earlier.shape and data.quantity == before.quantity
    if not (same and np.allclose(like.wavenumbers, earlier.wavenumbers, SAME_WITHIN, 0)):
        raise InputError(
            "`before` must hold the same quantity as the data, at the same wavenumbers"
        )
    if data.quantity == "intensity" or isinstance(like.detection, Camera):
        raise InputError(
            "`before` is for the fields of antennas; invert each of these scans instead"
        )
    if unknown := set(options) - set(_OPTIONS):
        raise InputError(
            f"`{min(unknown)}` does not apply to the linear image of `before`; drop it"
        )
    # One set of gains for both, or the errors of two calibrations would swamp a small change.
    readings, nothing = Readings(before), np.zeros(like.shape)
    gains = readings.recorded(nothing + 1) - readings.recorded(nothing)
    noises = [each.noise_std for each in (data, before) if each.noise_std is not None]
    noise_std = np.hypot(noises[0], noises[-1]) / np.abs(gains) if noises else None
    # A bath would hold the image to a permittivity of 1 or more, but a change has either sign.
    like = replace(like, permittivity=None)
    change = Measurements(like, (data.values - before.values) / gains, noise_std)
    if not np.nan_to_num(change.values).any():
        raise InputError("the data are the same as `before`: nothing changed")
    # Either sign of a change in the loss is physical.
    bounds = complex(LOWEST_CONTRAST, -1e6), complex(1e6, 1e6)
    plan = plan_inversion(
        change, engine=Born(VolumeIntegral()), material="constant", bounds=bounds, **options
    )
    checks = [qualitative, set_up, held_out_readings, coverage]
    return plan.replace(instruments=[], starts=[GivenStart(None)], checks=checks)


def qualitative(fit: Fit) -> Iterator[Finding]:
    yield Finding(
        "This is the linear image of a change, and it is qualitative: its modulus shows where the "
        "change is, but the unknown body alters its value, and may blur or displace it."
    )
