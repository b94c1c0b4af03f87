import numpy as np
import pytest
import waves
from stored import arrays_of

import hpcscatter
from hpcscatter._cli.main import main


@pytest.mark.parametrize("scans", [("raw.npz", "converted.h5"), ("converted.h5", "raw.npz")])
def test_a_converted_scan_beside_a_raw_one_is_not_converted_again(
    tmp_path, monkeypatch, capsys, scans
):
    monkeypatch.chdir(tmp_path)
    data = waves.data()
    hpcscatter.save(data, "converted.h5")
    np.savez("raw.npz", **arrays_of(data) | {"scattered": data.scattered.conj()})
    assert main(["invert", scans[0], "--before", scans[1], "--conjugate", "-o", "a.h5"]) == 2
    assert "nothing changed" in capsys.readouterr().err
