"""Files as analysers, spreadsheet libraries and qpimage really write them."""

import re
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skrf.network import renormalize_s
from stored import DOMAIN, assert_same, complex_normal, ring

from hpcscatter._errors import InputError
from hpcscatter.io import read_measurements
from hpcscatter.io._importers.options import Options
from hpcscatter.io._importers.tables.antennas import read_antennas

TARGET, EMPTY = 0.2 * complex_normal((2, 3, 2, 2))
NOISE = "{} 2 0.5 30 0.2\n".format


def two_port(path, matrices, head="# GHz S RI R 50", tail=""):
    columns = matrices.swapaxes(1, 2).reshape(3, 4).view(float)
    rows = [" ".join(map(str, [n + 1, *row])) for n, row in enumerate(columns)]
    path.write_text("\n".join([head, *rows, tail]))
    return path


def read(path, **options):
    usual = {"domain": DOMAIN, "wave_speed": 3e9, "antennas": ring(2, 2)}
    return read_measurements(path, **usual | options)


@pytest.mark.parametrize(
    ("line", "hertz", "is_polar"),
    [
        ("# MHz", 1e6, True),
        ("#", 1e9, True),
        ("#\n# RI", 1e9, False),
        ("# GHz S RI R", 1e9, False),
        ("# GHz S RI R 50.", 1e9, False),
        ("#r 5.0E+01 ri KHZ", 1e3, False),
        ("# Hz S RI R50", 1, False),
        ("# Hz S RI R 50 75\n# GHz S MA", 1, False),
    ],
)
def test_every_option_has_a_default(tmp_path, line, hertz, is_polar):
    data, s21 = read(two_port(tmp_path / "t.s2p", TARGET, line)), TARGET[:, 1, 0]
    expected = s21.real * np.exp(1j * np.radians(s21.imag)) if is_polar else s21
    assert_same(data.total[:, 0, 1], expected.conj(), rtol=1e-12)
    assert data.acquisition.wavenumbers[0] == pytest.approx(2 * np.pi * hertz / 3e9)


@pytest.mark.parametrize("frequencies", [[1], [3], [2, 3, 9], [4, 5]])
def test_noise_parameters_may_lie_anywhere(tmp_path, frequencies):
    data = read(two_port(tmp_path / "t.s2p", TARGET, tail="".join(map(NOISE, frequencies))))
    assert_same(data.total[:, 0, 1], TARGET[:, 1, 0].conj())
    with pytest.raises(InputError, match="truncated"):
        read(two_port(tmp_path / "t.s2p", TARGET, tail=NOISE(4)))


@pytest.mark.parametrize(
    ("form", "written"), [("DB", 0), ("DB", -200), ("MA", 1), ("RI", 0), ("RI", 9.91e37)]
)
def test_a_parameter_that_was_not_measured_is_missing(tmp_path, caplog, form, written):
    matrices = np.full((3, 2, 2), written, complex)
    matrices[:, 1, 0] = 0.5 + 10j
    total = read(two_port(tmp_path / "t.s2p", matrices, f"# GHz S {form}")).total
    assert np.isfinite(total[:, 0, 1]).all()
    assert np.isnan(total[:, 1, 0]).all()
    assert "from 2 to 1, were not measured" in caplog.text


@given(st.lists(st.sampled_from([25, 50, 75]), min_size=4, max_size=4), st.booleans())
def test_the_empty_scan_is_referred_to_the_targets_impedances(tmp_path_factory, ohms, in_folder):
    folder, (ours, theirs) = tmp_path_factory.mktemp("ohms"), np.reshape(ohms, (2, 2))
    (folder / "empty").mkdir()
    version_2 = "[Version] 2.0\n# GHz S RI\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
    version_2 += "[Reference] {}\n{}\n[Network Data]".format(*theirs)
    target = two_port(folder / "t.s2p", TARGET, "# GHz S RI R {} {}".format(*ours))
    empty = two_port(folder / "empty/1_2.s2p", renormalize_s(EMPTY, ours, theirs), version_2)
    if in_folder:
        (folder / "target").mkdir()
        target, empty = target.rename(folder / "target/1_2.s2p").parent, empty.parent
    found = read(target, incident=empty).scattered[:, 0, -1]
    assert_same(found, (TARGET - EMPTY)[:, 1, 0].conj(), rtol=1e-9)


def test_another_impedance_is_refused_if_it_cannot_be_converted(tmp_path):
    empty = two_port(tmp_path / "e.s2p", EMPTY * (1 - np.eye(2)), "# GHz S RI R 75")
    with pytest.raises(InputError, match=r"e\.s2p: its reference impedance is 75 Ω.*50 Ω"):
        read(two_port(tmp_path / "t.s2p", TARGET), incident=empty)


def book_with_formulas(path, column, saved, asks_to_calculate):
    """Two rows, whose cells in one column are formulas with these saved values."""
    book = openpyxl.Workbook()
    rows = [{"k": 1, "source": 1, "receiver": n, "real": 7, "imag": 1, "note": 0} for n in (1, 2)]
    rows = [row | {column: "=1+1"} for row in rows]
    for row in [list(rows[0]), *(row.values() for row in rows)]:
        book.active.append(list(row))
    book.calculation.fullCalcOnLoad = asks_to_calculate
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    values = iter(saved)
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, re.sub(r"><f>1\+1</f>.*?</c>", lambda _: next(values), text))
    return path


