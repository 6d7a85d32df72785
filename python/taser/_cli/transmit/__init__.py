# SPDX-License-Identifier: GPL-3.0-or-later
"""apps/taser_transmit.py: a user's file, datagrams or test payloads, to a USRP or a recording."""

from __future__ import annotations

import argparse
import dataclasses
import itertools
import math
import signal
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ... import _payload, testbed
from ..._flow.python_block import PythonBlock, Streams
from ...nr import Cell
from ...ofdm import FrameFormat
from ...ofdm._transmitter import waveform
from ...testbed import _usrp
from ...testbed._bursts import TAIL_SAMPLES
from ..common.frame_options import add_frame_arguments, frame_format
from ..common.program import (
    Parser,
    UserError,
    given_flags,
    note,
    progress_bar,
    refuse,
    run_flowgraph,
    run_program,
    warn,
)
from ..common.radio_options import DEFAULT_RATE, RADIO_FLAGS, add_radio_arguments, radio_settings
from ..common.values import Words, modulations, real_number, whole_number
from .nr_frames import RadioFrames, open_cell
from .senders import Sender, UdpSender, open_sender

_DESCRIPTION = """\
Sends one user's frames: a file, UDP datagrams, or pseudo-random test payloads. Frames start at
fixed times within each second of the PPS, so users need share nothing but that signal and their
frame flags."""

_FRAME_RATE = 50
_RECORDED_FRAMES = 10
_LENGTH_TAG = "packet_len"
#: How long before it is due a burst is made. More would only delay datagrams.
_AHEAD_SECONDS = 0.5

#: The samples of every channel, and the tags of the first.
_Piece = tuple[NDArray[np.complex64], dict[str, Any]]


class _PieceSource(PythonBlock, gr.sync_block):
    def __init__(self, channels: int, pieces: Iterator[_Piece]) -> None:
        super().__init__("frames", None, [np.complex64] * channels)
        self._pieces = pieces
        self._rest: NDArray[np.complex64] = np.empty((channels, 0), np.complex64)

    def work(self, input_items: Streams, output_items: Streams) -> int:
        if not self._rest.size:
            if (piece := next(self._pieces, None)) is None:
                return int(gr.WORK_DONE)
            self._rest, tags = piece
            for key, value in tags.items():
                self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)
        now, self._rest = np.split(self._rest, [len(output_items[0])], axis=1)
        for stream, samples in zip(output_items, now, strict=True):
            stream[: len(samples)] = samples
        return int(now.shape[1])


def _users(text: str) -> list[int]:
    users = [whole_number(0)(word) for word in text.replace(",", " ").split() or [text]]
    if len(set(users)) < len(users):
        raise argparse.ArgumentTypeError(f"expected each user once, not {text!r}")
    return users


def _parser() -> Parser:
    parser = Parser(
        usage="%(prog)s (--users U | --nr CELL.json) --user K [options]", description=_DESCRIPTION
    )
    add = parser.add_argument
    add("--users", type=whole_number(1), metavar="U", help="in a frame")
    add("--nr", metavar="CELL.json", help="5G NR in place of the OFDM frame; a frame is 10 ms")
    add(
        "--user",
        action=Words,
        parse=_users,
        required=True,
        metavar="K",
        help="this one: 0 to U - 1. Several go to as many channels",
    )
    add("--send", nargs="+", metavar="FILE|udp://HOST:PORT", help="one for each --user")
    add(
        "--modulation",
        action=Words,
        parse=modulations,
        metavar="NAME",
        help="or one for each user",
    )
    add("--amplitude", type=real_number(0, 1), default=0.15, help="RMS; default 0.15")
    add("--frame-rate", type=whole_number(1), metavar="N", help="a second; default 50")
    add("--frames", type=whole_number(1), metavar="N", help="default: all of --send; to a file, 10")
    add("--output", metavar="NAME", help="write a SigMF recording in place of using a radio")
    add_radio_arguments(parser)
    add_frame_arguments(parser)
    return parser


