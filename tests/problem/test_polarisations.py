"""Polarised antennas: their waves, their refusals and their files."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

import hpcscatter as hs
from hpcscatter.problem import FarField, MovingPoints, PlaneWaves, Points
from hpcscatter.problem._antennas import direct_field, green

CUBE, AXES = (-1, 1) * 3, np.eye(3)
WAVES = PlaneWaves(AXES[:2], [[0, 1, 1j], [0, 0, 1]])
DIPOLES = Points(2 * AXES, [[0, 1, 0], [1, 2, 3], [0, 0, 1]])
MOVING = MovingPoints([3 * AXES, -3 * AXES], AXES)


def test_a_dipole_is_the_second_derivative_of_a_point_source():
    wavenumber, place, step = 2 + 0.3j, np.array([0.3, 1.4, -0.2]), 1e-4

    def scalar(shift):
        return green(wavenumber, np.linalg.norm(place + step * shift - [0, 2, 0]), 3)

    p = DIPOLES.polarisations[1]
    slopes = [scalar(e + p) - scalar(e - p) - scalar(p - e) + scalar(-e - p) for e in AXES]
    exact = p * scalar(0) + np.array(slopes) / (2 * step * wavenumber) ** 2
    assert np.allclose(DIPOLES.field(wavenumber, place[None])[:, 1], exact, rtol=1e-5)


@pytest.mark.parametrize("sources", [WAVES, DIPOLES.take(slice(2))])
def test_a_receiver_reads_one_component(sources):
    readings = direct_field(2.0, sources, MOVING)
    for source in range(2):
        fields = sources.field(2.0, MOVING.positions[source])[:, source].reshape(3, 3)
        assert np.allclose(readings[source], np.diag(fields))


def test_antennas_that_are_moved_keep_their_polarisations():
    like = hs.Acquisition([2], WAVES, DIPOLES, CUBE, physics="maxwell")
    moved = replace(like, receivers=like.receivers + 0.1).detection
    assert np.array_equal(moved.polarisations, DIPOLES.polarisations)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: PlaneWaves(AXES, AXES), "right angles"),
        (lambda: Points(AXES, AXES[:2]), "a vector for each"),
        (lambda: Points(AXES, 0 * AXES), "is zero"),
        (lambda: PlaneWaves([0, 1, 2], AXES), "3D"),
        (lambda: hs.Acquisition([2], WAVES, 2 * AXES, physics="maxwell"), "receiver_polar"),
        (lambda: hs.Acquisition([2], WAVES, DIPOLES), "physics='maxwell'"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(hs.InputError, match=words):
        make()


@pytest.mark.parametrize("suffix", [".h5", ".mat"])
@pytest.mark.parametrize("receivers", [DIPOLES, MOVING, FarField(AXES, AXES[::-1])])
def test_files_keep_polarisations(tmp_path, receivers, suffix):
    like = hs.Acquisition([2], WAVES, receivers, CUBE, physics="maxwell")
    hs.save(hs.Measurements(like, np.ones(like.shape)), path := tmp_path / f"data{suffix}")
    for read in (hs.load, hs.read_measurements):
        found = read(path).acquisition
        assert found.physics == "maxwell" and type(found.detection) is type(receivers)
        assert np.array_equal(found.illumination.polarisations, WAVES.polarisations)
        assert np.array_equal(found.detection.polarisations, receivers.polarisations)


def test_fixed_receivers_may_turn_with_the_source(tmp_path):
    like = hs.Acquisition([2], WAVES, DIPOLES, CUBE, physics="maxwell")
    hs.save(hs.Measurements(like, np.ones(like.shape)), path := tmp_path / "data.h5")
    with h5py.File(path, "r+") as file:
        assert file.attrs["version"] == 3
        del file["receiver_polarisations"], file["physics"]
        file["receiver_polarisations"] = [AXES, AXES[::-1]]
    found = hs.read_measurements(path).acquisition.detection
    assert np.array_equal(found.polarisations[1], AXES[::-1])
    assert np.array_equal(found.positions[1], DIPOLES.positions)


def test_a_laboratory_s_conventions_apply_to_polarisations(tmp_path):
    """The receiver right behind the target is crossed with the second wave, and reads noise."""
    receivers = Points([[0, 2, 0], [0.5, 2, 0], [2, 0, 0]], [[1, 0, 1e-12], [0, 0, 1], [0, 1, 0]])
    incident = 3j * direct_field(2, WAVES, receivers)[None] + 1e-9
    arrays = {"wavenumbers": [2], "directions": WAVES.directions, "domain": CUBE}
    arrays |= {"receivers": receivers.positions, "receiver_polarisations": receivers.polarisations}
    arrays |= {"scattered": np.full((1, 2, 3), -3j), "incident": incident.conj()}
    np.savez(path := tmp_path / "scan.npz", p=WAVES.polarisations.conj(), **arrays)
    names = {"source_polarisations": "p"}
    data = hs.read_measurements(path, names=names, conjugate=True, calibrate=True)
    assert np.array_equal(data.acquisition.illumination.polarisations, WAVES.polarisations)
    assert np.allclose(data.scattered, 1)
