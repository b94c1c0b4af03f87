"""What release 1.2 added for ultrasound. Never edit this file."""

import numpy as np

import hpcscatter as hs

COMMANDS = ["run scanner --dry-run"]


def test_a_simulated_scan_is_read_and_stored(tmp_path):
    elements = [[0.8, 0], [-0.8, 0]]
    like = hs.Acquisition([3, 9], elements[:1], elements, (-0.5, 0.5, -0.5, 0.5))
    body = hs.Medium.from_function(lambda x, y: 0.2 * np.exp(-40 * (x**2 + y**2)), like.domain, 21)
    scan = hs.simulate_traces(
        medium=body,
        like=like,
        wave_speed=1.5,
        element_width=0.1,
        wall_gap=0.2,
        equipment=hs.Equipment(gain=0.1),
        noise=1e-4,
        seed=1,
        comm=None,
    )
    assert scan["traces"].dtype == np.int16 and scan["traces"].shape[:2] == (1, 2)
    data = hs.read_measurements(scan, comm=None)
    hs.save(data, tmp_path / "data.h5")
    assert hs.load(tmp_path / "data.h5").pulsed
    assert hs.Measurements(data.acquisition, data.scattered, pulsed=True).pulsed


def test_the_commands_run(capsys):
    from hpcscatter._cli.main import main

    assert [main(line.split()) for line in COMMANDS] == [0]