def _check(args: argparse.Namespace) -> None:
    if (args.usrp is None) == (args.output is None):
        raise UserError("give either --usrp ARGS to transmit, or --output NAME to record")
    if max(args.user) >= args.users:
        raise UserError(f"--user {max(args.user)}: users are numbered from 0 to {args.users - 1}")
    if args.send and len(args.send) != len(args.user):
        raise UserError(f"--send needs one file or address for each --user, so {len(args.user)}")
    if args.output is not None:
        refuse(args, RADIO_FLAGS, "needs --usrp")
    if args.usrp is not None or args.frame_rate:
        refuse(args, ["idle"], "follows from --frame-rate, which a radio needs; drop it")


def _idle_samples(args: argparse.Namespace, frame: FrameFormat, rate: float) -> int:
    """Also settles the frame rate."""
    if args.frame_rate is None:
        args.frame_rate = min(_FRAME_RATE, int(rate / (frame.frame_length + TAIL_SAMPLES))) or 1
        if args.frame_rate != _FRAME_RATE:
            note(f"the frames are long, so the frame rate is {args.frame_rate} a second")
    idle: int = round(rate / args.frame_rate) - frame.frame_length
    if idle < 0:
        raise UserError(
            f"only {rate / frame.frame_length:.1f} frames fit in a second; "
            "lower --frame-rate or raise --rate"
        )
    return idle


class _OfdmFrames:
    def __init__(self, args: argparse.Namespace, frame: FrameFormat) -> None:
        self._modulators = [
            _payload.Modulator(waveform(frame, user, args.amplitude)) for user in args.user
        ]
        self.channels = len(args.user)

    def make(self, senders: Sequence[Sender]) -> NDArray[np.complex64]:
        pairs = zip(self._modulators, senders, strict=True)
        return np.array([modulator.modulate(sender.payload()) for modulator, sender in pairs])


class _Frames:
    """The users' frames, until there is nothing more to send or --frames are made."""

    def __init__(
        self, args: argparse.Namespace, frame: FrameFormat | Cell, stack: ExitStack
    ) -> None:
        self._maker = (
            RadioFrames(args, frame) if isinstance(frame, Cell) else _OfdmFrames(args, frame)
        )
        self.channels = self._maker.channels
        places = args.send or [None] * len(args.user)
        self.senders: list[Sender] = [
            open_sender(frame, user, place, stack)
            for user, place in zip(args.user, places, strict=True)
        ]
        self.listeners = [sender for sender in self.senders if isinstance(sender, UdpSender)]
        self._limit, self.made = args.frames, 0
        #: On a radio, the device time by which all that were made have left.
        self.ends_at = 0.0

    def has_more(self) -> bool:
        if self._limit:
            return bool(self.made < self._limit)
        return any(sender.has_more() for sender in self.senders)

    def make(self) -> NDArray[np.complex64]:
        self.made += 1
        return self._maker.make(self.senders)

    def flush_on_ctrl_c(self, stack: ExitStack) -> None:
        """The first Ctrl-C or SIGTERM ends the listening, and a second one the program."""
        numbers = (signal.SIGINT, signal.SIGTERM) if self.listeners and not self._limit else ()

        def close(*_: object) -> None:
            for listener in self.listeners:
                listener.close()
            for number in numbers:
                signal.signal(number, signal.default_int_handler)

        for number in numbers:
            stack.callback(signal.signal, number, signal.signal(number, close))


def _recorded(frames: _Frames, period_seconds: float) -> Iterator[_Piece]:
    while frames.has_more():
        for listener in frames.listeners:
            listener.wait(period_seconds / len(frames.listeners))
        yield frames.make(), {}


