# SPDX-License-Identifier: GPL-3.0-or-later
"""With --nr, the transmit app's frames are NR's radio frames of 10 ms."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ... import nr
from ...nr import _mac
from ...nr._sender import slot_samples
from ...nr._waveform import Waveform
from ..common.nr_options import settle_nr
from ..common.program import UserError
from .senders import Sender

_FLAGS = ("user", "send", "amplitude", "frames")
_FRAME_RATE = 100


def load_cell(path: str) -> nr.Cell:
    cell = nr.Cell.load(path)
    if not all(grant.new_data for grant in cell.grants):
        raise UserError(f"{path}: new_data is false, but this app repeats no block; drop it")
    return cell


def open_cell(args: argparse.Namespace) -> nr.Cell:
    """Also settles the flags that follow from it."""
    cell = load_cell(args.nr)
    settle_nr(args, cell, _FLAGS)
    args.users = cell.users
    return cell


class RadioFrames:
    """Each user's layers, one user after another, go to the channels."""

    rate = _FRAME_RATE

    def __init__(self, args: argparse.Namespace, cell: nr.Cell) -> None:
        self._waveform, self._amplitude = Waveform(cell.carrier, args.rate), args.amplitude
        self._grants = [cell.grants[user] for user in args.user]
        self.channels = sum(len(grant.ports) for grant in self._grants)

    def make(self, senders: Sequence[Sender]) -> NDArray[np.complex64]:
        slots = range(self._waveform.slots)
        pairs = zip(self._grants, senders, strict=True)
        return np.block([[self._slot(*pair, slot) for slot in slots] for pair in pairs])

    def _slot(self, grant: nr.Grant, sender: Sender, slot: int) -> NDArray[np.complex64]:
        block = _mac.wrap(sender.payload(), nr.payload_bytes(self._waveform.carrier, grant))
        return slot_samples(self._waveform, grant, block, slot, self._amplitude)
