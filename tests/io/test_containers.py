import gzip
import io
import os
import pickle
import struct
import zipfile
import zlib
from contextlib import suppress

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib import format as npy
from stored import (
    WRITERS,
    arrays_of,
    assert_same,
    measurements,
    result,
    write_hdf5,
    write_npz,
    write_v73,
)

from hpcscatter._errors import InputError
from hpcscatter.io._importers.reader import read_measurements
from hpcscatter.io._native.store import save

DATA = measurements()
ARRAYS = arrays_of(DATA)
SET_UP = {name: array for name, array in ARRAYS.items() if name != "scattered"}


def write_uncompressed(path, arrays):
    scipy.io.savemat(path, arrays, appendmat=False)


@pytest.mark.parametrize("write", WRITERS)
@given(st.tuples(*[st.integers(1, 4)] * 3), st.booleans(), st.booleans(), st.booleans())
def test_every_container_gives_the_same_data(tmp_path_factory, write, shape, plane, far, noise):
    data = measurements(shape, plane_waves=plane, far_field=far, noise=noise)
    path = tmp_path_factory.getbasetemp() / "any name.csv"
    write(path, arrays_of(data))
    assert_same(read_measurements(path), data)


@pytest.mark.parametrize("write", WRITERS)
@given(st.floats(0.001, 0.999))
def test_a_truncated_file_is_refused(tmp_path_factory, write, share):
    path = tmp_path_factory.getbasetemp() / "cut"
    write(path, ARRAYS)
    os.truncate(path, int(share * path.stat().st_size))
    with pytest.raises(InputError, match="cut: "):
        read_measurements(path)


def test_no_damaged_byte_of_a_matlab_file_crashes(tmp_path):
    write_uncompressed(tmp_path / "d", {"s": {"u": np.array([[1j]]), "v": 2.0}, **SET_UP})
    whole, refused = (tmp_path / "d").read_bytes(), 0
    for place in range(128, 340):
        for value in (8, 0xF0):
            (tmp_path / "d").write_bytes(whole[:place] + bytes([value]) + whole[place + 1 :])
            with pytest.raises(InputError) as caught:
                read_measurements(tmp_path / "d", names={"scattered": "s.v"})
            refused += "damaged" in str(caught.value)
    assert refused > 50


@pytest.mark.parametrize("write", WRITERS)
def test_a_newer_version_is_refused_in_every_container(tmp_path, write):
    arrays = {**ARRAYS, "format": "hpcscatter-measurements", "version": 9.0}
    write(tmp_path / "d", arrays)
    with pytest.raises(InputError, match=r"version 9 .*upgrade"):
        read_measurements(tmp_path / "d")


@pytest.mark.parametrize("write", [write_uncompressed, write_v73])
def test_names_reach_into_structs(tmp_path, write):
    nested = {"scan/Es": DATA.scattered} if write is write_v73 else {"scan": {"Es": DATA.scattered}}
    write(tmp_path / "d", {**SET_UP, **nested, "format": "long"})
    with pytest.raises(InputError, match=r"no 'scattered'.*'scan/Es'.*`names"):
        read_measurements(tmp_path / "d")
    assert_same(read_measurements(tmp_path / "d", names={"scattered": "scan.Es"}), DATA)


def test_a_matlab_object_among_the_variables_does_no_harm(tmp_path):
    def element(kind, body):
        return struct.pack("=II", kind, len(body)) + body + bytes(-len(body) % 8)

    texts = b"".join(element(1, text) for text in (b"title", b"MCOS", b"string"))
    write_uncompressed(tmp_path / "d", ARRAYS)
    with (tmp_path / "d").open("ab") as stream:
        stream.write(element(14, element(6, struct.pack("=II", 17, 0)) + texts + element(14, b"")))
    assert_same(read_measurements(tmp_path / "d"), DATA)
    with pytest.raises(InputError, match=r"'title' is .* an object"):
        read_measurements(tmp_path / "d", names={"scattered": "title"})


@pytest.mark.parametrize(
    "value", [np.array([1.0, "a"], object), scipy.sparse.csc_matrix(np.eye(3))]
)
def test_cells_and_sparse_matrices_are_refused(tmp_path, value):
    write_uncompressed(tmp_path / "d", {**SET_UP, "scattered": value})
    with pytest.raises(InputError, match="'scattered' is a cell, a sparse matrix"):
        read_measurements(tmp_path / "d")


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [("MATLAB_class", "cell", "a MATLAB cell"), ("MATLAB_sparse", 3, "sparse")],
)
def test_v73_cells_and_sparse_matrices_are_refused(tmp_path, attribute, value, message):
    write_v73(tmp_path / "d", ARRAYS)
    with h5py.File(tmp_path / "d", "r+") as file:
        file["scattered"].attrs[attribute] = value
    with pytest.raises(InputError, match=message):
        read_measurements(tmp_path / "d")