def _bursts(frames: _Frames, sink: Any, frame_rate: int, room: int) -> Iterator[_Piece]:
    """Timed bursts, each with the zeros that push its end out of the radio's filters."""
    first_second = math.ceil(sink.get_time_now().get_real_secs()) + 1
    for index in itertools.count():
        seconds, turn = divmod(index, frame_rate)
        part = turn / frame_rate
        if index % math.ceil(frame_rate / 20) == 0:
            due = first_second + seconds + part
            if (late := _usrp.sleep_until(sink, due - _AHEAD_SECONDS) - due) > 0:
                warn("the host fell behind the radio, so the next frames leave later")
                first_second += math.ceil(late + _AHEAD_SECONDS)
        whole = first_second + seconds
        if not frames.has_more():
            return
        samples = frames.make()
        # Where there is no room for zeros, the next burst does the pushing.
        tail = min(TAIL_SAMPLES, room) if frames.has_more() else TAIL_SAMPLES
        tags = {
            _LENGTH_TAG: pmt.from_long(samples.shape[1] + tail),
            "tx_time": pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(part)),
        }
        yield np.pad(samples, ((0, 0), (0, tail))), tags
        frames.ends_at = whole + part + 1 / frame_rate


def _settle(args: argparse.Namespace) -> tuple[FrameFormat | Cell, float, int]:
    """The frame or the cell, the seconds between frames, and the samples free behind a burst."""
    if args.nr is not None:
        cell = open_cell(args)
        _check(args)
        args.frame_rate = RadioFrames.rate
        return cell, 1 / args.frame_rate, 0
    _check(args)
    frame, args.rate = frame_format(args), args.rate or DEFAULT_RATE
    idle = frame.idle if args.idle is not None else _idle_samples(args, frame, args.rate)
    period = (idle + frame.frame_length) / args.rate
    if args.output is not None:
        return dataclasses.replace(frame, idle=idle), period, 0
    return frame, period, max(0, int(args.rate / args.frame_rate) - frame.frame_length)


def _run(args: argparse.Namespace) -> None:
    frame, period, room = _settle(args)
    if args.output is not None:
        args.frames = args.frames or (None if args.send else _RECORDED_FRAMES)
    with ExitStack() as stack:
        frames = _Frames(args, frame, stack)
        channels = frames.channels
        if args.output is not None:
            sink = testbed.recording_sink(args.output, channels, args.rate, frame=frame)
            pieces = _recorded(frames, period)
        else:
            sink = _usrp.open_sink(args.usrp, channels, _LENGTH_TAG, radio_settings(args))
            if args.users > len(args.user) and sink.get_time_source(0) in ("internal", "none"):
                warn("with no --time-source, this user's frames will not line up with the others'")
            pieces = _bursts(frames, sink, args.frame_rate, room)
        frames.flush_on_ctrl_c(stack)
        for listener in frames.listeners:
            note(listener.greeting)
        source = _PieceSource(channels, pieces)
        finished = _send(source, sink, frames, args)
    if failure := source.error() or (args.output is not None and sink.error()):
        raise UserError(failure)
    for user, sender in zip(args.user, frames.senders, strict=True):
        print(f"User {user} of {args.users}; frames sent: {frames.made}{sender.summary()}")
    if shortfalls := [text for sender in frames.senders if (text := sender.shortfall())]:
        raise UserError("; ".join(shortfalls) + "; raise or drop --frames" * bool(args.frames))
    if args.send and not finished and not frames.listeners:
        raise KeyboardInterrupt("the last frames may not have been sent")


def _send(source: _PieceSource, sink: Any, frames: _Frames, args: argparse.Namespace) -> bool:
    """Whether it ran to the end."""
    flowgraph = gr.top_block("uplink user")
    for channel in range(frames.channels):
        flowgraph.connect((source, channel), (sink, channel))
    with suppress(KeyboardInterrupt), progress_bar(args.frames, "frames") as bar:

        def poll() -> None:
            bar.update(frames.made - bar.n)

        run_flowgraph(flowgraph, poll)
        if args.usrp is not None:
            # Closing the radio would discard the bursts that wait in it.
            _usrp.sleep_until(sink, frames.ends_at + 0.1)
        return True
    return False


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()

    def run(args: argparse.Namespace) -> None:
        if args.users is None and args.nr is None:
            parser.error("give --users, or --nr")
        args.given = given_flags(parser, args)
        _run(args)

    return run_program(parser, run, argv)
