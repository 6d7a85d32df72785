# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps NumPy's small products on the calling thread. BLAS's own would spin on every core."""

from __future__ import annotations

import functools
import threading
from typing import Any

from threadpoolctl import ThreadpoolController


@functools.cache
def blas_libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _OneThread:
    """BLAS has one limit for the process, so the first thread in sets it and the last undoes it."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._before: list[int] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._before = [library.get_num_threads() for library in blas_libraries()]
                for library in blas_libraries():
                    library.set_num_threads(1)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                for library, threads in zip(blas_libraries(), self._before, strict=True):
                    library.set_num_threads(threads)


one_blas_thread = _OneThread()
