import dataclasses

import h5py
import numpy as np
import pytest
import scipy.io
from stored import assert_same, complex_normal, error_model, measurements, medium, result

from hpcscatter._errors import InputError
from hpcscatter.io import read_measurements
from hpcscatter.io._native.store import load, load_error_model, load_medium, load_result, save
from hpcscatter.problem import (
    Acquisition,
    Calibration,
    Detector,
    FarField,
    Measurements,
    Medium,
    PlaneWaves,
)

SUFFIXES = [".h5", ".mat", ".npz"]
SPHERE = np.array([[3.0, 0, 0], [0, 3, 0], [0, 0, -3]])
CAMERA = Detector([0.0, 1.0], (2, 3), 0.5, 0.25)
CUBE = (-1, 1, -1, 1, -1, 1)


def recorded(sources, receivers, domain=CUBE, quantity="scattered", **options):
    acquisition = Acquisition([2.0], sources, receivers, domain, **options)
    return Measurements(acquisition, **{quantity: np.abs(complex_normal(acquisition.shape, 0))})


def labelled():
    data = measurements()
    return dataclasses.replace(
        data,
        incident=2 * data.scattered,
        source_names=["1", "2", "Tx é", "[4]"],
        receiver_names=range(7, 12),
        metal=True,
    )


def judged():
    value = result()
    return dataclasses.replace(
        value,
        verdict="doubtful",
        rejected=np.isnan(value.data.scattered),
        metal=value.medium.q.real > 0.1,
        calibration=Calibration(
            source_gains=complex_normal((3, 4), 1),
            receiver_gains=complex_normal((3, 5), 2),
            wave_speed=1.01,
        ),
    )


def volume():
    q = np.arange(24.0).reshape(4, 3, 2)
    return Medium([0, 1], [0, 1, 2], q, z=[0, 1, 2, 3], density=1 + q)


# What release 1.0 could not express.
LATER = {
    "two points in 3D": lambda: recorded(SPHERE[:2], SPHERE[1:]),
    "one point in 3D": lambda: recorded(SPHERE[:1], SPHERE),
    "directions": lambda: recorded(PlaneWaves(SPHERE / 3), FarField(SPHERE / 3)),
    "moving": lambda: recorded([0.0, 1], np.arange(12.0).reshape(2, 3, 2), CUBE[:4]),
    "sinogram": lambda: recorded(PlaneWaves(CAMERA.directions), CAMERA),
    "total": lambda: recorded([0.0], SPHERE[:, :2], CUBE[:4], "total"),
    "intensity": lambda: recorded([0.0], SPHERE[:, :2], CUBE[:4], "intensity"),
    "te": lambda: recorded([0.0], SPHERE[:, :2], CUBE[:4], physics="te"),
    "volume": volume,
    "density": lambda: dataclasses.replace(medium(), density=np.full((4, 5), 1.5)),
    "result of total fields": lambda: dataclasses.replace(
        result(), data=dataclasses.replace(labelled(), scattered=None, total=labelled().incident)
    ),
}
VALUES = {
    "line sources": measurements,
    "far field": lambda: measurements(plane_waves=True, far_field=True, noise=True),
    "one of each": lambda: measurements((1, 1, 1)),
    "two angles": lambda: measurements((1, 2, 2), plane_waves=True, far_field=True),
    "medium": medium,
    "every label": labelled,
    "judged result": judged,
    **LATER,
    "result": result,
    "bare result": lambda: dataclasses.replace(
        result(), history=(), uncertainty=None, weights=None, warnings=(), command="", settings={}
    ),
    "model": error_model,
    "model of rank zero": lambda: error_model(rank=0, mesh=None),
}


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", VALUES)
def test_what_is_saved_comes_back(tmp_path, name, suffix):
    value, path = VALUES[name](), tmp_path / f"value{suffix}"
    save(value, path)
    assert_same(load(path), value)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", VALUES)
def test_a_file_has_the_lowest_version_that_holds_it(tmp_path, name):
    value = VALUES[name]()
    save(value, tmp_path / "v.h5")
    with h5py.File(tmp_path / "v.h5") as file:
        assert file.attrs["version"] == (2 if name in LATER else 1)
    if isinstance(value, Measurements):
        assert_same(read_measurements(tmp_path / "v.h5"), value)


