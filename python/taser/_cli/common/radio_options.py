# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags for the radio, which the receiver and the transmitter share."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from .program import UserError
from .values import decibels, hertz

if TYPE_CHECKING:
    from ...testbed._usrp import Settings

DEFAULT_RATE = 1e6
#: The flags that mean nothing without --usrp.
RADIO_FLAGS = ("frequency", "gain", "clock_source", "time_source", "port", "subdev")


def add_radio_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("USRP").add_argument
    add("--usrp", metavar="ARGS", help="UHD's arguments for the radios, such as type=b200")
    add("--frequency", type=hertz(), metavar="HZ", help="such as 2.45G; needed with --usrp")
    add("--rate", type=hertz(), metavar="HZ", help="samples a second; default 1M")
    add("--gain", type=decibels(), metavar="DB", help="default 0")
    sources = "external, gpsdo, ..., or one for each board: internal,external"
    add("--clock-source", type=str.lower, metavar="NAME", help=f"the 10 MHz: {sources}")
    add("--time-source", type=str.lower, metavar="NAME", help="the PPS, likewise")
    add("--port", metavar="NAME", help="the antenna connector, such as RX2")
    add("--subdev", metavar="SPEC", help="UHD's subdevice specification")


def radio_settings(args: argparse.Namespace) -> Settings:
    from ...testbed._usrp import Settings  # It needs GNU Radio, and the flags do not.

    if args.frequency is None:
        raise UserError("--usrp needs --frequency, in Hz")
    names = ("clock_source", "time_source", "port", "subdev")
    choices = {name: getattr(args, name) or "" for name in names}
    return Settings(args.rate or DEFAULT_RATE, args.frequency, args.gain or 0.0, **choices)
