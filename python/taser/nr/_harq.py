# SPDX-License-Identifier: GPL-3.0-or-later
"""The soft bits of failed transport blocks, kept for their retransmissions."""

from __future__ import annotations

import threading

from ._carrier import one_of
from ._grant import Grant


class HarqBuffers:
    """Keeps a soft buffer for each ``rnti`` and ``harq_process`` whose block has failed.

    Pass one object to every call of `receive` for a cell. A buffer takes up to 55 bytes for each
    byte of its block, and the oldest make room when all would take more than ``max_bytes``.

    Attributes:
        dropped: How many buffers have made room, or were too large.
    """

    def __init__(self, max_bytes: int = 64 << 20) -> None:
        self._room = one_of("max_bytes", max_bytes, range(2**31))
        self._buffers: dict[tuple[int, int], tuple[int, bytes]] = {}
        self._lock = threading.Lock()
        self.dropped = 0

    def __len__(self) -> int:
        return len(self._buffers)

    def _earlier(self, grant: Grant, payload_bytes: int) -> bytes:
        """Return what is known of the grant's block: nothing, if its size says it is another."""
        size, soft_bits = self._buffers.get((grant.rnti, grant.harq_process), (0, b""))
        return soft_bits if size == payload_bytes and not grant.new_data else b""

    def _replace(self, grant: Grant, payload_bytes: int, soft_bits: bytes) -> None:
        key = grant.rnti, grant.harq_process
        with self._lock:
            self._room += len(self._buffers.pop(key, (0, b""))[1])
            if soft_bits:
                self._buffers[key] = payload_bytes, soft_bits
                self._room -= len(soft_bits)
            while self._room < 0:
                self._room += len(self._buffers.pop(next(iter(self._buffers)))[1])
                self.dropped += 1
