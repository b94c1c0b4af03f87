"""A bath as users state it."""

import numpy as np
import pytest
from scipy.constants import c, epsilon_0

import hpcscatter as hs
from hpcscatter._cli.main import main
from hpcscatter.io._importers.kinds.bath import bath_of
from hpcscatter.problem._measurements import some_wavenumbers

HERTZ = np.array([1e9, 1.5e9, 2e9])
SET_UP = {"sources": [0.0], "receivers": [[0.2, 0]], "domain": [-0.1, 0.1, -0.1, 0.1]}
SCAN = {**SET_UP, "scattered": np.ones((3, 1, 1)), "frequencies": HERTZ}
# Between the rows of the tables below.
TABULATED = np.array([40, 39, 38]) + 1j * np.array([0.6, 0.8, 1.0]) / (
    2 * np.pi * HERTZ * epsilon_0
)


def assert_bath(data, permittivity):
    assert data.acquisition.frequencies == pytest.approx(HERTZ)
    assert data.acquisition.permittivity == pytest.approx(permittivity, rel=1e-4)
    wanted = 2 * np.pi * HERTZ * np.sqrt(permittivity) / c
    assert data.acquisition.wavenumbers == pytest.approx(wanted, rel=1e-4)


def test_two_numbers_give_the_wavenumbers_and_wavenumbers_give_the_frequencies():
    permittivity = 40 + 0.7j / (2 * np.pi * HERTZ * epsilon_0)
    assert_bath(data := hs.read_measurements(SCAN, bath=(40, 0.7)), permittivity)
    bare = SCAN | {"frequencies": None, "wavenumbers": data.acquisition.wavenumbers.real}
    assert_bath(hs.read_measurements(bare, bath=(40, 0.7)), permittivity)


@pytest.mark.parametrize(
    "text",
    [
        "frequency,permittivity,conductivity\n2e9,38,1.0\n1e9,40,0.6\n",
        "Probe 7\nf (GHz);eps_r;sigma (mS/cm)\n1;40;6,0\n2;38;10,0\n",
        "freq_MHz\te'\te''\n1000\t40\t10.785\n2000\t38\t8.9876\n",
    ],
)
def test_tables_are_interpolated(text, tmp_path):
    (tmp_path / "bath.csv").write_text(text)
    assert_bath(hs.read_measurements(SCAN, bath=tmp_path / "bath.csv"), TABULATED)


def test_the_command_converts_a_table_with_units_and_the_file_keeps_the_bath(tmp_path):
    rows = "".join(f"{f / 1e9},0,200,0,1,0\n" for f in HERTZ)
    header = "frequency (GHz),source_angle,receiver_x (mm),receiver_y (mm),real,imag\n"
    (tmp_path / "scan.csv").write_text(header + rows)
    line = f"convert --bath 40 0 {tmp_path}/scan.csv -o {tmp_path}/a.mat --domain -.1 .1 -.1 .1"
    assert main(line.split()) == 0
    for data in (hs.load(tmp_path / "a.mat"), hs.read_measurements(tmp_path / "a.mat")):
        assert_bath(data, np.full(3, 40))
        assert data.acquisition.receivers.tolist() == [[0.2, 0]]


def test_arrays_may_state_the_permittivity_in_either_convention():
    assert_bath(hs.read_measurements(SCAN | {"permittivity": TABULATED}), TABULATED)
    other = SCAN | {"permittivity": TABULATED.conj()}
    assert_bath(hs.read_measurements(other, conjugate=True), TABULATED)
    with pytest.raises(hs.InputError, match="positive imaginary part"):
        hs.read_measurements(other)


def test_a_permittivity_that_is_not_the_baths_is_left_out_with_a_warning(caplog):
    data = hs.read_measurements(SCAN | {"wavenumbers": 2 * np.pi * HERTZ / c, "permittivity": 3})
    assert data.acquisition.permittivity is None
    assert "'permittivity' is not used" in caplog.text


def test_the_bath_follows_a_choice_of_wavenumbers():
    data = some_wavenumbers(hs.read_measurements(SCAN | {"permittivity": TABULATED}), [2, 0])
    assert data.acquisition.background(1)[1:] == (HERTZ[0], TABULATED[0])


def test_a_table_need_cover_only_the_chosen_wavenumbers():
    table = [[1e9, 40, 0.6], [1.6e9, 39, 0.8]]
    assert hs.read_measurements(SCAN, bath=table, wavenumbers=(0, 220)).values.shape[0] == 2
    with pytest.raises(hs.InputError, match=r"there are data at 2e\+09 Hz"):
        hs.read_measurements(SCAN, bath=table)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bath": (0.7, 40)}, "relative permittivity, at least 1"),
        ({"bath": (40,)}, "and the conductivity"),
        ({"bath": [[1e9, 40, 1], [1e9, 41, 1]]}, "two different rows"),
        ({"bath": (40, 0.7), "wave_speed": 3e8}, "leave out `wave_speed`"),
    ],
)
def test_slips_are_refused(options, cause):
    with pytest.raises(hs.InputError, match=cause):
        hs.read_measurements(SCAN, **options)


@pytest.mark.parametrize(
    "text",
    [
        "Frequency (GHz),Permittivity,Loss tangent\n1,20,0.449378\n",
        "f (MHz),ε',tan(δ)\n1000,20,0.449378\n",
        "Frequency (Hz),Permittivity,Elec. Cond. (S/m)\n1e9,20,0.5\n",
        "f (GHz),Re(eps),Im(eps)\n1,20,-8.98755\n",
    ],
)
def test_the_loss_as_data_sheets_state_it(tmp_path, text):
    (tmp_path / "bath.csv").write_text(text, encoding="utf-8")
    assert np.ravel(bath_of(tmp_path / "bath.csv")) == pytest.approx([1e9, 20, 0.5], rel=1e-5)
