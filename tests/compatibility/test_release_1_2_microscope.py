"""What release 1.2 promises of microscopes."""

import numpy as np
import pytest
import tifffile

import hpcscatter as hs
from hpcscatter._cli.main import main
from hpcscatter.forward import MultiSlice
from hpcscatter.io import read_tiffs
from hpcscatter.problem import Microscope, PlaneWaves

OPTICS = "--wavelength 0.5 --pixel-size 0.25 --aperture 0.5 --medium-index 1.33 --depth -3 3"
COMMANDS = [
    f"convert frames.tif --leds leds.csv {OPTICS} --dark dark.tif --incident empty.tif -o data.h5",
    "invert data.h5 --mesh multislice:5 --no-figure -o result.h5",
    "simulate result.h5 --like data.h5 -o predicted.h5",
    "convert result.h5 --unit um -o volume.tif",
    f"convert frames.tif --leds leds.csv {OPTICS} --holograms -o refused.h5",
]
TILTS = [[0, 0], [0.4, 0], [0, 0.4], [-0.4, 0], [0, -0.4]]


def test_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    camera = Microscope(TILTS, (16, 16), 0.25, aperture=0.5, medium_index=1.33, focus=0.0)
    like = hs.Acquisition([16.713], PlaneWaves(camera.directions), camera, (-2, 2, -2, 2, -3, 3))
    cell = hs.Medium.from_function(lambda *x: 0.02j * (np.hypot.reduce(x) < 1), like.domain, 25)
    frames = np.abs(1 + hs.simulate(cell, like, engine=MultiSlice(slices=9)).scattered) ** 2
    for name, light in {"frames": frames, "empty": 1 + 0 * frames, "dark": 0 * frames}.items():
        counts = (100 + 5000 * light).astype(np.uint16).reshape(5, 16, 16)
        tifffile.imwrite(f"{name}.tif", counts, photometric="minisblack")
    np.savetxt("leds.csv", TILTS, delimiter=",", header="na_x,na_y")
    assert [main(line.split()) for line in COMMANDS] == [0, 0, 0, 0, 2]

    assert np.abs(hs.load("predicted.h5").intensity - frames).max() < 0.3 * np.ptp(frames)
    assert np.array_equal(*map(tifffile.imread, ("result.index.tif", "volume.tif")))
    fitted = hs.load("result.h5").calibration
    assert fitted.illumination.shape == (5, 2) and fitted.focus.shape == (5,)
    with tifffile.TiffFile("volume.tif") as volume:
        assert np.median(volume.asarray()[:, 0]) == pytest.approx(1.33, abs=1e-3)
        assert (volume.imagej_metadata["unit"], volume.imagej_metadata["spacing"]) == ("um", 1.5)
    data = read_tiffs(
        "frames.tif",
        leds=TILTS,
        wavelength=0.5,
        pixel_size=0.25,
        aperture=0.5,
        medium_index=1.33,
        depth=(-3, 3),
        dark="dark.tif",
        incident="empty.tif",
        holograms=False,
    )
    assert np.allclose(data.intensity, frames, atol=1e-3)
