# SPDX-License-Identifier: GPL-3.0-or-later
"""What the transmit app puts in one user's frames: test payloads, a file, or datagrams."""

from __future__ import annotations

import itertools
import socket
import struct
import sys
import threading
from contextlib import ExitStack, suppress
from typing import IO

import numpy as np

from ...nr import Cell
from ...ofdm import MAX_PACKET_BYTES, FrameFormat
from ...ofdm._packets import FILE_PIECE_BYTES, packetizer
from ..common.program import UserError, warn
from ..common.udp import is_udp, udp_socket

_DIFFERENT_PAYLOADS = 64
_QUEUE_BYTES = 4 << 20
_POLL_SECONDS = 0.05
#: Linux's socket option whose ninth word counts the datagrams that found the buffer full.
_SO_MEMINFO = 55


class Sender:
    """Pseudo-random payloads without end, and the interface of the other senders."""

    def __init__(self, frame: FrameFormat | Cell, user: int) -> None:
        size = frame.user_payload_bytes(user)
        data = np.random.default_rng(user).bytes(_DIFFERENT_PAYLOADS * size)
        self._payloads = itertools.cycle(data[i : i + size] for i in range(0, len(data), size))

    def payload(self) -> bytes:
        return next(self._payloads)

    def has_more(self) -> bool:
        return True

    def summary(self) -> str:
        return ""

    def shortfall(self) -> str:
        """What was given to send and has not gone, or an empty string."""
        return ""


class FileSender(Sender):
    def __init__(self, frame: FrameFormat | Cell, user: int, stream: IO[bytes]) -> None:
        self._queue = packetizer(frame, user, file=True)
        self._stream, self._frame_bytes = stream, frame.user_payload_bytes(user)
        self._read, self._ended = 0, False

    def payload(self) -> bytes:
        while not self._ended and self._queue.queued_bytes() < self._frame_bytes:
            piece = self._stream.read(FILE_PIECE_BYTES)
            self._queue.push(piece)
            self._read += len(piece)
            self._ended = len(piece) < FILE_PIECE_BYTES
        return self._queue.pop()

    def has_more(self) -> bool:
        return not self._ended or self._queue.queued_bytes() > 0

    def summary(self) -> str:
        return "" if self.has_more() else f"; {self._read} bytes of {self._stream.name}"

    def shortfall(self) -> str:
        return f"the end of {self._stream.name} was not sent" if self.has_more() else ""


class UdpSender(Sender):
    """Each datagram is a packet. A thread takes them, since frames are made at their own pace."""

    def __init__(self, frame: FrameFormat | Cell, user: int, bound: socket.socket) -> None:
        self._queue = packetizer(frame, user, file=False)
        host, port = bound.getsockname()[:2]
        self.greeting = f"user {user} listens on {host} port {port}"
        self._socket, self._changed = bound, threading.Condition()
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
        with self._changed:
            if self._queue.queued_bytes() + len(datagram) > _QUEUE_BYTES:
                if not self._dropped:
                    warn("datagrams come faster than the link carries them, and are being dropped")
                self._dropped += 1
                return
            self._queue.push(datagram)
            self._taken += 1
            self._told_final_count = False
            self._changed.notify()

    def wait(self, seconds: float) -> None:
        """Until there is something to send, but no longer than this."""
        with self._changed:
            self._changed.wait_for(self._queue.queued_bytes, seconds)

    def close(self) -> None:
        """Stops listening. What has come is still sent."""
        self._closing = True

    def join(self) -> None:
        self.close()
        self._thread.join()

    def payload(self) -> bytes:
        with self._changed:
            self._told_final_count = not self._queue.queued_bytes()
            return self._queue.pop()

    def has_more(self) -> bool:
        return self._thread.is_alive() or not self._told_final_count

    def summary(self) -> str:
        return f"; datagrams: {self._taken}; dropped: {self._dropped}"

    def shortfall(self) -> str:
        if left := self._queue.queued_bytes():
            return f"{left} bytes of datagrams were not sent"
        return f"{self._dropped} datagrams were dropped; send more slowly" if self._dropped else ""


def open_sender(
    frame: FrameFormat | Cell, user: int, place: str | None, stack: ExitStack
) -> Sender:
    if place is None:
        return Sender(frame, user)
    if not is_udp(place):
        return FileSender(frame, user, stack.enter_context(open(place, "rb")))
    listener, address = udp_socket("--send", place)
    stack.enter_context(listener)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _QUEUE_BYTES)
    try:
        listener.bind(address)
    except OSError as error:
        raise UserError(f"--send {place}: cannot listen there ({error.strerror})") from error
    sender = UdpSender(frame, user, listener)
    stack.callback(sender.join)
    return sender
