# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver as a block."""

from __future__ import annotations

from typing import Any

from gnuradio import blocks, gr

from .. import _kernel, _ofdm
from .._api import arguments
from .._flow import detectors
from .._flow.wrapper import Wrapper
from . import _layout, _misfit
from ._format import FrameFormat
from ._misfit import Misfit
from ._split import UserStatistics, front_end, packet_decoder, statistics_of


class receiver(Wrapper):
    """Receive all users' frames from one complex stream for each antenna.

    Every output is optional. 0 is the symbols (vlen users). Once a frame, 1 is the SNRs in dB, 2
    the recent packet error rates (NaN without a CRC) and 3 each user's channel gain on each data
    carrier in dB. Then come the LLRs, if ``soft``, and the estimates, if ``equalized``. The message
    port "packets" gives a PDU for each intact payload, and "reports" every heard user's metadata.

    Args:
        sample_rate: Dates frames and measures gaps. If it is left out or None, an "rx_rate" tag
            gives it. Otherwise it wins over such a tag, with a warning.
        solver: None is "lowrank", or "fixed" with a device.
        device: "sim" or "udp://host:port" detects on the FPGA core.
        jed: Detects a single user with JED on each carrier.
        keep_partial: Also outputs a frame that the end of the stream cut short, padded with zeros.
        detector: "search" is the solver, and "linear" is MMSE in the same receiver.
        rounds: The most rounds of learning from decisions that one frame gets; None is 8.
        equalized: Adds the symbols' unbiased estimates (vlen users), for a constellation plot.
        frequency_order: Puts the gains in the order of frequency, not of FFT bins.
        quiet: Leaves it to the caller to report `misfits`, which otherwise give a warning.
        live: Whether to cut rounds when the input backs up. None does so for a radio, which it
            knows by its "rx_time" tags. With False, results are repeatable.
    """

    def __init__(
        self,
        frame: FrameFormat,
        antennas: int,
        sample_rate: float | None = _layout.ASSUMED_RATE,
        *,
        solver: str | None = None,
        iterations: int | None = None,
        alpha: float | None = None,
        threads: int = 1,
        device: str | None = None,
        fallback: bool = False,
        jed: bool = False,
        soft: bool = False,
        keep_partial: bool = False,
        detector: str = "search",
        rounds: int | None = None,
        equalized: bool = False,
        frequency_order: bool = False,
        quiet: bool = False,
        live: bool | None = None,
    ) -> None:
        tuning: dict[str, Any] = {"solver": solver, "iterations": iterations, "alpha": alpha}
        tuning["threads"] = threads
        self._frame, self._antennas = frame, antennas
        self._settings: dict[str, Any] = tuning | {"detector": detector, "rounds": rounds}
        self._settings |= {"device": device, "jed": jed, "soft": soft, "equalized": equalized}
        options = checked_options(frame, antennas, **self._settings)
        self._detector: Any = None
        self._front: _ofdm.FrameBlock
        self._back: _ofdm.Receiver | packet_decoder
        if device or jed:
            self._front = front_end(
                frame,
                antennas,
                sample_rate,
                keep_partial=keep_partial,
                rounds=rounds,
                quiet=quiet,
                live=live,
                _jed=bool(jed),
            )
            self._detector = _detector_block(frame, antennas, device, fallback, jed, tuning)
            self._back = packet_decoder(
                frame, antennas, frequency_order=frequency_order, _jed=bool(jed)
            )
        else:
            stream = _layout.stream_options(sample_rate, keep_partial, quiet, live)
            layout = _layout.layout(frame, antennas)
            self._front = self._back = _ofdm.Receiver(
                layout, options, stream, bool(equalized), bool(frequency_order)
            )

        ports = self._back.output_signature()
        sizes = [ports.sizeof_stream_item(port) for port in range(ports.max_streams())]
        inputs = self._front.input_signature().max_streams()
        super().__init__(
            "ofdm_receiver",
            gr.io_signature(inputs, inputs, gr.sizeof_gr_complex),
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
        )
        for antenna in range(inputs):
            self.connect((self, antenna), (self._front, antenna))
        if self._detector:
            self._connect_detector(jed)
        for port, size in enumerate(sizes):
            self.connect((self._back, port), (self, port))
            # A block's ports must be connected without a gap, whichever of ours are.
            if port < len(sizes) - 1:
                self.connect((self._back, port), blocks.null_sink(size))
        for name in ("packets", "reports"):
            self.message_port_register_hier_out(name)
            self.msg_connect(self._back, name, self, name)

    def _connect_detector(self, jed: bool) -> None:
        for port in range(2):
            self.connect((self._front, port), (self._back, port + 1))
            if not jed:
                self.connect((self._front, port), (self._detector, port))
        if jed:
            self.connect((self._front, 2), self._detector)
        self.connect(self._detector, self._back)

    def _change(self, **changes: Any) -> None:
        settings = self._settings | changes
        self._front._tune(checked_options(self._frame, self._antennas, **settings))
        self._settings = settings

    def set_iterations(self, iterations: int | None) -> None:
        self._change(iterations=iterations)
        if self._detector:
            self._detector.set_iterations(iterations)

    def set_alpha(self, alpha: float | None) -> None:
        self._change(alpha=alpha)
        if self._detector:
            self._detector.set_alpha(alpha)

    def set_detector(self, detector: str) -> None:
        self._change(detector=detector)

    def set_rounds(self, rounds: int | None) -> None:
        self._change(rounds=rounds)

    def statistics(self) -> list[UserStatistics]:
        """One entry for each user."""
        return statistics_of(self._back)

    def misfits(self) -> list[Misfit]:
        """The settings of the frame that would fit the signal better, if there are any."""
        return _misfit.converted(self._front._misfits())

    def frames(self) -> int:
        return self._front.frames()

    def gaps(self) -> int:
        """Breaks in the stream that an "rx_time" tag revealed."""
        return self._front.gaps()

    def lost_frames(self) -> int:
        """Frames that those gaps touched."""
        return self._front.lost_frames()

    def truncated_frames(self) -> int:
        """Frames that the start or the end of the stream cut short."""
        return self._front.truncated_frames()

    def hurried_frames(self) -> int:
        """Frames whose rounds or search were cut because live input backed up."""
        return self._front.hurried_frames()

    def gave_up(self) -> int:
        """Vectors on which the search ran out of width, so that its answer may not be ML."""
        elsewhere = self._detector and not self._settings["jed"]
        return self._front._gave_up() + (int(self._detector.given_up()) if elsewhere else 0)

    def error(self) -> str:
        """Why the receiver ended the flowgraph; empty if it did not."""
        return self._front.error() or (str(self._detector.error()) if self._detector else "")

    def using_fallback(self) -> bool:
        return bool(self._detector and self._detector.using_fallback())


