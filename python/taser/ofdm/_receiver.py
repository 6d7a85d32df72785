# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver, and its two ends for flowgraphs that place the detector themselves."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks, gr

from .. import _detector_blocks as detectors
from .. import _ofdm
from . import _format
from ._format import FrameFormat
from ._transmitter import page_aligned


class UserStatistics(NamedTuple):
    """Over the frames in which a user was heard. The means are NaN if there were none."""

    frames: int
    packets: int
    snr_db: float
    evm_db: float
    carrier_offset: float


class front_end(_ofdm.FrontEnd):
    """Find frames in the antennas' streams, and give y and the tracked H of every data carrier.

    The arguments are those of `receiver`.
    """

    def __init__(
        self,
        frame: FrameFormat,
        antennas: int,
        sample_rate: float = 1e6,
        *,
        keep_partial: bool = False,
        _jed: bool = False,
    ) -> None:
        if not 0 < sample_rate < math.inf:
            raise ValueError(f"sample_rate is {sample_rate}: give samples per second")
        super().__init__(_layout(frame, antennas), sample_rate, _jed, keep_partial)


class packet_decoder(_ofdm.PacketDecoder):
    """From the detected symbols and the y and H of `front_end` to the outputs of `receiver`."""

    def __init__(self, frame: FrameFormat, antennas: int) -> None:
        _format._require("antennas", antennas, 1, 1024)
        masks = [_format.whitening(frame, user) for user in range(frame.users) if frame.crc]
        shape = (antennas, frame.users, frame.data_carriers, frame.symbols)
        super().__init__(*shape, frame.modulations[0], np.ravel(masks).tolist())

    def statistics(self) -> list[UserStatistics]:
        """One entry for each user."""
        return [
            UserStatistics(
                frames, packets, _decibels(snr / frames), _decibels(evm / frames), offset / frames
            )
            if frames
            else UserStatistics(0, 0, math.nan, math.nan, math.nan)
            for frames, packets, snr, evm, offset in self._totals()
        ]


class receiver(gr.hier_block2):
    """Receive all users' frames from one complex stream for each antenna.

    Every output is optional. 0 is the symbols (vlen users). Once a frame, 1 is the SNRs in dB, 2
    the recent packet error rates and 3 each user's channel gain on each data carrier in dB. 4 is
    the LLRs, if ``soft``. The message port "packets" gives a PDU for each intact payload, and
    "reports" the metadata of the others too.

    Args:
        sample_rate: Dates frames and measures gaps, until an "rx_rate" tag replaces it.
        solver: None is "lowrank", or "fixed" with a device.
        device: "sim" or "udp://host:port" detects on the FPGA core.
        jed: Detects a single user with JED on each carrier.
        keep_partial: Also outputs a frame that the end of the stream cut short, padded with zeros.
    """

    def __init__(
        self,
        frame: FrameFormat,
        antennas: int,
        sample_rate: float = 1e6,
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
    ) -> None:
        if jed and (frame.users != 1 or soft):
            raise ValueError("the JED receiver takes one user and has no soft output: turn jed off")
        options: dict[str, Any] = {"iterations": iterations, "alpha": alpha, "threads": threads}
        options["solver"] = solver or ("fixed" if device else "lowrank")
        if device:
            options |= {"device": device, "fallback": fallback}
        front = front_end(frame, antennas, sample_rate, keep_partial=keep_partial, _jed=jed)
        decoder = packet_decoder(frame, antennas)
        if jed:
            make: Any = detectors.jed_detector_fpga if device else detectors.jed_detector
            detector = make(antennas, frame.symbols + 1, frame.modulation, pilot=1, **options)
        else:
            make = detectors.mimo_detector_fpga if device else detectors.mimo_detector
            detector = make(antennas, frame.users, frame.modulation, soft=soft, **options)

        outputs = [(decoder, port) for port in range(4)] + [(detector, 1)] * bool(soft)
        sizes = [block.output_signature().sizeof_stream_item(port) for block, port in outputs]
        super().__init__(
            "ofdm_receiver",
            gr.io_signature(antennas, antennas, gr.sizeof_gr_complex),
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
        )
        self._front, self._detector, self._decoder = front, detector, decoder
        for antenna in range(antennas):
            self.connect((self, antenna), (front, antenna))
        for port in range(2):
            self.connect((front, port), (decoder, port + 1))
            if not jed:
                self.connect((front, port), (detector, port))
        if jed:
            self.connect((front, 2), detector, *_by_symbol(frame), decoder)
        else:
            self.connect(detector, decoder)
        for port, output in enumerate(outputs):
            self.connect(output, (self, port))
            # A block's ports must be connected without a gap, whichever of ours are.
            if port < 3:
                self.connect(output, blocks.null_sink(sizes[port]))
        for name in ("packets", "reports"):
            self.message_port_register_hier_out(name)
            self.msg_connect(decoder, name, self, name)

    def set_iterations(self, iterations: int | None) -> None:
        self._detector.set_iterations(iterations)

    def set_alpha(self, alpha: float | None) -> None:
        self._detector.set_alpha(alpha)

    def statistics(self) -> list[UserStatistics]:
        """One entry for each user."""
        return self._decoder.statistics()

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

    def error(self) -> str:
        """Why the detector ended the flowgraph; empty if it did not."""
        return str(self._detector.error())

    def using_fallback(self) -> bool:
        return bool(self._detector.using_fallback())


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-30))


