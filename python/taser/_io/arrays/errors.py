# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a damaged file from a machine that cannot read a sound one."""

from __future__ import annotations

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class ArrayFileError(ValueError):
    """A file cannot give the array that was asked for. The message is one line."""


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """The parsers raise nearly every built-in exception on damaged input; this makes them one."""
    try:
        yield
    except ArrayFileError:
        raise
    except Exception as error:
        raise ArrayFileError(_explain(path, error)) from error


def _explain(path: Path, error: Exception) -> str:
    detail = " ".join(str(error).split())[:120] or type(error).__name__
    code = error.errno if isinstance(error, OSError) else None
    if isinstance(error, MemoryError) or code == errno.ENOMEM:
        return (
            f"this machine ran out of memory reading {path}; .npy files and MATLAB's "
            "save -v7.3 are read in pieces"
        )
    if isinstance(error, ImportError):
        return f"reading {path} needs the Python package {error.name or detail}; install it"
    if code in _NO_ROOM:
        return (
            f"there is no room to unpack {path} in {tempfile.gettempdir()} "
            f"({os.strerror(code)}); free some, or set TMPDIR to a larger folder"
        )
    if "unable to lock" in detail.lower():
        return f"{path} is locked by the program that writes it; close it there"
    if code and code != errno.EINVAL:  # A damaged offset makes a seek invalid.
        return f"cannot read {path}: {os.strerror(code)}"
    if "is encrypted" in detail:
        return f"{path} is protected by a password; unpack it first"
    if isinstance(error, NotImplementedError):
        return f"{path} uses a feature that cannot be read ({detail}); save it without that"
    return f"{path} is truncated or damaged ({detail}); save or copy it again"
