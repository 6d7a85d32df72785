# SPDX-License-Identifier: GPL-3.0-or-later
"""The uplink app's flags for antenna streams, which are parsed without GNU Radio."""

from __future__ import annotations

import argparse

from ..._io.recordings.raw import RAW_FORMATS, raw_format_name
from ..common.frame_options import add_frame_arguments
from ..common.radio_options import add_radio_arguments
from ..common.values import keyword, seconds, whole_number


def add_stream_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("antenna streams").add_argument
    add("--recording", nargs="+", metavar="FILE", help="SigMF, WAV, an array file or raw samples")
    add(
        "--raw-format", type=raw_format_name, choices=RAW_FORMATS, help="of raw files; default cf32"
    )
    add("--duration", type=seconds(), metavar="S", help="with --usrp; default: until Ctrl-C")
    add("--save", metavar="NAME", help="with --usrp, also record the samples as SigMF")
    add("--deliver", metavar="DIR|udp://HOST:PORT", help="what users --send: DIR/user0.bin, ...")
    add("--detector", type=keyword, choices=("search", "linear"), help="default search")
    add("--rounds", type=whole_number(0), metavar="N", help="most rounds of learning a frame")
    add("--nr", metavar="CELL.json", help="5G NR in place of the OFDM frame: carrier and grants")
    add("--pcap", metavar="FILE.pcap", help="with NR, the transport blocks for Wireshark")
    add_radio_arguments(parser)
    add_frame_arguments(parser)
