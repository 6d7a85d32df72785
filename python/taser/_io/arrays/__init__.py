# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads numeric arrays from NumPy, MATLAB, HDF5, NetCDF and CSV files, and never unpickles.

The content decides the format, not the name. Memory follows the size of the slice that is read,
except for text and for MAT files before version 7.3, which are loaded whole.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from . import foreign, matlab, netcdf, numpy_formats, text_tables
from .errors import ArrayFileError, reporting_damage
from .stored import StoredArray
from .variables import ArrayFile

__all__ = [
    "ArrayFile",
    "ArrayFileError",
    "StoredArray",
    "holds_arrays",
    "open_arrays",
    "other_case",
]

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_NETCDF_MAGIC = (b"CDF\x01", b"CDF\x02")
_MAGIC = (b"\x93NUMPY", b"PK\x03\x04", b"MATLAB ", _HDF5_MAGIC, *_NETCDF_MAGIC)
_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".nc")
_MATLAB_HEADER_BYTES = 512
_PYTHON_BANNER = re.compile(rb"MATLAB .{,20}Platform: (posix|nt|CPython)")


@contextmanager
def open_arrays(path: str | os.PathLike[str]) -> Iterator[ArrayFile]:
    """Opens a file of arrays. Whatever is wrong with it raises a one-line ArrayFileError."""
    file = ArrayFile(other_case(Path(path)) or Path(path))
    head = _first_bytes(file.path)
    with ExitStack() as resources:
        with reporting_damage(file.path):
            _list_variables(file, head, resources)
        file.exported = bool(_PYTHON_BANNER.match(head))
        file.join_parts()
        yield file


def holds_arrays(path: Path) -> bool:
    """Whether open_arrays reads the file, or else can say what it is."""
    head, suffix = _first_bytes(path), path.suffix.lower()
    is_table = suffix in text_tables.SUFFIXES and text_tables.is_text(head)
    is_known = head.startswith(_MAGIC) or foreign.describe_signature(head) is not None
    return is_table or is_known or suffix in _SUFFIXES


def _list_variables(file: ArrayFile, head: bytes, resources: ExitStack) -> None:
    if head.startswith(b"\x93NUMPY"):
        numpy_formats.list_npy(file, resources)
    elif head.startswith(b"PK"):
        numpy_formats.list_npz(file, resources)
    elif head.startswith((b"MATLAB 7.3", _HDF5_MAGIC)) or head.endswith(_HDF5_MAGIC):
        from . import hdf5  # h5py is slow to import.

        file.from_matlab = head.startswith(b"MATLAB")
        hdf5.list_hdf5(file, resources)
    elif head.startswith(_NETCDF_MAGIC):
        netcdf.list_classic(file, resources)
    elif head.startswith(b"MATLAB") and file.path.suffix.lower() not in text_tables.SUFFIXES:
        matlab.list_v5(file)
    elif description := foreign.describe_signature(head):
        raise ArrayFileError(f"{file.path} {description}")
    elif _is_headerless_mat(file.path, head):
        matlab.list_v5(file)
    elif head and text_tables.is_text(head) and not re.match(rb"\s*[{[]", head):
        text_tables.list_table(file)
    else:
        raise ArrayFileError(f"{file.path} {foreign.describe_unknown(head)}")


def _first_bytes(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        kind = "a folder" if path.is_dir() else "a pipe or device"
        raise ArrayFileError(f"{path} is {kind}; give a file")
    try:
        with path.open("rb") as stream:
            return stream.read(_MATLAB_HEADER_BYTES + len(_HDF5_MAGIC))
    except OSError as error:
        raise ArrayFileError(f"cannot read {path}: {error.strerror}") from error


def other_case(path: Path) -> Path | None:
    """`path` if it exists, or else the one file in its folder whose name differs only in case."""
    if path.exists():
        return path
    try:
        twins = [file for file in path.parent.iterdir() if file.name.lower() == path.name.lower()]
    except OSError:
        return None
    return twins[0] if len(twins) == 1 else None


def _is_headerless_mat(path: Path, head: bytes) -> bool:
    """Version 5 from a writer with its own banner, or version 4, which has no signature."""
    return path.suffix.lower() == ".mat" and (head[126:128] in (b"IM", b"MI") or 0 in head[:4])
