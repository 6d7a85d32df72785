# SPDX-License-Identifier: GPL-3.0-or-later
"""MATLAB's .mat files of versions 4 to 7, through SciPy. Version 7.3 is HDF5."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from .nested import OBJECT, SPARSE, Tree, add_tree, stack, struct
from .stored import LoadedArray, is_numeric
from .variables import ArrayFile


def list_v5(file: ArrayFile) -> None:
    from scipy.io import loadmat

    file.from_matlab = True
    with file.path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        variables = loadmat(stream)
    for name, value in variables.items():
        if _is_opaque(value) and name == "None":  # SciPy leaves an object's name inside it.
            name = value.item()[0].decode(errors="replace")
        if not name.startswith("__"):
            add_tree(file, name, _walk(file, name, value))


def _is_opaque(value: Any) -> bool:
    return type(value).__name__ == "MatlabOpaque"


def _walk(file: ArrayFile, name: str, value: Any) -> Tree:
    if hasattr(value, "toarray"):
        return {"": SPARSE}
    if not isinstance(value, np.ndarray) or _is_opaque(value):
        return {"": OBJECT}
    if is_numeric(value.dtype):
        return {"": LoadedArray(file.path, value)}
    if value.dtype.kind == "U":
        return {"": ",".join(row.strip() for row in value.flat)}
    fields = value.dtype.names
    elements = [
        struct((field, _walk(file, field, element[field])) for field in fields)
        if fields
        else _walk(file, name, element)
        for element in value.ravel(order="F")
    ]
    return stack(elements, value.shape, name)
