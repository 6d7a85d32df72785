# SPDX-License-Identifier: GPL-3.0-or-later
"""--deliver: the users' packets, into files or to UDP ports, with an account of what is missing."""

from __future__ import annotations

import os
import re
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pmt
from gnuradio import gr

from ... import nr, ofdm
from ..._flow.python_block import PythonBlock
from ...ofdm._packets import FILE_PIECE_BYTES
from ..common.program import UserError
from ..common.udp import MAX_PORT, is_udp, udp_socket

_GAPS_NAMED = 4
#: With this many messages waiting to be written, the receiver has to wait.
_MOST_BACKLOG = 1024
_WAIT_SECONDS = 0.005
_USER, _RUN, _SEQUENCE, _FILE = map(pmt.intern, ("user", "run", "sequence", "file"))


@dataclass
class Transfer:
    """What has come from one run of one user's transmitter."""

    user: int
    number: int
    is_file: bool
    place: str = ""
    received_bytes: int = 0
    next_sequence: int = 0
    has_ended: bool = False
    gap_count: int = 0
    first_gaps: list[range] = field(default_factory=list)

    def count(self, sequence: int, size: int) -> None:
        if sequence > self.next_sequence:
            self.gap_count += 1
            if self.gap_count <= _GAPS_NAMED:
                self.first_gaps.append(range(self.next_sequence, sequence))
        self.next_sequence = sequence + 1
        self.received_bytes += size
        self.has_ended = self.is_file and size < FILE_PIECE_BYTES

    def missing(self) -> str:
        unit, each = ("bytes", FILE_PIECE_BYTES) if self.is_file else ("packets", 1)
        parts = [f"{gap.start * each} to {gap.stop * each - 1}" for gap in self.first_gaps]
        if self.gap_count > _GAPS_NAMED:
            parts.append(f"{self.gap_count - _GAPS_NAMED} more gaps")
        if self.is_file and not self.has_ended:
            parts.append(f"{self.next_sequence * each} to the end")
        return f"{unit} {', '.join(parts)}" if parts else ""


class _Folder:
    """A file has the suffix .partial until it is known to be whole. None is ever replaced."""

    def __init__(self, place: str) -> None:
        self._folder = Path(place)
        if not place or (os.path.lexists(place) and not self._folder.is_dir()):
            raise UserError(f"--deliver {place}: that is not a folder; give one, or a new name")
        for name in sorted(os.listdir(place)) if self._folder.is_dir() else ():
            if re.fullmatch(r"user\d+(-\d+)?\.bin(\.partial)?", name):
                raise UserError(f"{self._folder / name} exists already; choose another folder")
        self._folder.mkdir(parents=True, exist_ok=True)
        if not os.access(place, os.W_OK | os.X_OK):
            raise UserError(f"--deliver {place}: the folder is not writable; choose another")

    def write(self, transfer: Transfer, sequence: int, data: bytes) -> None:
        if not transfer.place:
            again = f"-{transfer.number}" if transfer.number > 1 else ""
            path = self._folder / f"user{transfer.user}{again}.bin.partial"
            path.touch(exist_ok=False)
            transfer.place = str(path)
        with open(transfer.place, "r+b") as stream:
            stream.seek(
                sequence * FILE_PIECE_BYTES if transfer.is_file else transfer.received_bytes
            )
            stream.write(data)

    def accept(self, transfer: Transfer) -> None:
        whole = Path(transfer.place).with_suffix("")
        whole.touch(exist_ok=False)
        os.replace(transfer.place, whole)
        transfer.place = str(whole)


class _Ports:
    """User u's packets go to the given port plus u, one a datagram."""

    def __init__(self, place: str, users: int, stack: ExitStack) -> None:
        self._socket, self._address = udp_socket("--deliver", place)
        stack.enter_context(self._socket)
        if not 1 <= self._address[1] <= MAX_PORT - users + 1:
            raise UserError(
                f"--deliver {place}: each user takes a port, so start from 1 to "
                f"{MAX_PORT - users + 1}"
            )

    def write(self, transfer: Transfer, sequence: int, data: bytes) -> None:
        host, port, *rest = self._address
        transfer.place = f"{host} port {port + transfer.user}"
        if data or not transfer.is_file:
            self._socket.sendto(data, (host, port + transfer.user, *rest))

    def accept(self, transfer: Transfer) -> None:
        pass


