"""What the spectra of pulses add to a plan: a start from their arrivals, and a test for density."""

from dataclasses import replace

import numpy as np
import pytest
from waves import SQUARE, bump, medium, ring

import hpcscatter as hs
from hpcscatter._display import Display
from hpcscatter.inverse import Schedule
from hpcscatter.inverse._starts.arrivals import ArrivalStart
from hpcscatter.problem._antennas import direct_field


def delayed(excess, wavenumbers):
    """Pulses that cross a Gaussian of the index 1 + excess along straight rays."""
    like = hs.Acquisition(wavenumbers, ring(48, 1.5), ring(48, 1.5), SQUARE)
    starts, ends = (like.sources @ [1, 1j] - 0.1)[:, None], like.receivers @ [1, 1j] - 0.1
    with np.errstate(all="ignore"):
        misses = (starts * ends.conj()).imag / np.abs(ends - starts)
    paths = excess * 0.4 * np.sqrt(np.pi) * np.exp(-((misses / 0.4) ** 2))
    direct = [direct_field(each, like.illumination, like.detection) for each in like.wavenumbers]
    signal = direct * (np.exp(1j * np.multiply.outer(wavenumbers, paths)) - 1)
    return hs.Measurements(like, signal, pulsed=True)


@pytest.mark.parametrize("excess", [0.08, -0.08])
def test_arrivals_show_a_delay_of_several_periods(excess):
    data = delayed(excess, np.linspace(300, 400, 12))
    plan = hs.plan_inversion(delayed(excess, np.linspace(3, 4, 4)))
    assert isinstance(plan.starts[0], ArrivalStart)
    start = ArrivalStart().propose(data, plan, None)
    truth = medium(lambda x, y: (1 + excess * np.exp(-((x - 0.1) ** 2 + y**2) / 0.16)) ** 2 - 1)
    assert start.error(truth) < 0.05
    assert ArrivalStart().propose(plan.data, plan, None) is None


def test_a_small_scan_gets_a_map_for_its_density():
    like = hs.Acquisition([2.5, 4], ring(12), ring(12), SQUARE)
    truth = medium(lambda x, y: 0.5 * bump(x, y))
    data = hs.simulate(replace(truth, density=1 - truth.q), like, mesh="volume:48", noise=0.03)
    result = hs.invert(hs.Measurements(like, data.scattered, pulsed=True), resolution=24)
    assert result.medium.density.min() < 0.9 and result.medium.error(truth) < 0.2


@pytest.mark.parametrize("slope", [0, -0.4])
def test_windows_find_how_the_density_follows_the_speed(slope):
    like = hs.Acquisition([4, 6, 8], ring(32), ring(32), SQUARE)
    truth = medium(lambda x, y: 0.5 * bump(x, y) - 0.3 * bump(2 * y + 0.8, 2 * x + 0.6))
    data = hs.simulate(
        replace(truth, density=1 + slope * truth.q), like, mesh="spectral:9:6", noise=0.02
    )
    plan = hs.plan_inversion(hs.Measurements(like, data.scattered, pulsed=True), resolution=32)
    image = plan.replace(schedule=Schedule([[0], [1], [2]], windowed=True)).run().medium
    found = 0 if image.density is None else np.polyfit(image.q.ravel(), image.density.ravel(), 1)[0]
    assert found == pytest.approx(slope, abs=0.12) and image.error(truth) < 0.08


def test_the_reflectivity_of_an_edge_adds_up_to_its_reflection_coefficient():
    step = medium(lambda x, y: (1 + np.tanh(20 * x)) / 2 + 0 * y, 201)
    body = replace(step, q=(1 / 1.05**2 - 1) * step.q, density=1 + 0.1 * step.q)
    part = Display("sound-speed", 1500).parts(body)[-1]
    across = part.of(part.contrast(body))[100].sum() * 0.01
    assert part.name == "reflectivity" and across == pytest.approx(0.155 / 2.155, rel=0.01)
