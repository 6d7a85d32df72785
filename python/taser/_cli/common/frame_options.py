# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags for the OFDM frame, which the receiver and the transmitter share."""

from __future__ import annotations

import argparse
import dataclasses
import re
from typing import TYPE_CHECKING, Any

from ... import _gnuradio
from .program import UserError, warn
from .values import Words, modulation_label, whole_number

# The flags are the same in an install without GNU Radio, so ofdm is imported only where it is used.
if TYPE_CHECKING:
    from ...ofdm import FrameFormat

_SETTINGS = (
    *("users", "modulation", "symbols", "fft_size", "prefix", "data_bins", "pilot_bins"),
    *("users_per_slot", "idle", "code"),
)
_NO_CODE = "none"


def _bins(text: str) -> list[int]:
    bins: list[int] = []
    for part in re.split(r"[\s,]+", text.strip("[](), ")):
        span = re.fullmatch(r"(\d{1,4})(?:[-:](\d{1,4}))?", part)
        if not span or int(span[1]) > int(span[2] or span[1]):
            raise argparse.ArgumentTypeError(f"expected FFT bins such as 1-6,8,58-63, not {text!r}")
        bins += range(int(span[1]), int(span[2] or span[1]) + 1)
    return bins


def code_rate(text: str) -> str:
    name = re.sub(r"\s", "", text.lower())
    name = {"0.5": "1/2", "0.75": "3/4"}.get(name, name)
    if name == _NO_CODE:
        return name
    _gnuradio.require("--code")
    from ...ofdm._format import CODES

    if name not in CODES:
        raise argparse.ArgumentTypeError(f"expected 1/2, 2/3, 3/4 or none, not {text!r}")
    return name


def add_frame_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("OFDM frame").add_argument
    add("--code", type=code_rate, metavar="RATE", help="1/2, 2/3 or 3/4; default none")
    add("--symbols", type=whole_number(1), metavar="N", help="data symbols a frame; default 46")
    add("--fft-size", type=whole_number(1), metavar="N", help="default 64")
    add("--prefix", type=whole_number(0), metavar="N", help="cyclic prefix; default 16")
    add("--many-users", action="store_true", help="shorter training, and pilots for many users")
    add("--users-per-slot", type=whole_number(1, 2), metavar="N", help="2 halves the training")
    add("--distinct-pilots", action="store_true", help="a pilot sequence for each user")
    add("--data-bins", action=Words, parse=_bins, metavar="BINS", help="such as 1-6,8-20,44-56")
    add("--pilot-bins", action=Words, parse=_bins, metavar="BINS", help="such as 7,21,43,57")
    add("--idle", type=whole_number(0), metavar="N", help="silent samples before each frame")
    add("--no-crc", action="store_true", help="payloads with no CRC and no scrambling")


def _given(args: argparse.Namespace) -> dict[str, Any]:
    given: dict[str, Any] = {"users_per_slot": 2} if args.many_users else {}
    given |= {name: value for name in _SETTINGS if (value := getattr(args, name)) is not None}
    if args.many_users or args.distinct_pilots:
        given["distinct_pilots"] = True
    if args.no_crc:
        given["crc"] = False
    if args.code == _NO_CODE:
        given["code"] = None
    return given


def frame_format(args: argparse.Namespace, stored: FrameFormat | None = None) -> FrameFormat:
    """What the flags say, and for the rest what a recording stored or else the defaults."""
    from ...ofdm import FrameFormat

    given = _given(args)
    if stored is None:
        if args.users is None and not args.jed:
            raise UserError("give --users, the number of users in a frame")
        return FrameFormat(**{"users": 1} | given)
    frame = dataclasses.replace(stored, **given)
    for name in given:
        if getattr(frame, name) != getattr(stored, name):
            warn(f"the flags replace the recording's {name}, which is {getattr(stored, name)}")
    return frame


def describe_frame(frame: FrameFormat) -> str:
    return modulation_label(frame.modulation) + (f", rate {frame.code}" if frame.code else "")
