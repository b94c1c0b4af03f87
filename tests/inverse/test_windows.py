"""Large, dense scans: a window of wavenumbers at a time. The scan here is only called large."""

import weakref
from functools import cache

import numpy as np
import pytest
from waves import SQUARE, angles, bump, medium, need_mumps, relative, ring

from hpcscatter import Acquisition, Interrupted, invert, simulate
from hpcscatter._parallel.stopping import request_stop
from hpcscatter.experiment._media import peaks
from hpcscatter.forward import FiniteElements
from hpcscatter.forward._elements.forward_map import ElementMap
from hpcscatter.inverse._compile import windows as _windows
from hpcscatter.inverse._compile.windows import plan_windows, tolerance_for
from hpcscatter.inverse._run import material

TRUTH = medium(lambda x, y: (0.5 + 0.05j) * bump(x, y) - 0.3 * bump(2 * y + 0.8, 2 * x + 0.6))
OPTIONS = {"absorbing": True, "resolution": 40}


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(_windows, "_LARGE", 0)


@cache
def scan():
    like = Acquisition([4, 6, 8, 11], ring(64), ring(64), SQUARE)
    return simulate(TRUTH, like, mesh="spectral:9:6", noise=0.02)


@cache
def windowed():
    return invert(scan(), **OPTIONS)


def windows_of(like, mesh="auto"):
    return plan_windows(like, FiniteElements(mesh), list(range(like.shape[0])))


def test_only_a_large_dense_scan_on_the_accurate_mesh_gets_windows():
    def scan_of(antennas, count, top):
        return Acquisition(np.linspace(top / 3, top, count), ring(antennas), ring(antennas), SQUARE)

    assert windows_of(scan_of(256, 7, 190)) == [[which] for which in range(7)]
    assert windows_of(scan_of(128, 40, 190))[-1] == [37, 38, 39]
    assert not windows_of(scan_of(256, 7, 190), "coarse")
    assert not windows_of(scan_of(64, 7, 400))
    assert not windows_of(scan_of(64, 7, 30))
    assert not windows_of(Acquisition(np.linspace(60, 190, 30), angles(16), ring(4000), SQUARE))


@pytest.mark.parametrize("noise", [1e-3, 0.007, 0.02, 1.0])
def test_the_mesh_is_finer_than_the_noise(noise):
    assert min(noise / 6, 5e-3) <= tolerance_for(noise) <= min(noise / 2.8, 5e-3)


def test_windows_are_about_as_good_as_keeping_every_wavenumber(large, monkeypatch):
    result = windowed()
    again = simulate(result.medium, scan()).scattered
    monkeypatch.undo()
    together = invert(scan(), **OPTIONS)
    assert result.medium.error(TRUTH) < min(0.03, 1.3 * together.medium.error(TRUTH))
    assert result.used.all() and result.noise == pytest.approx(0.02, rel=0.1)
    assert relative(result.predicted, again) < 2e-3
    assert result.medium.q.imag.min() >= 0 and result.settings["solver"] == "dissection"


def test_a_strong_object_is_not_held_to_what_the_first_windows_made_of_it(large):
    truth = medium(peaks)
    like = Acquisition(np.linspace(3, 15.5, 9), angles(64), ring(70), SQUARE)
    result = invert(simulate(truth, like, mesh="spectral:9:6", noise=0.02), resolution=64)
    assert len(result.history) == 9 and result.medium.error(truth) < 0.02


def test_the_loss_recovers_from_first_steps_that_overshoot_its_bound(large):
    def body(x, y):
        inside = 1 / (1 + np.exp(25 * (np.hypot(x, y) - 0.7)))
        return inside * (0.35 * (0.6 + np.cos(4 * y + 2 * x)) + 0.02j)

    like, truth = Acquisition([12, 14, 16], ring(64), ring(64), SQUARE), medium(body)
    data = simulate(truth, like, mesh="spectral:9:7", noise=0.02)
    result = invert(data, material="constant", resolution=48)
    assert result.misfit.max() < 0.021 and result.medium.error(truth) < 0.015


def count_maps(monkeypatch, alive):
    """How many maps are in `alive` at each solve, if none is kept for later."""
    counts, evaluate = [], ElementMap.evaluate

    def counted(forward, body):
        alive.add(forward)
        counts.append(len(alive))
        return evaluate(forward, body)

    monkeypatch.setattr("hpcscatter.forward._cache.KEPT_BYTES", 0)
    monkeypatch.setattr(ElementMap, "evaluate", counted)
    return counts


