import os
import pickle
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stored import DOMAIN, assert_same, complex_normal, ring

from hpcscatter._errors import InputError
from hpcscatter.io import read_measurements
from hpcscatter.io._importers.kinds.calibration import ideal_incident

HERTZ = np.array([1e9, 2e9, 3e9])
FORMS = {
    "RI": lambda z: (z.real, z.imag),
    "MA": lambda z: (abs(z), np.angle(z, deg=True)),
    "DB": lambda z: (20 * np.log10(abs(z)), np.angle(z, deg=True)),
}


def touchstone(matrices, form="RI", unit="GHz", version=1):
    """Version 1 writes a two-port by columns, and others by rows of at most four pairs."""
    ports, scale = matrices.shape[1], {"Hz": 1, "MHz": 1e6, "GHz": 1e9}[unit]
    lines = ["! mesuré", f"# {unit} S {form} R 50"]
    if version == 2:
        lines = [
            "[Version] 2.0",
            *lines,
            f"[Number of Ports] {ports}",
            "[Two-Port Data Order] 12_21",
        ]
        lines += ["[Number of Frequencies] 3", "[Reference]", "50 " * ports, "[Network Data]"]
    for frequency, matrix in zip(HERTZ, matrices, strict=True):
        rows = matrix if ports > 2 else [matrix.ravel("F" if version == 1 else "C")]
        pieces = [row[n : n + 4] for row in rows for n in range(0, len(row), 4)]
        text = [" ".join(f"{x:.15e}" for z in piece for x in FORMS[form](z)) for piece in pieces]
        lines += [f"{frequency / scale} {text[0]} ! a remark", *text[1:], ""]
    return "\n".join(lines + ["[End]"] * (version == 2)) + "\n"


def read(path, ports, **options):
    usual = {"domain": DOMAIN, "wave_speed": 3e9, "antennas": ring(ports, 2)}
    return read_measurements(path, **usual | options)


def fields_of(matrices):
    return np.where(np.eye(matrices.shape[1]), np.nan, matrices.swapaxes(1, 2).conj())


@given(
    st.integers(2, 6),
    st.sampled_from(list(FORMS)),
    st.sampled_from(["Hz", "MHz", "GHz"]),
    st.sampled_from([1, 2]),
    st.sampled_from([str, str.upper, lambda text: text.replace(" ", "\t").replace(".", ",")]),
    st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["scan.s{}p", "SCAN.S{}P", "scan.txt"]),
)
def test_every_form_gives_the_same_fields(
    tmp_path_factory, ports, form, unit, version, style, encoding, name
):
    matrices, path = (
        complex_normal((3, ports, ports)),
        tmp_path_factory.getbasetemp() / name.format(ports),
    )
    path.write_text(style(touchstone(matrices, form, unit, version)), encoding, newline="\r\n")
    data = read(path, ports)
    assert_same(data.total, fields_of(matrices), rtol=1e-12)
    assert_same(data.acquisition.wavenumbers, 2 * np.pi * HERTZ / 3e9, rtol=1e-14)
    assert data.source_names == tuple(str(port + 1) for port in range(ports))


def test_the_empty_scan_is_subtracted_and_conjugated_once(tmp_path):
    target, empty = complex_normal((2, 3, 4, 4))
    (tmp_path / "t.s4p").write_text(touchstone(target))
    (tmp_path / "e.s4p").write_text(touchstone(empty, "DB", "MHz", 2))
    for options in ({}, {"conjugate": True}, {"wave_speed": "3 m/ns"}):
        data = read(tmp_path / "t.s4p", 4, incident=tmp_path / "e.s4p", **options)
        assert_same(data.scattered, fields_of(target - empty), rtol=1e-12)
        assert_same(data.incident, fields_of(empty), rtol=1e-12)
        assert_same(data.acquisition.wavenumbers, 2 * np.pi * HERTZ / 3e9, rtol=1e-14)


@pytest.mark.parametrize("name", ["{s}_{r}", "Rx{r:02d}-Tx{s:02d}", "run7 A{s} A{r}"])
def test_a_folder_of_two_port_files(tmp_path, name):
    matrices, noise = complex_normal((3, 3, 3)), "1 2 0.5 30 0.2\n2 2 0.5 30 0.2\n"
    for s, r in np.argwhere(~np.eye(3, dtype=bool)):
        pair = matrices[:, [s, r]][:, :, [s, r]]
        (tmp_path / f"{name.format(s=s + 1, r=r + 1)}.s2p").write_text(touchstone(pair) + noise)
    (tmp_path / "._1_2.s2p").write_bytes(bytes(9))
    assert_same(read(tmp_path, 3).total, fields_of(matrices), rtol=1e-12)
    (tmp_path / "thru.s2p").write_text(touchstone(pair))
    with pytest.raises(InputError, match="do not show two antennas"):
        read(tmp_path, 3)


TEXT = touchstone(complex_normal((3, 3, 3)))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TEXT[:-60], {}, "truncated"),
        (TEXT.replace(" S ", " Z "), {}, "Z-parameters"),
        (TEXT.replace("# GHz", "! GHz"), {}, "no option line"),
        (TEXT.replace("2.0 ", "0.5 ", 1), {}, "do not increase"),
        (TEXT + "the end\n", {}, "line 15: 'the' is not a number"),
        ("# GHz S RI R 50\n", {}, "nothing was measured"),
        (TEXT, {"antennas": None}, "give their places as `antennas`"),
        (TEXT, {"antennas": ring(2, 1)}, "source '3' is not among the antennas"),
        (TEXT, {"wave_speed": None}, "give `wave_speed"),
        (TEXT, {"axes": "WRS"}, "leave out `axes`"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_refusals(tmp_path, text, options, message):
    (tmp_path / "t.s3p").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "t.s3p", 3, **options)


@given(st.text("0123456789 .-e!#[]\n", max_size=80), st.integers(0, len(TEXT)))
def test_any_damage_gives_data_or_a_refusal(tmp_path_factory, junk, place):
    for name in ("damaged.s3p", "damaged.s2p", "damaged.ts"):
        path = tmp_path_factory.getbasetemp() / name
        path.write_text(TEXT[:place] + junk + TEXT[place:])
        with suppress(InputError):
            assert read(path, 3).total.ndim == 3


def test_a_pickle_is_not_loaded_and_a_huge_file_not_read(tmp_path):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    path = tmp_path / "t.s2p"
    for protocol in (0, 4):
        path.write_bytes(pickle.dumps(Marker(), protocol))
        with pytest.raises(InputError):
            read(path, 2)
    assert not (tmp_path / "unpickled").exists()
    path.write_text(TEXT)
    os.truncate(path, 2 * 10**8)
    with pytest.raises(InputError, match="limit for Touchstone"):
        read(path, 3)


def test_the_reference_analyser_differs_from_the_clean_scan_by_gains_alone(reference_data):
    lab = reference_data / "lab"
    options = {"antennas": lab / "antennas.csv", "incident": lab / "empty.s12p"}
    data = read(lab / "target.s12p", 12, wave_speed=299792458, **options)
    clean = read_measurements(lab / "clean.h5")
    unit_sources = data.scattered * ideal_incident(clean.acquisition)
    assert_same(unit_sources, clean.scattered * data.incident, rtol=1e-4)
