# SPDX-License-Identifier: GPL-3.0-or-later
"""Calls the C++ contenders in this folder."""

from __future__ import annotations

import ctypes
import functools
import mmap
import multiprocessing
import sys
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.taser import sim
from numpy.typing import NDArray

Array = NDArray[Any]

BUILD = Path(sys.prefix, "build", "benchmarks")


class _Job(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int) for name in ("channels", "per", "antennas", "users", "bits")),
        ("noise_var", ctypes.c_float),
        *((name, ctypes.c_void_p) for name in ("H", "y", "symbols", "gains", "seconds")),
    ]


@functools.cache
def _library(name: str) -> ctypes.CDLL:
    return ctypes.CDLL(str(BUILD / "compare" / f"libcompare_{name}.so"))


def _shared_zeros(shape: tuple[int, ...], dtype: type) -> Array:
    memory = mmap.mmap(-1, int(np.prod(shape)) * np.dtype(dtype).itemsize)
    array: Array = np.frombuffer(memory, dtype)
    array[:] = 0  # Touches the pages before any clock runs.
    return array.reshape(shape)


class Call:
    """A C++ function with its arrays in place, so that a clock around it sees no set-up of ours."""

    def __init__(
        self, library: str, function: str, batch: sim.Batch, variant: int, *, timed: bool = False
    ) -> None:
        H, y = (np.ascontiguousarray(array, np.complex64) for array in (batch.H, batch.y))
        channels, antennas, users = H.shape
        self.symbols = _shared_zeros((*y.shape[:-1], users), np.complex64)
        self.gains = _shared_zeros((channels, users), np.float32)
        self.seconds = _shared_zeros((channels,), np.float64)
        self._arrays = (H, y, self.symbols, self.gains, self.seconds)
        sizes = (channels, y[0].size // antennas, antennas, users, batch[:1].bits.shape[-1])
        job = _Job(*sizes, batch.noise_var, *(array.ctypes.data for array in self._arrays))
        job.seconds = job.seconds if timed else None
        self._function = getattr(_library(library), function)
        self._arguments = (ctypes.byref(job), variant)

    def __call__(self) -> None:
        self._function(*self._arguments)


def run(
    library: str, function: str, batch: sim.Batch, variant: int, time_cap: float | None = None
) -> tuple[Array, Array]:
    """Returns the symbols and each channel's seconds; with a cap, of those finished by then."""
    call = Call(library, function, batch, variant, timed=True)
    symbols, seconds = call.symbols, call.seconds
    if time_cap is None:
        call()
        return symbols, seconds

    # One vector can keep a sphere decoder busy for hours, and only a process can be stopped.
    process = multiprocessing.get_context("fork").Process(target=call, daemon=True)
    process.start()
    process.join(time_cap)
    if process.exitcode:
        raise RuntimeError(f"{function} ended with status {process.exitcode}")
    process.kill()
    process.join()
    finished = np.count_nonzero(seconds)
    return symbols[:finished], seconds[:finished]