def test_nothing_is_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    write_npz(tmp_path / "d", {**ARRAYS, "notes": np.array([Marker()])})
    assert_same(read_measurements(tmp_path / "d"), DATA)
    with pytest.raises(InputError, match="'notes' holds pickled"):
        read_measurements(tmp_path / "d", names={"scattered": "notes"})
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("way", ["link", "soft link to a link", "virtual", "raw"])
def test_data_in_other_files_are_not_followed(tmp_path, way):
    other = str(tmp_path / "other.h5")
    write_hdf5(other, ARRAYS)
    write_hdf5(tmp_path / "d", SET_UP)
    with h5py.File(tmp_path / "d", "r+") as file:
        if way == "link":
            file["scattered"] = h5py.ExternalLink(other, "scattered")
        elif way == "virtual":
            layout = h5py.VirtualLayout((3, 4, 5), complex)
            layout[:] = h5py.VirtualSource(other, "scattered", (3, 4, 5))
            file.create_virtual_dataset("scattered", layout)
        elif way == "raw":
            file.create_dataset("scattered", (3, 4, 5), float, external=[(other, 0, 480)])
        else:
            file["other"] = h5py.ExternalLink(other, "/")
            file["scattered"] = h5py.SoftLink("/other/scattered")
    with pytest.raises(InputError, match="'scattered' is kept in another file"):
        read_measurements(tmp_path / "d")


def test_links_within_a_file_are_followed_while_it_is_open_elsewhere(tmp_path):
    write_hdf5(tmp_path / "d", {**SET_UP, "scan/u": DATA.scattered})
    with h5py.File(tmp_path / "d", "r+") as file:
        file["scattered"] = h5py.SoftLink("/scan/u")
        file["noise_std"] = h5py.SoftLink("/noise_std")
    with h5py.File(tmp_path / "d"):
        assert_same(read_measurements(tmp_path / "d"), DATA)


def huge_hdf5(path):
    write_hdf5(path, SET_UP)
    with h5py.File(path, "r+") as file:
        file.create_dataset("scattered", (1000, 1000, 1000), complex, chunks=(1, 10, 10))


def huge_npz(path):
    write_npz(path, SET_UP)
    with zipfile.ZipFile(path, "a") as archive, archive.open("scattered.npy", "w") as member:
        header = {"descr": "<c16", "fortran_order": False, "shape": (1000, 1000, 1000)}
        npy.write_array_header_1_0(member, header)


def huge_matlab(path):
    alone = io.BytesIO()
    scipy.io.savemat(alone, {"scattered": np.ones((3, 4, 5))})
    packed = zlib.compress(struct.pack("=II", 14, 4 * 10**9) + alone.getvalue()[136:])
    write_uncompressed(path, SET_UP)
    with path.open("ab") as stream:
        stream.write(struct.pack("=II", 15, len(packed)) + packed)


def huge_text(path):
    path.write_text("wavenumber,source_angle,receiver_angle,real,imag\n")
    os.truncate(path, 10**9)


@pytest.mark.parametrize("write", [huge_hdf5, huge_npz, huge_matlab, huge_text])
def test_a_small_file_that_claims_a_huge_array_is_refused(tmp_path, write):
    write(tmp_path / "d")
    with pytest.raises(InputError, match=r"(16 GB|4 GB|1,000 MB).* limit"):
        read_measurements(tmp_path / "d")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\x93NUMPY\x01\x00", "NumPy array.*truncated"),
        (gzip.compress(b"1", mtime=0), "gzip"),
        (pickle.dumps({}), "pickle"),
        (b"# Created by Octave 8", "save -v7"),
        (b"PK\x05\x06" + bytes(18), "save the sheet as CSV"),
        (b"\xd0\xcf\x11\xe0", "save the sheet as CSV"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (bytes(range(256)), "not an HDF5"),
        (b"Dear colleague,\n", "not an HDF5"),
    ],
)
def test_other_kinds_of_file_are_named(tmp_path, content, message):
    (tmp_path / "d").write_bytes(content)
    with pytest.raises(InputError, match=f"d: .*{message}"):
        read_measurements(tmp_path / "d")


@given(
    st.binary(max_size=300) | st.text('0123456789,;.-e"\n# realimg', max_size=300).map(str.encode)
)
def test_any_bytes_give_data_or_a_refusal(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "noise"
    for start in (b"", b"wavenumber,source_angle,receiver_angle,real,imag\n", b"1 13 1 1 1 1 1\n"):
        path.write_bytes(start + content)
        with suppress(InputError):
            assert read_measurements(path, domain=(0, 1, 0, 1)).scattered.ndim == 3


def test_what_is_not_a_file_is_refused(tmp_path):
    for source, message in [(tmp_path, "a folder"), (tmp_path / "d", "No such"), (3, "a path")]:
        with pytest.raises(InputError, match=message):
            read_measurements(source)


def test_a_result_gives_the_data_that_it_was_made_from(tmp_path):
    save(result(), tmp_path / "r.mat")
    assert_same(read_measurements(tmp_path / "r.mat"), result().data)
    save(result().medium, tmp_path / "m.h5")
    with pytest.raises(InputError, match="holds a medium, not measurements"):
        read_measurements(tmp_path / "m.h5")
