# SPDX-License-Identifier: GPL-3.0-or-later
"""The uplink app on antenna streams: a recording or USRPs, through the OFDM receiver."""

from __future__ import annotations

import abc
import argparse
import math
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import NDArray

from ... import ofdm, testbed
from ..._flow.python_block import PythonBlock
from ..._io.output_files import ARRAY_SUFFIXES, NpyWriter, array_output, check_output
from ...testbed import _usrp
from ...testbed._recording_blocks import time_in
from ..common.frame_options import frame_format
from ..common.link_options import PLOT_SUFFIXES
from ..common.program import UserError, note, progress_bar, refuse, run_flowgraph, warn
from ..common.radio_options import DEFAULT_RATE, RADIO_FLAGS, radio_settings
from .delivery import Delivery
from .link_plot import LinkPlot
from .testbed_report import report, warn_of_misfits

#: The receiver's outputs. The LLRs come before the equalised symbols.
_SNR_PORT, _GAIN_PORT, _FIRST_OPTIONAL_PORT = 1, 3, 4
_RECEIVER_FLAGS = (
    *("solver", "iterations", "alpha", "threads", "device", "fallback"),
    *("jed", "soft", "rounds"),
)


class _FrameSink(PythonBlock, gr.sync_block):
    """Appends whole frames, so that a run stopped in mid-frame still leaves a valid file."""

    def __init__(self, writer: NpyWriter, shape: tuple[int, ...], dtype: type) -> None:
        super().__init__("frame sink", [(dtype, (math.prod(shape[2:]),))], None)
        self._writer = writer
        self._frame_items = shape[0] * shape[1]
        self._pending: NDArray[Any] = np.empty((0, math.prod(shape[2:])), dtype)
        self.failure: OSError | None = None

    def work(self, input_items: list[NDArray[Any]], output_items: object) -> int:
        items = np.concatenate([self._pending, input_items[0]])
        whole, self._pending = np.split(items, [len(items) - len(items) % self._frame_items])
        try:
            self._writer.append(whole)
        except OSError as error:
            self.failure = error
            return int(gr.WORK_DONE)
        return len(input_items[0])


class _Pacer(PythonBlock, gr.sync_block):
    """Takes the receiver's symbols only as fast as `wait` returns."""

    def __init__(self, size: int, wait: Callable[[], None]) -> None:
        super().__init__("pacer", [(np.uint8, (size,))], None)
        self._wait = wait

    def work(self, input_items: list[NDArray[Any]], output_items: object) -> int:
        self._wait()
        return len(input_items[0])


class _Clock(PythonBlock, gr.sync_block):
    """Takes the receiver's symbols, and passes on each frame's time."""

    def __init__(self, size: int, note_time: Callable[[float], None]) -> None:
        super().__init__("frame clock", [(np.uint8, (size,))], None)
        self._note_time = note_time

    def work(self, input_items: list[NDArray[Any]], output_items: object) -> int:
        for tag in self.get_tags_in_window(0, 0, len(input_items[0]), pmt.intern("rx_time")):
            self._note_time(sum(time_in(pmt.to_python(tag.value)) or [math.nan]))
        return len(input_items[0])


class Reception(abc.ABC):
    """The receiver and what follows it. Made before any radio is opened, to fail early."""

    #: What `count` counts.
    unit: str
    receiver: Any

    def __init__(self, args: argparse.Namespace, frame: Any, antennas: int) -> None:
        self._args, self.frame, self.antennas = args, frame, antennas
        self.flowgraph = gr.top_block("massive MIMO uplink")
        self.delivery: Delivery | None = None
        self.plot = None if args.plot is None else LinkPlot(frame)
        #: What fails the run, but leaves its results worth keeping.
        self.faults: list[str] = []

    def open_outputs(self, outputs: ExitStack) -> None:
        if self._args.deliver is not None:
            self.delivery = Delivery(self._args.deliver, self.frame, outputs)
            self.delivery.attach(self.flowgraph, self.receiver)

    def run(self, source: Any, poll: Callable[[], bool | None]) -> None:
        for port in range(self.antennas):
            self.flowgraph.connect((source, port), (self.receiver, port))
        run_flowgraph(self.flowgraph, lambda: poll() or bool(self.receiver.error()))

    def save_plot(self) -> None:
        args = self._args
        if self.plot:
            is_sliced = args.device or args.jed
            self.plot.save(args.plot, "Decided symbols" if is_sliced else "Equalised symbols")
            if not args.json:
                print(f"Drew each user's constellation, channel and SNR in {args.plot}")

    def keep_pace(self) -> None:
        """For a thread whose waiting holds up the receiver. A radio then overflows, and says so."""
        if self.delivery:
            self.delivery.wait_for_room()

    def samples_done(self) -> int:
        return int(self.receiver.nitems_read(0))

    @abc.abstractmethod
    def count(self) -> int: ...

    @abc.abstractmethod
    def check(self, place: str) -> None:
        """Raises what went wrong, which includes finding nothing."""


