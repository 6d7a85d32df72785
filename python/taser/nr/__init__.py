# SPDX-License-Identifier: GPL-3.0-or-later
"""The 5G NR uplink's shared channel (PUSCH) of Release 15, with CP-OFDM and the normal prefix."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from .. import _gnuradio
from ._carrier import Carrier
from ._cell import Cell
from ._grant import Grant, payload_bytes
from ._harq import HarqBuffers
from ._receive import Reception, receive
from ._statistics import UserStatistics
from ._stream import receive_samples
from ._transmit import transmit
from ._waveform import modulate

if _TYPE_CHECKING:
    from ._receiver import receiver
    from ._transmitter import transmitter

__all__ = [
    "Carrier",
    "Cell",
    "Grant",
    "HarqBuffers",
    "Reception",
    "UserStatistics",
    "modulate",
    "payload_bytes",
    "receive",
    "receive_samples",
    "receiver",
    "transmit",
    "transmitter",
]

_NEED_GNU_RADIO = {"._receiver": ("receiver",), "._transmitter": ("transmitter",)}
__getattr__, __dir__ = _gnuradio.lazy_blocks(globals(), _NEED_GNU_RADIO)
