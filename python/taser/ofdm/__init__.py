# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM uplink around the detector: from antenna samples to each user's packets."""

from .. import _needs_gnuradio  # noqa: F401
from ._format import FrameFormat, flowgraph_frame
from ._misfit import Misfit
from ._packets import MAX_PACKET_BYTES, PacketStatistics, packet_receiver, packet_transmitter
from ._receive import Reception, receive
from ._receiver import receiver
from ._split import UserStatistics, front_end, packet_decoder
from ._transmitter import transmitter

__all__ = [
    "MAX_PACKET_BYTES",
    "FrameFormat",
    "Misfit",
    "PacketStatistics",
    "Reception",
    "UserStatistics",
    "flowgraph_frame",
    "front_end",
    "packet_decoder",
    "packet_receiver",
    "packet_transmitter",
    "receive",
    "receiver",
    "transmitter",
]