def test_a_result_is_a_medium_file_to_other_programs(tmp_path):
    value = result()
    for suffix in SUFFIXES:
        save(value, tmp_path / f"r{suffix}")
        assert_same(load_medium(tmp_path / f"r{suffix}"), value.medium)
    with h5py.File(tmp_path / "r.h5") as file:
        assert dict(file.attrs) == {"format": "hpcscatter-medium", "version": 1}
        np.testing.assert_array_equal(file["q"], value.medium.q)
        np.testing.assert_array_equal(file["q_std"], value.uncertainty.q_std)
    matlab = scipy.io.loadmat(tmp_path / "r.mat", simplify_cells=True)
    np.testing.assert_array_equal(matlab["data"]["scattered"], value.data.scattered)
    with np.load(tmp_path / "r.npz", allow_pickle=False) as archive:
        assert {name: archive[name] for name in archive}["format"] == "hpcscatter-medium"


def test_far_field_directions_have_a_name_of_their_own(tmp_path):
    save(measurements(far_field=True), tmp_path / "d.h5")
    with h5py.File(tmp_path / "d.h5") as file:
        assert "receiver_angles" in file
        assert "receivers" not in file


@pytest.mark.parametrize(
    ("value", "loader", "message"),
    [
        (measurements, load_medium, "holds measurements, not a medium"),
        (medium, load_result, "holds a medium, not a result.*invert"),
        (result, load_error_model, "holds a result, not an error model.*learn"),
    ],
)
def test_the_wrong_kind_of_file_is_named(tmp_path, value, loader, message):
    save(value(), tmp_path / "v.h5")
    with pytest.raises(InputError, match=f"v.h5: it {message}"):
        loader(tmp_path / "v.h5")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("version", 9, "version 9 of hpcscatter-medium.*upgrade"),
        ("version", "new", "'version' is"),
        ("format", "hpcscatter-hologram", "is not known"),
    ],
)
def test_unknown_formats_and_versions_are_refused(tmp_path, name, value, message):
    save(medium(), tmp_path / "m.h5")
    with h5py.File(tmp_path / "m.h5", "r+") as file:
        file.attrs[name] = value
    with pytest.raises(InputError, match=message):
        load_medium(tmp_path / "m.h5")


@pytest.mark.parametrize(
    ("value", "name", "replacement", "message"),
    [
        (result, "predicted", None, "no 'predicted'"),
        (result, "predicted", np.ones(3), "'predicted' has shape"),
        (result, "noise", "loud", "'noise' must hold numbers"),
        (result, "settings", "{", "'settings' is damaged"),
        (result, "command", 3.0, "one piece of text"),
        (result, "history/misfit", np.ones(1), "'history/misfit' has shape"),
        (error_model, "mixture_1/floors", np.ones(2), "shapes in 'mixture_1'"),
        (error_model, "mixture_0/weights", [np.nan, 1], "'mixture_0/weights' is nan"),
        (medium, "q", np.full((4, 5), -1.0), "Re q > -1"),
    ],
)
def test_an_altered_file_is_refused(tmp_path, value, name, replacement, message):
    save(value(), tmp_path / "v.h5")
    with h5py.File(tmp_path / "v.h5", "r+") as file:
        del file[name]
        if replacement is not None:
            file[name] = replacement
    with pytest.raises(InputError, match=f"v.h5: .*{message}"):
        load(tmp_path / "v.h5")


def test_a_field_with_a_default_may_be_absent_and_extras_are_ignored(tmp_path):
    save(result(), tmp_path / "r.h5")
    with h5py.File(tmp_path / "r.h5", "r+") as file:
        del file["timings"]
        file["operator"] = "anything"
    assert load_result(tmp_path / "r.h5").timings == {}


def test_a_medium_needs_no_format(tmp_path):
    value = medium()
    scipy.io.savemat(tmp_path / "m.mat", {"x": value.x, "y": value.y, "q": value.q})
    assert_same(load(tmp_path / "m.mat"), value)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_command_with_undecodable_bytes_is_saved(tmp_path, suffix):
    save(dataclasses.replace(result(), command="invert \udcff.h5"), tmp_path / f"r{suffix}")
    assert load_result(tmp_path / f"r{suffix}").command == "invert \\udcff.h5"


def test_what_cannot_be_saved_or_loaded(tmp_path):
    with pytest.raises(InputError, match="cannot save a str"):
        save("m.h5", medium())
    with pytest.raises(InputError, match=r"\.h5, \.mat or \.npz"):
        save(medium(), tmp_path / "m.csv")
    np.savez(tmp_path / "a.npz", field=[1.0])
    with pytest.raises(InputError, match="no 'scattered' or 'q', only 'field'"):
        load(tmp_path / "a.npz")
    np.savez(tmp_path / "a.npz", errors=[1.0])
    with pytest.raises(InputError, match="holds error samples"):
        load(tmp_path / "a.npz")
