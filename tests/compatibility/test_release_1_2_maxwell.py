"""What release 1.2 promises of electromagnetic waves in 3D."""

import subprocess
import sys

import numpy as np

import hpcscatter as hs
from hpcscatter.problem import FarField, MovingPoints, PlaneWaves, Points

COMMANDS = [
    "invert data.h5 --physics maxwell --mesh volume:6 --resolution 4 --no-figure -o result.h5",
]
AXES, CUBE = np.eye(3), (-1, 1) * 3
WAVES = PlaneWaves(directions=AXES, polarisations=np.roll(AXES, 1, axis=0))
BODY = hs.Medium.from_function(lambda x, y, z: 0.1 + 0 * x, CUBE, 2)


def test_polarised_antennas():
    dipoles = Points(positions=3 * AXES, polarisations=AXES[::-1])
    moving = MovingPoints(positions=[3 * AXES] * 3, polarisations=AXES[::-1])
    fixed, same, far = (
        hs.simulate(
            BODY, hs.Acquisition([1], WAVES, each, CUBE, physics="maxwell"), mesh="volume:6"
        )
        for each in (dipoles, moving, FarField(directions=AXES, polarisations=AXES[::-1]))
    )
    assert np.allclose(fixed.scattered, same.scattered, atol=1e-6)
    assert far.acquisition.detection.polarisations.shape == (3, 3)
    assert str(hs.TruerModel(height=(1, 2), physics="maxwell")) == "height:1:2,maxwell"


def test_commands(tmp_path):
    like = hs.Acquisition([1], WAVES, Points(3 * AXES, np.ones((3, 3))), CUBE, physics="maxwell")
    hs.save(hs.simulate(BODY, like, mesh="volume:6", noise=0.02), tmp_path / "data.h5")
    for line in COMMANDS:
        subprocess.run(
            [sys.executable, "-m", "hpcscatter", *line.split()], cwd=tmp_path, check=True
        )
    found = hs.load(tmp_path / "result.h5").data.acquisition
    assert np.array_equal(found.illumination.polarisations, WAVES.polarisations)