class Delivery(PythonBlock, gr.basic_block):
    """Takes the PDUs of `unpacker`, which takes those of the receiver."""

    _PORT = "packets"

    def __init__(self, place: str, frame: ofdm.FrameFormat | nr.Cell, stack: ExitStack) -> None:
        self.unpacker = ofdm.packet_receiver(frame)
        self._outlet = _Ports(place, frame.users, stack) if is_udp(place) else _Folder(place)
        super().__init__("delivery", None, None)
        self._runs: list[dict[int, Transfer]] = [{} for _ in range(frame.users)]
        #: For each user, the first reason for which a packet could not be written or sent.
        self._refusals: dict[int, str] = {}
        self._has_stopped = False
        self.message_port_register_in(pmt.intern(self._PORT))
        self.set_msg_handler(pmt.intern(self._PORT), self._take)

    def attach(self, flowgraph: Any, receiver: Any) -> None:
        flowgraph.msg_connect(receiver, "packets", self.unpacker, "payloads")
        flowgraph.msg_connect(self.unpacker, "packets", self, self._PORT)

    def stop(self) -> bool:
        self._has_stopped = True
        return True

    def wait_for_room(self) -> None:
        """Holds up the caller's thread, since GNU Radio's message queues have no bound."""
        queues = ((self.unpacker, pmt.intern("payloads")), (self, pmt.intern(self._PORT)))
        while sum(block.nmsgs(port) for block, port in queues) > _MOST_BACKLOG:
            if self._has_stopped:
                return
            time.sleep(_WAIT_SECONDS)

    def _take(self, message: Any) -> None:
        about = pmt.car(message)
        user, run, sequence = (
            pmt.to_uint64(pmt.dict_ref(about, key, pmt.PMT_NIL)) for key in (_USER, _RUN, _SEQUENCE)
        )
        is_file = pmt.to_bool(pmt.dict_ref(about, _FILE, pmt.PMT_F))
        data, runs = bytes(pmt.u8vector_elements(pmt.cdr(message))), self._runs[user]
        transfer = runs.setdefault(run, Transfer(user, len(runs) + 1, is_file))
        try:
            self._outlet.write(transfer, sequence, data)
            transfer.count(sequence, len(data))
            if transfer.has_ended and not transfer.missing():
                self._outlet.accept(transfer)
        except OSError as error:
            place = error.filename or transfer.place
            self._refusals.setdefault(user, f"cannot write to {place}: {error.strerror}")

    def settle(self) -> list[dict[str, Any]]:
        """After the run: for each user, what arrived and what is wrong with it."""
        # The scheduler may end a block that still has messages waiting.
        while not self.gateway.empty_p(pmt.intern(self._PORT)):
            self._take(self.gateway.delete_head_nowait(pmt.intern(self._PORT)))
        return [self._settle(*entry) for entry in enumerate(self.unpacker.statistics())]

    def _settle(self, user: int, counts: ofdm.PacketStatistics) -> dict[str, Any]:
        transfers = list(self._runs[user].values())
        faults = [self._refusals[user]] if user in self._refusals else []
        faults += [f"{t.place} lacks {t.missing()}" for t in transfers if t.place and t.missing()]
        if counts.lost and not faults:
            faults.append(
                f"packets are missing; lost: {counts.lost}, delivered: {counts.delivered}"
            )
        for transfer in transfers:
            if not transfer.is_file and not faults:
                self._outlet.accept(transfer)
        places = [{"to": t.place, "bytes": t.received_bytes} for t in transfers if t.place]
        return counts._asdict() | {"transfers": places, "faults": faults}