def test_maps_are_dropped_with_their_window(large, monkeypatch):
    alive, close = set(), ElementMap.close
    counts = count_maps(monkeypatch, alive)
    monkeypatch.setattr(ElementMap, "close", lambda self: (alive.discard(self), close(self)))
    result = invert(scan(), **OPTIONS, prior="tv", bounds=(-0.05, 1))
    assert max(counts) == 1 and result.medium.q.real.min() >= -0.05
    assert result.medium.error(TRUTH) < 0.3


def test_short_of_memory_the_same_image_is_found_one_map_at_a_time(monkeypatch, caplog):
    small = simulate(TRUTH, Acquisition([2, 4], angles(4), ring(12), SQUARE), noise=0.05)
    options = {"resolution": 12, "mesh": "spectral:5:3"}
    roomy = invert(small, **options)
    monkeypatch.setattr("hpcscatter.inverse._run.continuation.memory_per_rank", lambda team: 0)
    monkeypatch.setattr("hpcscatter.forward._cache.KEPT_BYTES", 0)
    assert relative(invert(small, **options).medium.q, roomy.medium.q) < 1e-8
    assert "found again for each product" in caplog.text


def stop_after(stages, monkeypatch, **options):
    save = material.save_stage

    def save_and_stop(run, *others):
        save(run, *others)
        if len(run.history) == stages:
            request_stop("a test")

    with monkeypatch.context() as patch, pytest.raises(Interrupted):
        patch.setattr(material, "save_stage", save_and_stop)
        invert(scan(), **options)
    request_stop(None)


def test_a_resumed_run_remembers_the_earlier_windows(large, monkeypatch, tmp_path):
    stop_after(3, monkeypatch, **OPTIONS, checkpoint=tmp_path)
    resumed = invert(scan(), **OPTIONS, checkpoint=tmp_path, resume=True)
    assert relative(resumed.medium.q, windowed().medium.q) < 1e-5


def test_a_run_that_began_without_windows_goes_on_without(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr("hpcscatter.inverse._run.identity._parts", lambda plan: {})
        stop_after(1, monkeypatch, **OPTIONS, checkpoint=tmp_path)
    monkeypatch.setattr(_windows, "_LARGE", 0)
    monkeypatch.setattr("hpcscatter.inverse._compile.compiler.Sequential", None)
    assert invert(scan(), **OPTIONS, checkpoint=tmp_path, resume=True).medium.error(TRUTH) < 0.03


@pytest.mark.mpi
@pytest.mark.parametrize("shared", [False, True])
def test_ranks_that_share_a_window_give_the_image_of_one(large, comm, shared):
    if shared:
        need_mumps()
    result = invert(scan(), **OPTIONS, comm=comm, ranks_per_solve=comm.size**shared)
    assert relative(result.medium.q, windowed().medium.q) < 1e-4


@pytest.mark.mpi
def test_ranks_go_on_with_the_windows_of_one_process(large, comm, monkeypatch, tmp_path):
    folder = comm.bcast(tmp_path)
    if comm.rank == 0:
        stop_after(3, monkeypatch, **OPTIONS, checkpoint=folder)
    comm.Barrier()
    resumed = invert(scan(), **OPTIONS, checkpoint=folder, resume=True, comm=comm)
    assert relative(resumed.medium.q, windowed().medium.q) < 1e-4


@pytest.mark.mpi
def test_error_bars_do_not_depend_on_the_patches(comm):
    need_mumps()
    small = simulate(TRUTH, Acquisition([4], angles(4), ring(70), SQUARE), noise=0.02)
    alone, shared = (
        invert(small, resolution=6, uncertainty=True, **options).uncertainty.q_std
        for options in ({}, {"comm": comm, "ranks_per_solve": comm.size})
    )
    assert relative(shared, alone) < 1e-5


def test_a_dropped_map_is_freed_before_the_next_is_solved(monkeypatch):
    counts = count_maps(monkeypatch, weakref.WeakSet())
    simulate(TRUTH, Acquisition([2, 3, 4], ring(8), ring(8), SQUARE))
    assert counts == [1, 1, 1]


def test_an_absorbing_scan_in_windows_has_error_bars(large):
    result = invert(scan(), **OPTIONS | {"absorbing": True, "uncertainty": True})
    errors = result.medium.q.real - TRUTH.sample(result.medium.x, result.medium.y).real
    assert 0.3 < np.sqrt(np.mean((errors / result.uncertainty.q_std.real) ** 2)) < 2
