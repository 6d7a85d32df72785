# SPDX-License-Identifier: GPL-3.0-or-later
"""Says what a file is that cannot be read, and how to get one that can."""

from __future__ import annotations

import re
from collections.abc import Sequence

_PYTORCH = (
    "is a PyTorch file, whose pickle is never loaded; save the tensor with "
    "numpy.save(file, tensor.detach().cpu().numpy())"
)
_PICKLE = "looks like a pickle, which is never loaded; save the arrays with numpy.savez"
_SAVE = "save the arrays with numpy.savez or MATLAB's save"
#: Each is long enough that raw samples will not start with it by chance.
_SIGNATURES = {
    rb"# Created by Octave|Octave-1-": "is in Octave's own format; save it again with save -v7",
    rb"version https://git-lfs": "is a Git LFS pointer; fetch the data with git lfs pull",
    rb"(?i)\s*<(!doctype html|html)": "is a web page, not the data; download the file again",
    rb"\x80\x02\x8a\x0a\x6c\xfc": _PYTORCH,
    rb"\x80[\x04\x05]\x95....\0\0\0\0|\x80[\x02\x03](cnumpy|\}q\0)": _PICKLE,
    rb'....\0\0\0\0\{"': "is a safetensors file; save the tensors with numpy.savez",
    rb"CDF\x05": "is NetCDF's 64-bit data variant; convert it with nccopy -k nc4",
    rb"\x1f\x8b\x08[\0\x08]|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd": "is compressed; unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": "is an archive; unpack it first",
    rb"\xd0\xcf\x11\xe0": "is a spreadsheet; export it as CSV",
    rb"PAR1\x15": f"is a Parquet table; {_SAVE}",
    rb"TDSm": f"is LabVIEW's TDMS; {_SAVE}",
    rb"\x09\x07\x02\0.[a-z_]{4}": (
        "is from GNU Radio's File Meta Sink, with headers among the samples; "
        "pass it through a File Meta Source into a File Sink"
    ),
}


def describe_signature(head: bytes) -> str | None:
    """A phrase that follows the file's name, if its first bytes are those of a known format."""
    matches = (text for start, text in _SIGNATURES.items() if re.match(start, head, re.DOTALL))
    return next(matches, None)


def describe_unknown(head: bytes) -> str:
    if not head:
        return "is empty; save or copy it again"
    if head.startswith(b"\x80"):
        return _PICKLE
    if head.startswith((b"RIFF", b"RF64")):
        return "is a WAV file, which holds samples and no matrices; give it to --recording"
    if re.match(rb"\s*[{[]", head):
        return f"is JSON or a printed list; {_SAVE}, or give SigMF to --recording"
    return f"is not a .npy, .npz, .mat, HDF5, NetCDF or CSV file; {_SAVE}"


def describe_zip(names: Sequence[str]) -> str:
    if any(name.endswith("data.pkl") for name in names):
        return _PYTORCH
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return "is a spreadsheet; export it as CSV"
    if not names:
        return "is an empty archive; save the arrays in it by name"
    return f"is a ZIP archive with no .npy file in it, but {names[0][:60]}; unpack it first"
