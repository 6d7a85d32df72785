# SPDX-License-Identifier: GPL-3.0-or-later
import errno
import pickle
import shutil
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from gnuradio.taser._io.arrays import ArrayFileError, open_arrays
from gnuradio.taser._io.arrays.reading import Reading
from gnuradio.taser._io.arrays.stored import LoadedArray
from hypothesis import given
from hypothesis import strategies as st
from mat73 import save_mat7, save_mat73
from scipy.io import netcdf_file, savemat

WRITERS = {
    "plain.npz": lambda path, variables: np.savez(path, **variables),
    "compressed.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "v5.mat": savemat,
    "v7.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "v73.mat": save_mat73,
}
CUBE = np.arange(60).reshape(3, 4, 5) * (1 + 2j)


def read(path, name=None):
    with open_arrays(path) as file:
        return file.pick(name, flag="--var", usual=["H"]).read()


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("values", [CUBE, np.asfortranarray(CUBE), CUBE.real.astype(np.int16)])
def test_every_format_gives_the_saved_shape_values_and_text(tmp_path, name, values):
    WRITERS[name](tmp_path / name, {"H": values, "other": np.eye(2), "modulation": "bpsk"})
    with open_arrays(tmp_path / name) as file:
        array = file.pick(None, flag="--var", usual=["H"])
        assert array.shape == values.shape
        np.testing.assert_array_equal(array.read(), values)
        np.testing.assert_array_equal(array[1:3, :, 2:], values[1:3, :, 2:])
        assert file.from_matlab == name.endswith(".mat")
        assert file.texts == {"modulation": "bpsk"}


@pytest.mark.parametrize("dtype", ["?", "u1", ">i4", "f2", ">c16", np.clongdouble])
def test_npy_of_any_numeric_dtype(tmp_path, dtype):
    values = CUBE.real.astype(dtype)
    np.save(tmp_path / "a.npy", values)
    np.testing.assert_array_equal(read(tmp_path / "a.npy"), values)


def test_pairs_of_integer_fields_are_complex(tmp_path):
    np.save(tmp_path / "a.npy", np.array([(1, -2), (3, 4)], [("re", "i2"), ("im", "i2")]))
    assert read(tmp_path / "a.npy").tolist() == [1 - 2j, 3 + 4j]


@pytest.mark.parametrize("save", [savemat, save_mat73])
def test_struct_fields_are_found(tmp_path, save):
    save(tmp_path / "a.mat", {"run": {"H": CUBE, "y": np.eye(3)}})
    np.testing.assert_array_equal(read(tmp_path / "a.mat"), CUBE)
    np.testing.assert_array_equal(read(tmp_path / "a.mat", "run.y"), np.eye(3))


def test_an_unclear_or_wrong_variable_names_the_flag_and_the_contents(tmp_path):
    np.savez(tmp_path / "a.npz", first=CUBE, second=CUBE)
    with pytest.raises(ArrayFileError, match=r"first \(3, 4, 5\), second .* with --var"):
        read(tmp_path / "a.npz")
    with pytest.raises(ArrayFileError, match=r"--var third: .* holds first"):
        read(tmp_path / "a.npz", "third")


class Marker:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_pickles_are_never_loaded(tmp_path):
    objects = np.array([Marker(tmp_path / "loaded")], dtype=object)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "b.npz", H=objects, y=CUBE)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(ArrayFileError, match="pickle"):
            read(tmp_path / name)
    np.testing.assert_array_equal(read(tmp_path / "b.npz", "y"), CUBE)
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize("name", [*WRITERS, "a.npy"])
def test_a_file_cut_anywhere_is_refused_in_one_line(tmp_path, name):
    path = tmp_path / name
    WRITERS.get(name, lambda path, variables: np.save(path, CUBE))(path, {"H": CUBE})
    whole = path.read_bytes()
    for length in np.linspace(0, len(whole) - 16, 25, dtype=int):
        path.write_bytes(whole[:length])
        with pytest.raises(ArrayFileError, match=name) as caught:
            read(path)
        assert "\n" not in str(caught.value)