def _by_symbol(frame: FrameFormat) -> list[Any]:
    """Blocks that reorder a frame from carrier by carrier to symbol by symbol."""
    count = frame.symbols * frame.data_carriers
    order = np.arange(count).reshape(frame.data_carriers, -1).T.ravel().tolist()
    return [
        page_aligned(blocks.stream_to_vector(gr.sizeof_gr_complex, count)),
        page_aligned(blocks.vector_map(gr.sizeof_gr_complex, [count], [[[0, i] for i in order]])),
        blocks.vector_to_stream(gr.sizeof_gr_complex, count),
    ]


def _smoothing(frame: FrameFormat, sounded: Any) -> Any:
    """The Wiener filter [bins out][bins in] for paths anywhere within the prefix."""
    carriers = _format.frequencies(frame)
    turns = (carriers[:, None] - carriers) / frame.fft_size
    correlation = np.sinc(turns * (frame.prefix + 1)) * np.exp(1j * np.pi * turns * frame.prefix)
    # Denser constellations work at higher SNR, where the bias of smoothing matters more.
    noise = {4: 1e-3, 6: 3e-4}.get(frame.bits, 3e-3) * np.eye(np.count_nonzero(sounded))
    matrix = np.zeros_like(correlation)
    matrix[sounded] = np.linalg.solve(
        correlation[sounded][:, sounded] + noise, correlation[sounded]
    )
    return matrix.T


def _layout(frame: FrameFormat, antennas: int) -> _ofdm.Layout:
    _format._require("antennas", antennas, 1, 1024)
    layout = _ofdm.Layout()
    layout.antennas = antennas
    for name in ("users", "fft_size", "prefix", "symbols", "idle", "bins", "data_carriers"):
        setattr(layout, name, getattr(frame, name))
    users = range(frame.users)
    training = np.array([_format.training(frame, user) for user in users])
    combs, comb_of_user = np.unique(training != 0, axis=0, return_inverse=True)
    layout.comb = comb_of_user.ravel().tolist()
    layout.slot = [user // frame.users_per_slot for user in users]
    layout.training = training.ravel().tolist()
    layout.smoothing = np.ravel([_smoothing(frame, comb) for comb in combs]).tolist()
    layout.pilots = np.stack([_format.pilots(frame, user) for user in users], -1).ravel().tolist()
    return layout
