# SPDX-License-Identifier: GPL-3.0-or-later
"""As much of TS 38.321 6.1.2 as makes the packet layer's payload a valid MAC PDU."""

from __future__ import annotations

import struct

#: Logical channel 32, with a length field of 16 bits.
_SUBHEADER, _FIRST_BYTE = struct.Struct(">BH"), 0x40 | 32
_LONGEST_SDU = 2**15


def room(block_bytes: int) -> int:
    """The bytes that `wrap` makes into a transport block of this size."""
    return block_bytes - _SUBHEADER.size * _subpdus(block_bytes)


def _subpdus(block_bytes: int) -> int:
    return -(-block_bytes // _LONGEST_SDU)


def wrap(payload: bytes, block_bytes: int) -> bytes:
    size = -(-len(payload) // _subpdus(block_bytes))
    pieces = [payload[n * size :][:size] for n in range(_subpdus(block_bytes))]
    return b"".join(_SUBHEADER.pack(_FIRST_BYTE, len(piece)) + piece for piece in pieces)


def unwrap(block: bytes) -> bytes:
    """The inverse of `wrap`. A block that it did not make holds nothing."""
    payload, end = b"", 0
    while end + _SUBHEADER.size <= len(block) and block[end] == _FIRST_BYTE:
        first = end + _SUBHEADER.size
        end = first + _SUBHEADER.unpack_from(block, end)[1]
        payload += block[first:end]
    return payload if end == len(block) else b""
