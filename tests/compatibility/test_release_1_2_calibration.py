"""What release 1.2 promises of calibration, and of instruments with parameters."""

import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hpcscatter as hs
from hpcscatter.inverse import Adjustable, SelfFitting, Sensitivity

FILES = Path(__file__).with_name("release_1_0")
COMMANDS = [
    "invert data.h5 -o out.h5 --resolution 12 --no-figure --calibration-scan data.h5 "
    "--calibration-target medium.h5"
]


def test_the_command_takes_a_calibration_scan(tmp_path):
    words = [str(FILES / w) if (FILES / w).is_file() else w for w in shlex.split(COMMANDS[0])]
    done = subprocess.run(
        [sys.executable, "-m", "hpcscatter", *words], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    assert hs.load(tmp_path / "out.h5").settings["calibration_scan"]


def test_a_calibration_scan_gives_the_gains():
    data, target = hs.load(FILES / "data.h5"), hs.load(FILES / "medium.h5")
    scan = replace(data, scattered=3j * hs.simulate(target, data).scattered)
    result = hs.invert(scan, calibration_scan=scan, calibration_target=target, resolution=12)
    found = result.calibration.source_gains[..., None] * result.calibration.receiver_gains[:, None]
    assert np.allclose(found, 3j, rtol=0.02)


class Turned:
    def __init__(self):
        self.parameters, self.precisions = np.zeros(1), np.ones(1)

    def read(self, fields, which):
        return np.exp(1j * self.parameters[0]) * fields

    def jvp(self, fields, change, which):
        return self.read(change, which)

    def vjp(self, fields, weights, which):
        return np.exp(-1j * self.parameters[0]) * weights


def test_an_instrument_may_have_parameters():
    data = hs.load(FILES / "data.h5")
    data = replace(data, scattered=np.exp(0.5j) * data.scattered)
    result = hs.invert(data, instrument=Turned(), resolution=16)
    assert result.settings["instrument_parameters"] == pytest.approx([0.5], abs=0.05)
    assert isinstance(Turned(), Adjustable)
    assert all(hasattr(Sensitivity, name) for name in ("jvp", "vjp", "diagonal"))
    assert all(hasattr(SelfFitting, name) for name in ("fit", "probe", "expected"))
