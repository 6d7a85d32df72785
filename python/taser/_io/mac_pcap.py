# SPDX-License-Identifier: GPL-3.0-or-later
"""Uplink transport blocks in a pcap file that Wireshark dissects as MAC-NR.

Each record is an exported PDU with the framing of Wireshark's packet-mac-nr.h. It names the
heuristic mac_nr_udp, which the user must enable: Wireshark 4.0 has no other way in to MAC-NR.
"""

from __future__ import annotations

import struct
from typing import IO

_EXPORTED_PDU = 252
_LONGEST_RECORD = 262144
_HEURISTIC_NAME, _END_OF_TAGS = 13, 0
_PREAMBLE = struct.pack(">HH12sHH", _HEURISTIC_NAME, 12, b"mac_nr_udp", _END_OF_TAGS, 0)

_FDD, _UPLINK, _C_RNTI = 1, 0, 3
_PAYLOAD, _RNTI, _UE_ID, _HARQ_ID, _FRAME_AND_SLOT = 1, 2, 3, 6, 7
_FRAME_NUMBERS = 1024


class MacPcap:
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        header = (0xA1B2C3D4, 2, 4, 0, 0, _LONGEST_RECORD, _EXPORTED_PDU)
        stream.write(struct.pack("<IHHiIII", *header))

    def write(
        self,
        block: bytes,
        seconds: float,
        *,
        rnti: int,
        user: int,
        harq: int,
        frame: int,
        slot: int,
    ) -> None:
        context = (
            b"mac-nr" + bytes([_FDD, _UPLINK, _C_RNTI]),
            struct.pack(">BHBHBB", _RNTI, rnti, _UE_ID, user, _HARQ_ID, harq),
            struct.pack(">BHHB", _FRAME_AND_SLOT, frame % _FRAME_NUMBERS, slot, _PAYLOAD),
        )
        record = b"".join([_PREAMBLE, *context, block])
        time = divmod(round(seconds * 1e6), 10**6)
        self._stream.write(struct.pack("<IIII", *time, len(record), len(record)) + record)