NO_VALUE, ZERO, TWO = (f"><f>1+1</f>{v}</c>" for v in ("<v/>", "<v>0</v>", "<v>2</v>"))
BLANK = ' t="str"><f>""</f><v></v></c>'


@pytest.mark.parametrize("asks", [True, False])
@pytest.mark.parametrize("column", ["real", "receiver"])
@pytest.mark.parametrize("saved", [(NO_VALUE, NO_VALUE), (TWO, NO_VALUE), (ZERO, ZERO)])
def test_formulas_that_were_never_calculated_are_refused(tmp_path, column, saved, asks):
    with pytest.raises(InputError, match=f"line [23]: '{column}' is a formula that was saved"):
        read(book_with_formulas(tmp_path / "b.xlsx", column, saved, asks), wave_speed=None)


@pytest.mark.parametrize(
    ("column", "saved", "expected"),
    [("real", (TWO, ZERO), [2, 0]), ("note", (NO_VALUE, ZERO), [7, 7])],
)
def test_saved_values_and_unused_formulas_are_no_obstacle(tmp_path, column, saved, expected):
    data = read(book_with_formulas(tmp_path / "b.xlsx", column, saved, True), wave_speed=None)
    assert data.scattered.real.ravel().tolist() == expected


def test_a_formula_whose_result_is_no_text_is_an_empty_cell(tmp_path):
    book = book_with_formulas(tmp_path / "b.xlsx", "imag", (TWO, BLANK), False)
    with pytest.raises(InputError, match="line 3: only one of 'real' and 'imag' has a value"):
        read(book, wave_speed=None)


FIELD, ANGLES = 1 + 0.1 * complex_normal((4, 3, 5)), np.array([0.1, 1, 3, 5])
OPTICS = {"wavelength": 0.5, "medium index": 1.25, "pixel size": 0.2}


def qpimage(path, images):
    """Write each group's field and attributes."""
    with h5py.File(path, "w") as file:
        for name, (field, attributes) in images.items():
            view = file.require_group(name)
            view.attrs.update(OPTICS | attributes)
            view["phase/raw"], view["amplitude/raw"] = np.angle(field), abs(field)
    return path


@pytest.mark.parametrize("group", ["", "qpseries/"])
def test_a_series_gives_its_angles_and_focus_and_takes_one_background(tmp_path, group):
    background = 2 + complex_normal((3, 5), 1)
    views = {
        f"{group}qpi_{n}": (FIELD[n] * background, {"angle": ANGLES[n], "focus": -0.3})
        for n in range(4)
    }
    empty = qpimage(tmp_path / "empty.h5", {"/": (background, {})})
    found = read_measurements(qpimage(tmp_path / "s.h5", views), incident=empty)
    optics = {name.replace(" ", "_"): value for name, value in OPTICS.items()}
    expected = read_measurements({"field": FIELD, "angles": ANGLES, "distance": -0.3, **optics})
    assert_same(found, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "attributes", "message"),
    [
        ("qpi_1", {"angle": 1, "focus": 2}, "differ in their 'focus'"),
        ("qpi_1", {}, "only 1 of its 2 images have an 'angle'"),
        ("qpi_2", {"angle": 1}, "lacks the image qpi_1"),
    ],
)
def test_a_series_whose_images_disagree_is_refused(tmp_path, name, attributes, message):
    views = {"qpi_0": (FIELD[0], {"angle": 0, "focus": 1}), name: (FIELD[1], attributes)}
    with pytest.raises(InputError, match=message):
        read_measurements(qpimage(tmp_path / "s.h5", views))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2,0.5\n-2,0\n", [[2, 0.5], [-2, 0]]),
        ("Antenna positions\n\n2;0,5\n-2;0\n", [[2, 0.5], [-2, 0]]),
        ("# positions in metres\n 2  0.5\n-2  0\n", [[2, 0.5], [-2, 0]]),
        ("2,3,0.5\n1,-2,0\n", [[-2, 0], [3, 0.5]]),
        ("2,0.5,7\n-2,0,7\n", [[2, 0.5, 7], [-2, 0, 7]]),
        ("1\t2\t0.5\t7\n2\t-2\t0\t7\n", [[2, 0.5, 7], [-2, 0, 7]]),
        ("5,3,0.5\n9,-2,0\n", "may be x or a name"),
        ("Winkel,Abstand\n0,2\n90,2\n", "no header row that is understood"),
        ("0,2\n180,2\n", "antenna, angle and radius"),
        ("2,0.5\n-2,\n", "line 2: a cell is empty"),
    ],
)
def test_antennas_without_a_header(tmp_path, text, expected):
    (tmp_path / "a.csv").write_text(text)
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read_antennas(tmp_path / "a.csv", Options())
    else:
        assert read_antennas(tmp_path / "a.csv", Options()).at("", "12").tolist() == expected


def test_the_reference_table_of_bare_antennas(reference_data):
    lab = reference_data / "lab"
    bare, named = (
        read(lab / "numbered.csv", antennas=lab / name, wave_speed=299792458)
        for name in ("antennas_bare.csv", "antennas.csv")
    )
    assert_same(bare, named)
