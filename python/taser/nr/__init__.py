# SPDX-License-Identifier: GPL-3.0-or-later
"""The 5G NR uplink's shared channel (PUSCH) of Release 15, with CP-OFDM and the normal prefix."""

from ._carrier import Carrier
from ._grant import Grant, payload_bytes
from ._harq import HarqBuffers
from ._receive import Reception, receive
from ._transmit import transmit

__all__ = [
    "Carrier",
    "Grant",
    "HarqBuffers",
    "Reception",
    "payload_bytes",
    "receive",
    "transmit",
]
