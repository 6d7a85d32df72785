# SPDX-License-Identifier: GPL-3.0-or-later
"""Interleaved samples, alone or as a SigMF dataset. The sigmf package decodes them."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._api.text import counted, one_line
from .recording import Recording, require_antennas

RAW_FORMATS = ("cf32", "ci16", "cf64", "ci8", "cu8")
#: As UHD, SoapySDR and GNU Radio call them.
_OTHER_NAMES = {
    **dict.fromkeys(("fc32", "float", "complex64", "cfile"), "cf32"),
    **dict.fromkeys(("sc16", "cs16", "short", "int16"), "ci16"),
    **dict.fromkeys(("fc64", "double", "complex128"), "cf64"),
    **dict.fromkeys(("sc8", "cs8", "int8"), "ci8"),
    "uint8": "cu8",
}
_PROBES, _PROBE_WORDS = 32, 1024
_HUGE = np.float32(1e20).view(np.uint32)
_INFINITY, _NAN = 0x7F800000, 0x7FC00000


class Span(NamedTuple):
    """Where a file's bytes are: on their own, or inside an archive."""

    path: Path
    offset: int
    size: int


def raw_format_name(text: str) -> str:
    """Our name for a sample format, or `text` if there is none."""
    name = text.strip().lower().removesuffix("_le")
    return name if name in RAW_FORMATS else _OTHER_NAMES.get(name, text)


def open_raw(path: Path, raw_format: str, antennas: int) -> Recording:
    """cf32 is the default, so it gives way to the suffix where the content does not bear it out."""
    span = Span(path, 0, path.stat().st_size)
    if raw_format == "cf32":
        named, are_floats = raw_format_name(path.suffix[1:]), _are_floats(span)
        if named in RAW_FORMATS and not are_floats:
            raw_format = named
        if raw_format == "cf32" and are_floats is False:
            raise ValueError(
                f"{path} does not hold 32-bit floats; give its sample type with --raw-format: "
                "ci16 for UHD's sc16, ci8 for HackRF, cu8 for rtl_sdr, or cf64"
            )
    datatype = raw_format if raw_format.endswith("8") else f"{raw_format}_le"
    recording = open_samples(str(path), span, datatype, antennas)
    if raw_format == "ci16" and _are_floats(span):
        recording.warnings.append(f"{path} looks like 32-bit floats; try --raw-format cf32")
    return recording


def _are_floats(span: Span) -> bool | None:
    """Other types, read as floats, give many huge values. None if the probes find only zeros."""
    starts = np.unique(np.linspace(0, span.size // 8, _PROBES, endpoint=False, dtype=np.int64)) * 8
    words = [np.fromfile(span.path, "<u4", _PROBE_WORDS, offset=start) for start in starts]
    sizes = np.concatenate(words) & 0x7FFFFFFF
    sizes = sizes[(sizes != 0) & (sizes != _INFINITY) & (sizes != _NAN)]
    return bool(np.mean(sizes > _HUGE) < 0.04) if sizes.size else None


def open_samples(name: str, span: Span, datatype: str, antennas: int) -> Recording:
    from sigmf import SigMFFile

    if not re.fullmatch(r"c(f32|f64|[iu](8|16|32))(_le|_be)?", datatype):
        raise ValueError(f"{name} has the datatype {datatype}; give complex samples, as in cf32_le")
    require_antennas(name, antennas)
    dataset = SigMFFile(global_info={"core:datatype": datatype, "core:num_channels": antennas})
    length, rest = divmod(span.size, dataset.get_sample_size() * antennas)
    recording = Recording(
        name,
        antennas,
        length,
        lambda start, count: dataset.read_samples(start, count).reshape(count, antennas),
        [span.path],
        [one_line(f"{name}: {length} {datatype} samples of {counted(antennas, 'antennas')}")],
        warnings=[f"{name} is truncated in the middle of a sample"] if rest else [],
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dataset.set_data_file(
            span.path, skip_checksum=True, offset=span.offset, size_bytes=span.size - rest
        )
    return recording
