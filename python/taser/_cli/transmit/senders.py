# SPDX-License-Identifier: GPL-3.0-or-later
"""What the transmit app puts in one user's frames: test payloads, a file, or datagrams."""

from __future__ import annotations

import itertools
import os
import select
import socket
import stat
import struct
import sys
import threading
from contextlib import ExitStack, suppress
from typing import IO

import numpy as np

from ...nr import Cell
from ...ofdm import MAX_PACKET_BYTES, FrameFormat
from ...ofdm._packets import FILE_PIECE_BYTES, packet_room, packetizer
from ..common.program import UserError, warn
from ..common.udp import is_udp, udp_socket

_DIFFERENT_PAYLOADS = 64
_QUEUE_BYTES = 4 << 20
_POLL_SECONDS = 0.05
#: A backlog that takes the link this long shows a sender that is too fast.
_LONG_BACKLOG_SECONDS = 1.0
#: Linux's socket option whose ninth word counts the datagrams that found the buffer full.
_SO_MEMINFO = 55


class Sender:
    """Pseudo-random payloads without end, and the interface of the other senders."""

    #: Whether only Ctrl-C may ever end its input.
    is_live = False

    def __init__(self, frame: FrameFormat | Cell, user: int) -> None:
        size = frame.user_payload_bytes(user)
        data = np.random.default_rng(user).bytes(_DIFFERENT_PAYLOADS * size)
        self._payloads = itertools.cycle(data[i : i + size] for i in range(0, len(data), size))

    def payload(self) -> bytes:
        return next(self._payloads)

    def has_more(self) -> bool:
        return True

    def wait(self, seconds: float) -> bool:
        """Until a payload can be filled or the input has ended. False if the time ran out."""
        return True

    def close(self) -> None:
        """Takes no more of a live input. What has come is still sent."""

    def packets_sent(self) -> int:
        return 0

    def summary(self) -> str:
        return ""

    def shortfall(self) -> str:
        """What was given to send and has not gone, or an empty string."""
        return ""


class FileSender(Sender):
    """A file or a pipe. No read waits, so a quiet pipe stalls neither a radio nor Ctrl-C."""

    def __init__(self, frame: FrameFormat | Cell, user: int, stream: IO[bytes]) -> None:
        self._queue = packetizer(frame, user, file=True)
        self._stream, self._frame_bytes = stream, frame.user_payload_bytes(user)
        self.is_live = not stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
        self._piece, self._read = b"", 0
        self._ended = self._closed = False

    def wait(self, seconds: float) -> bool:
        while not (self._ended or self._closed) and self._queue.queued_bytes() < self._frame_bytes:
            if not select.select([self._stream], [], [], seconds)[0]:
                return False
            data = self._stream.read(FILE_PIECE_BYTES - len(self._piece))
            self._piece += data
            self._read += len(data)
            self._ended = not data
            if self._ended or len(self._piece) == FILE_PIECE_BYTES:
                self._queue.push(self._piece)
                self._piece = b""
        return True

    def close(self) -> None:
        # A short last piece would tell the receiver that the file is whole, so it stays here.
        self._closed = self.is_live

    def payload(self) -> bytes:
        self.wait(0)
        return self._queue.pop()

    def has_more(self) -> bool:
        return not (self._ended or self._closed) or self._queue.queued() > 0

    def packets_sent(self) -> int:
        return self._read // FILE_PIECE_BYTES + self._ended - self._queue.queued()

    def summary(self) -> str:
        return "" if self.shortfall() else f"; {self._read} bytes of {self._stream.name}"

    def shortfall(self) -> str:
        if self._ended and not self._queue.queued():
            return ""
        counts = f"{self.packets_sent() * FILE_PIECE_BYTES} bytes went, of {self._read} read"
        return f"the end of {self._stream.name} was not sent: {counts}"