class _Reception(Reception):
    unit = "frames"

    def __init__(
        self,
        args: argparse.Namespace,
        frame: ofdm.FrameFormat,
        antennas: int,
        rate: float | None,
        *,
        keep_partial: bool = False,
    ) -> None:
        if args.jed and frame.users > 1:
            raise UserError("--jed on antenna streams is for one user; drop it or --users")
        super().__init__(args, frame, antennas)
        self._plots_estimates = bool(self.plot) and not (args.device or args.jed)
        self.receiver = ofdm.receiver(
            frame,
            antennas,
            rate,
            detector=args.detector or "search",
            equalized=args.equalize or self._plots_estimates,
            keep_partial=keep_partial,
            quiet=True,
            live=args.usrp is not None,
            **{name: getattr(args, name) for name in _RECEIVER_FLAGS},
        )
        self.frame_shape: tuple[int, ...] = (frame.symbols, frame.data_carriers, frame.users)
        if args.soft:
            self.frame_shape += (frame.bits,)
        self._sink: _FrameSink | None = None

    def open_outputs(self, outputs: ExitStack) -> None:
        super().open_outputs(outputs)
        args = self._args
        signature = self.receiver.output_signature()
        wanted = _FIRST_OPTIONAL_PORT if args.soft or args.equalize else 0
        if args.output is not None:
            dtype = np.float32 if args.soft else np.complex64
            name = "llrs" if args.soft else "symbols"
            file = array_output(args.output, (-1, *self.frame_shape), dtype, name)
            self._sink = _FrameSink(outputs.enter_context(file), self.frame_shape, dtype)
        for port in range(signature.max_streams() if self.plot else wanted + 1):
            size = signature.sizeof_stream_item(port)
            sink = self._sink if port == wanted and self._sink else blocks.null_sink(size)
            self.flowgraph.connect((self.receiver, port), sink)
        if self.delivery:
            pacer = _Pacer(signature.sizeof_stream_item(0), self.keep_pace)
            self.flowgraph.connect(self.receiver, pacer)
        if self.plot:
            points = signature.max_streams() - 1 if self._plots_estimates else 0
            self.plot.attach(self.flowgraph, self.receiver, _SNR_PORT, _GAIN_PORT, points)
            clock = _Clock(signature.sizeof_stream_item(0), self.plot.times.add)
            self.flowgraph.connect(self.receiver, clock)

    def samples_done(self) -> int:
        """Those read, less the share of the frames that a detector has still to finish."""
        read, found = self.receiver._front.nitems_read(0), self.receiver.frames()
        done = self.receiver._back.nitems_written(0) / math.prod(self.frame_shape[:2])
        return int(read * min(done / found, 1) if found else read)

    def count(self) -> int:
        return int(self.receiver.frames())

    def check(self, place: str) -> None:
        if self._sink and self._sink.failure:
            raise self._sink.failure
        if failure := self.receiver.error() or (self._sink and self._sink.error()):
            raise UserError(failure)
        warn_of_misfits(self.receiver)
        if not self.receiver.frames():
            raise UserError(
                f"found no frame {place}; check --users, the frame's flags and the signal level"
            )


class _OnlyPartialFrame(Exception):
    """The recording ends inside its only frame."""


def check_outputs(args: argparse.Namespace, inputs: Iterable[Any] = ()) -> None:
    for flag, suffixes in (("output", ARRAY_SUFFIXES), ("plot", PLOT_SUFFIXES)):
        if (path := getattr(args, flag, None)) is not None:
            check_output(path, flag=f"--{flag}", suffixes=suffixes, inputs=inputs)


def _open_recording(args: argparse.Namespace) -> Any:
    source = testbed.recording_source(
        args.recording,
        args.antennas,
        variable=args.y_var,
        axes=args.axes,
        raw_format=args.raw_format,
        sample_rate=args.rate,
    )
    check_outputs(args, source._recording.files)
    return source


def open_source(args: argparse.Namespace) -> Any:
    """The block that plays --recording. For --usrp it is None, since a radio is opened last."""
    args.read = []
    if args.recording is None:
        refuse(args, ["raw_format", "y_var", "axes"], "needs --recording")
        if args.antennas is None:
            raise UserError("--usrp needs --antennas, the number of receive channels")
        check_outputs(args)
        return None
    refuse(args, [*RADIO_FLAGS, "duration", "save"], "needs --usrp")
    source = _open_recording(args)
    args.read += source._recording.read_as
    return source


