# SPDX-License-Identifier: GPL-3.0-or-later
"""What --nr means to both the receiver and the transmitter."""

from __future__ import annotations

import argparse
from collections.abc import Collection

from ...nr import Cell
from ...nr._waveform import Waveform, usual_rate
from .program import UserError
from .radio_options import RADIO_FLAGS

_SHARED_FLAGS = ("nr", "usrp", "rate", "output", *RADIO_FLAGS)


def settle_nr(args: argparse.Namespace, cell: Cell, own_flags: Collection[str]) -> Waveform:
    """Refuses all other flags, and takes the rate and the radio's frequency from the cell."""
    for name in args.given:
        if name not in (*_SHARED_FLAGS, *own_flags):
            raise UserError(f"--{name.replace('_', '-')} does not go with an NR cell; drop it")
    args.rate = args.rate or usual_rate(cell.carrier)
    if args.usrp is not None:
        args.frequency = args.frequency or cell.carrier.frequency or None
    return Waveform(cell.carrier, args.rate)