class UdpSender(Sender):
    """Each datagram is a packet. A thread takes them, since frames are made at their own pace."""

    is_live = True

    def __init__(
        self, frame: FrameFormat | Cell, user: int, bound: socket.socket, capacity: float
    ) -> None:
        self._queue = packetizer(frame, user, file=False)
        self._user, self._capacity, self._warned = user, capacity, False
        self.address = host, port = bound.getsockname()[:2]
        self.greeting = f"user {user} listens on {host} port {port}"
        self._socket, self._lock = bound, threading.Lock()
        self._taken = self._dropped = 0
        self._closing = self._told_final_count = False
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def _listen(self) -> None:
        self._socket.settimeout(_POLL_SECONDS)
        after_closing = 0
        # What waits in the socket came before the close, but a flood must not put the end off.
        while after_closing < _QUEUE_BYTES // 1024:
            closing = self._closing
            try:
                self._take(self._socket.recv(MAX_PACKET_BYTES))
            except TimeoutError:
                if closing:
                    break
            after_closing += closing
        if sys.platform == "linux":
            with suppress(OSError, struct.error):
                info = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36)
                self._dropped += struct.unpack("9I", info)[8]

    def _take(self, datagram: bytes) -> None:
        with self._lock:
            waiting = self._queue.queued_bytes()
            is_full = waiting + len(datagram) > _QUEUE_BYTES
            if not self._warned and (is_full or waiting > _LONG_BACKLOG_SECONDS * self._capacity):
                self._warned = True
                warn(
                    f"user {self._user}'s datagrams come faster than the "
                    f"{bit_rate(self._capacity)} that its link carries; they wait, and past "
                    f"{_QUEUE_BYTES >> 20} MiB are dropped"
                )
            if is_full:
                self._dropped += 1
                return
            self._queue.push(datagram)
            self._taken += 1
            self._told_final_count = False

    def wait(self, seconds: float) -> bool:
        """Once it is closed: for the datagrams that were still in the socket."""
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def close(self) -> None:
        self._closing = True

    def join(self) -> None:
        self.close()
        self._thread.join()

    def payload(self) -> bytes:
        with self._lock:
            self._told_final_count = not self._queue.queued_bytes()
            return self._queue.pop()

    def has_more(self) -> bool:
        return self._thread.is_alive() or not self._told_final_count

    def packets_sent(self) -> int:
        return self._taken - self._queue.queued()

    def summary(self) -> str:
        return f"; datagrams: {self._taken}; dropped: {self._dropped}"

    def shortfall(self) -> str:
        if left := self._queue.queued():
            return f"{left} datagrams were not sent"
        return f"{self._dropped} datagrams were dropped; send more slowly" if self._dropped else ""


def capacity_of(frame: FrameFormat | Cell, user: int, period: float) -> float:
    """In bytes of long packets a second, with a frame every `period` seconds."""
    payloads = frame.carrier.slots_per_frame if isinstance(frame, Cell) else 1
    return packet_room(frame, user) * payloads / period


def bit_rate(bytes_a_second: float) -> str:
    kilobits = 8 * bytes_a_second / 1e3
    return f"{kilobits:.1f} kb/s" if kilobits < 1e3 else f"{kilobits / 1e3:.2f} Mb/s"


def open_sender(
    frame: FrameFormat | Cell, user: int, place: str | None, period: float, stack: ExitStack
) -> Sender:
    if place is None:
        return Sender(frame, user)
    if not is_udp(place):
        return FileSender(frame, user, stack.enter_context(open(place, "rb", buffering=0)))
    listener, address = udp_socket("--send", place)
    stack.enter_context(listener)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _QUEUE_BYTES)
    try:
        listener.bind(address)
    except OSError as error:
        raise UserError(f"--send {place}: cannot listen there ({error.strerror})") from error
    sender = UdpSender(frame, user, listener, capacity_of(frame, user, period))
    stack.callback(sender.join)
    return sender