def play(source: Any, reception: Reception) -> None:
    with progress_bar(source.samples, "samples", unit_scale=True) as bar:

        def poll() -> None:
            bar.update(max(reception.samples_done() - bar.n, 0))

        reception.run(source, poll)
    if source.error():
        raise UserError(source.error())


def _recorded_frame(args: argparse.Namespace, source: Any) -> ofdm.FrameFormat:
    try:
        stored = source.frame
    except ValueError as error:
        if args.users is None:
            raise UserError(f"{error}; give --users and the frame's flags") from error
        warn(f"{error}; the flags alone set the frame")
        stored = None
    args.read += [f"the frame format in the recording: {stored}"] * (stored is not None)
    return frame_format(args, stored)


def _replay(
    args: argparse.Namespace,
    source: Any,
    frame: ofdm.FrameFormat,
    outputs: ExitStack,
    keep_partial: bool = False,
) -> _Reception:
    reception = _Reception(args, frame, source.antennas, args.rate, keep_partial=keep_partial)
    receiver = reception.receiver
    with ExitStack() as attempt:
        reception.open_outputs(attempt)
        play(source, reception)
        if keep_partial or receiver.frames() or not receiver.truncated_frames():
            reception.check(f"in {source._recording.name}")
            outputs.push(attempt.pop_all())
            return reception
        raise _OnlyPartialFrame  # An exception discards the empty output.


def _from_recording(args: argparse.Namespace, source: Any, outputs: ExitStack) -> _Reception:
    frame = _recorded_frame(args, source)
    try:
        reception = _replay(args, source, frame, outputs)
        if reception.receiver.truncated_frames():
            warn("the recording ends inside a frame, which is left out")
    except _OnlyPartialFrame:
        reception = _replay(args, _open_recording(args), frame, outputs, keep_partial=True)
        warn("the recording ends inside its only frame; the missing symbols are 0")
    return reception


class _LiveRun:
    """Says when to stop: --duration after the first samples, or when they cease."""

    def __init__(self, source: Any, duration: float | None) -> None:
        self._source, self._duration = source, duration
        self._samples, self._heard_at, self._ends_at = 0, math.inf, math.inf
        self.fell_silent = False

    def is_over(self) -> bool:
        now, samples = time.monotonic(), self._source.nitems_written(0)
        if samples > self._samples:
            if not self._samples and self._duration is not None:
                self._ends_at = now + self._duration
            self._samples, self._heard_at = samples, now
        self._heard_at = min(self._heard_at, now)
        self.fell_silent = now - self._heard_at > _usrp.SILENCE_SECONDS
        return self.fell_silent or now > self._ends_at


def listen(args: argparse.Namespace, reception: Reception, outputs: ExitStack) -> None:
    settings = radio_settings(args)
    recorder = None
    if args.save is not None:
        recorder = testbed.recording_sink(
            args.save, args.antennas, settings.sample_rate, args.frequency, frame=reception.frame
        )
    reception.open_outputs(outputs)
    source = _usrp.open_source(args.usrp, args.antennas, settings)
    for port in range(args.antennas if recorder else 0):
        reception.flowgraph.connect((source, port), (recorder, port))

    live = _LiveRun(source, args.duration)
    # Ctrl-C is how a live run ends, so what it received is kept.
    with suppress(KeyboardInterrupt), progress_bar(None, reception.unit) as bar:

        def poll() -> bool:
            bar.update(reception.count() - bar.n)
            return live.is_over()

        reception.run(source, poll)
    if recorder and recorder.error():
        warn("the saved recording is incomplete")
    if live.fell_silent and not reception.count():
        raise UserError(_usrp.SILENCE)
    reception.check("on the air")
    reception.faults += [_usrp.SILENCE] * live.fell_silent


#: Takes the place of `listen` where the samples come from no radio.
Feed = Callable[[Reception, ExitStack], None]


def run(
    args: argparse.Namespace,
    source: Any,
    frame: ofdm.FrameFormat | None = None,
    feed: Feed | None = None,
) -> int:
    refuse(args, ["slots"], "is set by the frame; see --symbols")
    refuse(args, ["pcap"], "needs --nr")
    with ExitStack() as outputs:
        if source is None:
            reception = _Reception(
                args, frame or frame_format(args), args.antennas, args.rate or DEFAULT_RATE
            )
            (feed or partial(listen, args))(reception, outputs)
        else:
            reception = _from_recording(args, source, outputs)
        deliveries = reception.delivery.settle() if reception.delivery else None
    faults = reception.faults + report(
        args, reception.receiver, reception.frame, reception.antennas, deliveries
    )
    if args.output is not None and not args.json:
        shape = (reception.receiver.frames(), *reception.frame_shape)
        print(f"Wrote {'LLRs' if args.soft else 'symbols'} of shape {shape} to {args.output}")
    reception.save_plot()
    for fault in faults:
        note(f"error: {fault}")
    return int(bool(faults))
