# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings, collections and archives.

The sigmf package decodes the samples. Finding them is done here, because the package takes one
recording from an archive, unpacks it in memory and refuses a truncated dataset.
"""

from __future__ import annotations

import hashlib
import json
import re
import shutil
import tarfile
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..._api.text import counted
from ..arrays import other_case
from ..arrays.errors import reporting_damage
from .alignment import side_by_side
from .raw import Span, open_samples
from .recording import Recording
from .sigmf_captures import CELL, FRAME, number, positive_rate, read_captures

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_MAX_METADATA_BYTES = 1 << 28
_PIECE_BYTES = 1 << 20

_Find = Callable[[str], Span]


def is_sigmf(path: Path) -> bool:
    if not path.exists():
        return other_case(Path(f"{path}{_META}")) is not None
    return path.name.lower().endswith((_META, _DATA, _COLLECTION, *_ARCHIVES))


def open_sigmf(path: Path, resources: ExitStack, rate: float | None) -> Recording:
    """`rate`, if given, takes the place of the file's."""
    suffix = path.suffix.lower()
    if path.name.lower().endswith(_ARCHIVES):
        return _archive(path, resources, rate)
    if suffix == _COLLECTION:
        return _collection(str(path), _whole_file, rate)
    stem = path.with_suffix("") if suffix in (_META, _DATA) else path
    meta = path if suffix == _META else _whole_file(f"{stem}{_META}").path
    return _recording(str(meta), _whole_file, rate)


def _whole_file(name: str | Path) -> Span:
    path = other_case(Path(name))
    if path is None or not path.is_file():
        raise ValueError(f"{name} is missing; a SigMF recording needs its files side by side")
    return Span(path, 0, path.stat().st_size)


def _archive(path: Path, resources: ExitStack, rate: float | None) -> Recording:
    members: dict[str, Span] = {}
    folder = Path(resources.enter_context(tempfile.TemporaryDirectory()))

    def unpack(name: str, member: IO[bytes] | None) -> None:
        # Never the archive's own name, which could lead anywhere.
        copy = folder / str(len(members))
        with copy.open("wb") as stream, suppress(EOFError, tarfile.ReadError):
            if member is not None:
                shutil.copyfileobj(member, stream, _PIECE_BYTES)
        members[str(PurePosixPath(name))] = _whole_file(copy)

    with reporting_damage(path):
        if path.name.lower().endswith(".zip"):
            with zipfile.ZipFile(path) as zipped:
                for name in zipped.namelist():
                    unpack(name, zipped.open(name))
        else:
            # A truncated archive still gives the members before the cut.
            with tarfile.open(path) as tar, suppress(EOFError, tarfile.ReadError):
                for entry in filter(tarfile.TarInfo.isfile, tar):
                    if hasattr(tar.fileobj, "raw") and not entry.issparse():
                        size = min(entry.size, path.stat().st_size - entry.offset_data)
                        members[str(PurePosixPath(entry.name))] = Span(
                            path, entry.offset_data, size
                        )
                    else:
                        unpack(entry.name, tar.extractfile(entry))

    def find(name: str) -> Span:
        # In an archive, a collection's recordings may each have a folder of their own.
        alike = (n for n in members if Path(n).name.lower() == Path(name).name.lower())
        for candidate in (name, *alike):
            if candidate in members:
                return members[candidate]
        raise ValueError(f"{path} lacks {name}; it may be truncated")

    names = [name for name in members if not Path(name).name.startswith("._")]
    collections = [name for name in names if name.lower().endswith(_COLLECTION)]
    metas = [name for name in names if name.lower().endswith(_META)]
    if len(collections or metas) != 1:
        advice = "unpack it and name those to use" if metas else "it may be truncated"
        raise ValueError(f"{path} holds {len(metas)} recordings and no one collection; {advice}")
    recording = (_collection if collections else _recording)((collections or metas)[0], find, rate)
    recording.name, recording.files = str(path), [path]
    return recording


