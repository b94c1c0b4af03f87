"""A turning sample whose axis leans towards the light."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hpcscatter as hs
from hpcscatter.problem import Detector, PlaneWaves

TILT, CENTRE = 0.35, np.array([0.6, -0.3, 0.5])


def blob(centre):
    function = lambda *x: 0.04 * np.exp(-np.sum((np.stack(x, -1) - centre) ** 2, -1) / 0.25)  # noqa: E731
    return hs.Medium.from_function(function, (-2, 2) * 3, 33)


def set_up(camera):
    return hs.Acquisition([6.28], PlaneWaves(camera.directions), camera, (-2, 2) * 3)


@pytest.mark.parametrize("mesh", ["rytov", "volume:20"])
def test_a_tilted_view_is_a_level_one_of_the_turned_object(mesh):
    tilted, level = Detector([1.1], (14, 16), 0.3, 0.5, TILT), Detector([0], (14, 16), 0.3, 0.5)
    turn = Rotation.from_euler("xz", [TILT, 1.1])
    assert np.allclose(tilted.positions[0], turn.apply(level.positions[0]))
    found = hs.simulate(blob(CENTRE), set_up(tilted), mesh=mesh).scattered
    expected = hs.simulate(blob(turn.inv().apply(CENTRE)), set_up(level), mesh=mesh).scattered
    assert np.linalg.norm(found - expected) < 0.05 * np.linalg.norm(expected)


def test_a_sinogram_states_its_tilt_and_a_file_keeps_it(tmp_path):
    scan = {"field": np.ones((2, 4, 6), complex), "angles": [0, 90], "tilt": 20, "distance": 0}
    scan |= {"wavelength": 1, "medium_index": 1.33, "pixel_size": 0.3}
    hs.save(hs.read_measurements(scan, degrees=True), tmp_path / "data.h5")
    like = hs.load(tmp_path / "data.h5").acquisition
    assert np.allclose(like.sources[1], [-np.cos(np.pi / 9), 0, np.sin(np.pi / 9)])
    assert like.detection.of_sources([1]).tilt == pytest.approx(np.pi / 9)
    with pytest.raises(hs.InputError, match="none in 2D"):
        replace(like.detection, pixels=6)