def test_a_changed_byte_in_an_archive_is_noticed(tmp_path):
    np.savez(tmp_path / "a.npz", H=np.ones(10_000))
    content = bytearray((tmp_path / "a.npz").read_bytes())
    content[50_000] ^= 1
    (tmp_path / "a.npz").write_bytes(content)
    with pytest.raises(ArrayFileError, match="damaged"):
        read(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("order", "axis", "length"), [("C", 0, 2), ("C", 2, 0), ("F", 2, 3), ("F", 0, 0), ("C", 1, 1)]
)
def test_the_complete_part_of_a_truncated_npy(tmp_path, order, axis, length):
    path = tmp_path / "a.npy"
    np.save(path, np.asarray(CUBE, order=order))
    path.write_bytes(path.read_bytes()[: -13 * CUBE.itemsize + 3])
    with open_arrays(path) as file:
        assert file.arrays[""].truncated
        part = file.arrays[""].complete_part(axis).read()
    np.testing.assert_array_equal(part, CUBE.take(range(length), axis))


@pytest.mark.parametrize("name", ["plain.npz", "compressed.npz", "v73.mat"])
def test_a_slice_is_read_without_the_rest(tmp_path, name):
    values = np.zeros((2000, 1000))
    WRITERS[name](tmp_path / name, {"H": values})
    tracemalloc.start()
    with open_arrays(tmp_path / name) as file:
        assert file.arrays["H"][5:7].shape == (2, 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 3


@pytest.mark.parametrize("save", [save_mat7, save_mat73])
def test_cells_stack_along_further_axes_as_cat_would(tmp_path, save):
    pages = [CUBE[..., page] for page in range(5)]
    users = [{"channel": page, "place": "here"} for page in pages]
    variables = {"H": pages, "set": [{"user": users}], "ragged": [CUBE[0], CUBE[1, :2]]}
    save(tmp_path / "a.mat", variables | {"modulation": ["qpsk", "16qam"]})
    with open_arrays(tmp_path / "a.mat") as file:
        np.testing.assert_array_equal(file.arrays["H"][1:, :, 2:4], CUBE[1:, :, 2:4])
        assert file.arrays["set.user.channel"].axis_names == ("", "", "user")
        assert file.texts["modulation"] == "qpsk,16qam"
    np.testing.assert_array_equal(read(tmp_path / "a.mat", "set.user.channel"), CUBE)
    np.testing.assert_array_equal(read(tmp_path / "a.mat", "ragged{2}"), CUBE[1, :2])
    with pytest.raises(ArrayFileError, match=r"number 2 is \(2, 5\)"):
        read(tmp_path / "a.mat", "ragged")


def test_a_struct_array_stacks_each_field(tmp_path):
    runs = np.empty((2, 2), [("H", object)])
    for row, column in np.ndindex(2, 2):
        runs["H"][row, column] = CUBE[..., 2 * row + column]
    savemat(tmp_path / "a.mat", {"runs": runs})
    np.testing.assert_array_equal(read(tmp_path / "a.mat"), CUBE[..., :4].reshape(3, 4, 2, 2))
    save_mat73(tmp_path / "b.mat", {"runs": {"H": list(CUBE)}})
    with h5py.File(tmp_path / "b.mat", "r+") as file:
        del file["runs/H"].attrs["MATLAB_class"]  # That alone tells it from a struct of cells.
    np.testing.assert_array_equal(read(tmp_path / "b.mat"), np.moveaxis(CUBE, 0, -1))
    np.testing.assert_array_equal(read(tmp_path / "a.mat", "runs(2).H"), CUBE[..., 2])


@pytest.mark.parametrize(
    "names",
    ["H_re H_im", "Hr Hi", "HReal HImag", "real_H imag_H", "H_I H_Q", "H/real H/imag", "re im"],
)
def test_parts_in_two_variables_are_joined(tmp_path, names):
    real, imaginary = names.split()
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file[real], file[imaginary] = CUBE.real, CUBE.imag
    for name in (None, real, imaginary):
        np.testing.assert_array_equal(read(tmp_path / "a.h5", name), CUBE)


def test_any_two_variables_can_be_named_as_the_parts(tmp_path):
    np.savez(tmp_path / "a.npz", CUBE.real, CUBE.imag)
    np.testing.assert_array_equal(read(tmp_path / "a.npz", "arr_0+arr_1"), CUBE)


@pytest.mark.parametrize("kind", ["f2", "f4"])
def test_hdf5_by_its_path_in_any_letter_case_and_precision(tmp_path, kind):
    with h5py.File(tmp_path / "A.H5", "w") as file:
        file["run/csi"] = CUBE.view("f8").astype(kind).view([("r", kind), ("i", kind)])
        file["run/loop"], file["gone"] = file["run"], h5py.SoftLink("/nowhere")
    np.testing.assert_array_equal(read(tmp_path / "a.h5", "/run/CSI"), CUBE)
    assert h5py.get_config().complex_names == ("r", "i")


def test_netcdf_is_unpacked_and_names_its_axes(tmp_path):
    packed = np.where(CUBE.real == 7, -1, CUBE.real).astype("i2")
    names, packing = ("time", "user", "antenna"), {"scale_factor": 0.5, "_FillValue": -1}
    with netcdf_file(tmp_path / "3.nc", "w") as old, h5py.File(tmp_path / "4.nc", "w") as new:
        new["csi"] = packed
        for axis, (name, length) in enumerate(zip(names, CUBE.shape, strict=True)):
            old.createDimension(name, length)
            old.createVariable(name, "i", (name,))[:] = new[name] = np.arange(length)
            new[name].make_scale()
            new["csi"].dims[axis].attach_scale(new[name])
        old.createVariable("csi", "h", names)[:] = packed
        for key, value in packing.items():
            setattr(old.variables["csi"], key, value)
            new["csi"].attrs[key] = value
    for name in ("3.nc", "4.nc"):
        with open_arrays(tmp_path / name) as file:
            array = file.pick(None, flag="--var")
            assert array.axis_names == names
            np.testing.assert_array_equal(array.read(), np.where(packed < 0, np.nan, packed / 2))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"model/data.pkl": b""}, "PyTorch"),
        ({"xl/workbook.xml": b""}, "spreadsheet"),
        ({"H.mat": b""}, "unpack it"),
        (b"\x1f\x8b\x08\x00 and so on", "compressed"),
        (b'\x40\0\0\0\0\0\0\0{"H":', "safetensors"),
        (b"\n<!DOCTYPE html>", "web page"),
        (b'{"global": {}}', "JSON"),
        (b"RIFF\0\0\0\0WAVE", "WAV"),
    ],
)
def test_a_foreign_file_is_called_what_it_is(tmp_path, content, cause):
    if isinstance(content, bytes):
        (tmp_path / "a").write_bytes(content)
    else:
        with zipfile.ZipFile(tmp_path / "a", "w") as archive:
            archive.writestr(*content.popitem())
    with pytest.raises(ArrayFileError, match=cause):
        read(tmp_path / "a")


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        (OSError(errno.ENOSPC, ""), "no room .* TMPDIR"),
        (OSError(errno.EMFILE, ""), "Too many open files"),
        (MemoryError(), "out of memory"),
    ],
)
def test_the_machines_failure_is_not_blamed_on_the_file(tmp_path, monkeypatch, failure, cause):
    def fail(*_):
        raise failure

    np.savez_compressed(tmp_path / "a.npz", H=CUBE)
    monkeypatch.setattr(shutil, "copyfileobj", fail)
    with pytest.raises(ArrayFileError, match=cause) as caught:
        read(tmp_path / "a.npz")
    assert "damaged" not in str(caught.value)


@given(st.permutations(range(5)), st.integers(0, 23), st.integers(1, 24))
def test_any_range_of_rows_in_any_order_of_axes(order, start, count):
    values = np.arange(24 * 5 * 2).reshape(2, 3, 4, 5, 2)
    roles = [("batch", "batch", "batch", "antennas", "re/im")[axis] for axis in order]
    array = LoadedArray(Path(), values.transpose(order))
    reading = Reading(array, roles, ("antennas",), [order.index(axis) for axis in range(3)])
    expected = (values @ [1, 1j]).reshape(24, 5)[start : start + count]
    np.testing.assert_array_equal(reading.rows(start, start + len(expected)), expected)