def _metadata(name: str, span: Span, section: str) -> dict[str, Any]:
    with span.path.open("rb") as stream:
        stream.seek(span.offset)
        content = stream.read(min(span.size, _MAX_METADATA_BYTES))
    try:
        try:
            metadata = json.loads(content)
        except UnicodeDecodeError:  # Only descriptions are affected, and those are not used.
            # In East Asian code pages a character's second byte can be a backslash.
            metadata = json.loads(re.sub(rb'[\x80-\xff]+(\\(?!"[^,\s}\]]))?', b"?", content))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not valid JSON ({error}); mend or copy it again") from error
    if not isinstance(metadata, dict) or not isinstance(metadata.get(section), dict):
        raise ValueError(f'{name} has no "{section}" object, so it is not SigMF')
    version = re.match(r"v?(\d+)", str(metadata[section].get("core:version", "1")))
    if version and int(version[1]) > 1:
        raise ValueError(f"{name} is SigMF {version[1]}, and this gr-taser reads 1; upgrade it")
    return metadata


def _collection(name: str, find: _Find, rate: float | None) -> Recording:
    streams = _metadata(name, find(name), "collection")["collection"].get("core:streams")
    try:
        stems = [stream["name"] if isinstance(stream, dict) else stream[0] for stream in streams]
        metas = [stem if stem.lower().endswith(_META) else stem + _META for stem in stems]
        metas = [str(Path(name).parent / meta) for meta in metas]
    except (TypeError, LookupError, AttributeError):
        metas = []
    if not metas:
        raise ValueError(f"{name} names no recordings in core:streams")
    recording = side_by_side([_recording(meta, find, rate) for meta in metas], name)
    recording.files.append(find(name).path)
    return recording


def _recording(name: str, find: _Find, rate: float | None) -> Recording:
    metadata = _metadata(name, find(name), "global")
    info, captures = metadata["global"], metadata.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(c, dict) for c in captures):
        raise ValueError(f'"captures" in {name} must be a list of objects')
    if info.get("core:datatype") is None:
        raise ValueError(f"{name} has no core:datatype; add one, such as cf32_le")
    dataset = info.get("core:dataset")
    if info.get("core:metadata_only") is True and not dataset:
        raise ValueError(f"{name} is marked core:metadata_only, and so comes with no samples")
    span = find(str(Path(name).parent / str(dataset)) if dataset else name[: -len(_META)] + _DATA)
    header, *later = (number(name, c, "core:header_bytes", 0, whole=True) for c in captures)
    if any(later):
        raise ValueError(f"{name} has headers between its captures; convert it to plain SigMF")
    trailer = number(name, info, "core:trailing_bytes", 0, whole=True)
    recording = open_samples(
        name,
        Span(span.path, span.offset + header, span.size - header - trailer),
        str(info["core:datatype"]).strip().lower(),
        number(name, info, "core:num_channels", 1, whole=True),
    )
    is_whole = not recording.warnings
    recording.files.append(find(name).path)
    recording.frame, recording.cell = info.get(FRAME), info.get(CELL)
    recording.set_rate(positive_rate(name, info, "core:sample_rate"), rate)
    recording.captures = read_captures(recording, info, captures)
    recording.read_as[0] += f" in {counted(len(recording.captures), 'captures')}"
    if is_whole:
        if recording.captures[-1].start >= recording.length:
            recording.warnings.append(f"{name} is truncated: its last capture has no samples")
        elif (digest := info.get("core:sha512")) and str(digest).strip().lower() != _sha512(span):
            recording.warnings.append(f"{name} fails its checksum: it is truncated or was changed")
    return recording


def _sha512(span: Span) -> str:
    digest = hashlib.sha512()
    with span.path.open("rb") as stream:
        stream.seek(span.offset)
        for done in range(0, span.size, _PIECE_BYTES):
            digest.update(stream.read(min(_PIECE_BYTES, span.size - done)))
    return digest.hexdigest()