def checked_options(
    frame: FrameFormat,
    antennas: int,
    *,
    solver: str | None = None,
    iterations: int | None = None,
    alpha: float | None = None,
    threads: int = 1,
    detector: str = "search",
    rounds: int | None = None,
    device: str | None = None,
    jed: bool = False,
    soft: bool = False,
    equalized: bool = False,
) -> _ofdm.Options:
    """Refuse what `receiver` would, without making anything or calling a device."""
    layout = _layout.layout(frame, antennas)
    kind = _layout.detector_named(detector)
    if jed and (frame.users != 1 or soft):
        raise ValueError("the JED receiver takes one user and has no soft output: turn jed off")
    if device or jed:
        if kind != _ofdm.Detector.search or equalized:
            raise ValueError(
                "JED and the FPGA offer neither the linear detector nor the equalized output: "
                f"drop {'jed' if jed else 'the device'}"
            )
        solver = _solver(solver, device)
        _kernel.validate(
            arguments.settings(frame.modulation, solver, iterations, alpha, threads),
            task="jed" if jed else "mimo",
            antennas=layout.antennas,
            users=frame.users,
            slots=frame.symbols + 1 if jed else None,
            soft_output=bool(soft),
            on_fpga=bool(device),
        )
        options = _layout.options(frame, _ofdm.Detector.elsewhere, rounds)
    else:
        options = _layout.options(frame, kind, rounds, solver, iterations, alpha, threads, soft)
    _ofdm.check(layout, options)
    return options


def _solver(solver: str | None, device: str | None) -> str:
    return solver or ("fixed" if device else "lowrank")


def _detector_block(
    frame: FrameFormat,
    antennas: int,
    device: str | None,
    fallback: bool,
    jed: bool,
    tuning: dict[str, Any],
) -> Any:
    options = tuning | {"solver": _solver(tuning["solver"], device)}
    if device:
        options |= {"device": device, "fallback": fallback}
    if not jed:
        return detectors.mimo_detector_fpga(antennas, frame.users, frame.modulations[0], **options)
    make: Any = detectors.jed_detector_fpga if device else detectors.jed_detector
    return make(antennas, frame.symbols + 1, frame.modulation, pilot=1, **options)
