# SPDX-License-Identifier: GPL-3.0-or-later
"""What the block definitions in grc/ call, to refuse in plain words."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from . import _kernel
from ._api.arguments import settings
from ._api.symbols import orthogonal_pilots
from ._flow.arguments import whole

T = TypeVar("T")


def accepts(check: Callable[[], object]) -> bool:
    """For an assert: show the refusal that ``check`` raises as the block's error."""
    try:
        check()
    except (ValueError, TypeError) as refusal:
        return require(False, str(refusal))
    except AttributeError as refusal:
        return require(False, f"a parameter holds the wrong kind of value: {refusal}")
    return True


def require(condition: object, message: str) -> bool:
    """For an assert: show ``message`` as the block's error unless ``condition`` holds."""
    if condition:
        return True
    # GRC can only quote an assert's source, so the message goes to the block that runs it.
    block = _block_being_validated()
    if block is None:
        return False
    # A parameter that does not evaluate has its own message, and is the true cause.
    if all(parameter.is_valid() for parameter in block.params.values()):
        block.add_error_message(message)
    return True


def _block_being_validated() -> Any:
    frame = inspect.currentframe()
    while frame is not None:
        caller = frame.f_locals.get("self") if frame.f_code.co_name == "validate" else None
        if getattr(caller, "is_block", False):
            return caller
        frame = frame.f_back
    return None


def or_exit(make: Callable[..., T], *arguments: Any, **keywords: Any) -> T:
    """Make a block of a generated program, or end that with one line in place of a traceback."""
    try:
        return make(*arguments, **keywords)
    except (ValueError, OSError, RuntimeError) as refusal:
        sys.exit(f"error: {refusal}")


def pilots_of(users: int, pilots: Any) -> Any:
    """The Pilots parameter, which must agree with Users because the ports follow that."""
    if pilots is None:
        return orthogonal_pilots(whole("users", users, 1, _kernel.MAX_REAL_DIMENSIONS))
    if np.shape(pilots)[-1:] != (users,):
        raise ValueError(f"Pilots has shape {np.shape(pilots)}: give one column for each user")
    return pilots


def on_fpga(modulation: str, solver: str, device: str, timeout: float) -> bool:
    """Check what an FPGA block would, without calling its device."""
    settings(modulation, solver, None, None, 1, on_fpga=True)
    if device != "sim" and not device.startswith("udp://"):
        raise ValueError(f"device is {device!r}: give 'sim' or 'udp://host:port'")
    if not 0 < timeout <= 3600:
        raise ValueError(f"timeout is {timeout}: give seconds, above 0 and at most 3600")
    return True


def covariance(noise: str, matrix: Any) -> Any:
    """The noise_cov argument that the Noise and Covariance parameters stand for."""
    if noise == "matrix" and np.ndim(matrix) == 0:
        raise ValueError(f"Covariance is {matrix}: give a matrix (Antennas, Antennas)")
    return matrix if noise == "matrix" else noise == "port"


def recordable(antennas: int) -> None:
    # The readers import much that the other blocks' programs do without.
    from ._io.recordings import require_antennas

    require_antennas("the block", antennas)
