# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's transmitter for a stream of bytes."""

from __future__ import annotations

from typing import Any

import numpy as np
from gnuradio import gr

from .. import _kernel, _payload
from .._flow.wrapper import Wrapper
from . import _format
from ._format import FrameFormat


class transmitter(Wrapper):
    """Turn a byte stream, ``frame.user_payload_bytes(user)`` at a time, into one user's frames.

    Each frame, its idle samples first, starts with a "packet_len" tag. Bytes that do not fill a
    last payload are not sent; `packet_transmitter` takes any length.

    Args:
        user: From 0. It picks the training slot, the pilots and the scrambling.
        amplitude: The RMS of the data symbols' samples.
    """

    def __init__(self, frame: FrameFormat, user: int, amplitude: float = 0.15) -> None:
        frames = _payload.StreamTransmitter(waveform(frame, user, amplitude))
        super().__init__(
            "ofdm_transmitter",
            gr.io_signature(1, 1, 1),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        self.connect(self, frames, self)


def waveform(frame: FrameFormat, user: int, amplitude: float) -> _payload.Waveform:
    user = _format.checked_user(frame, user)
    if not 0 < amplitude < np.inf:
        raise ValueError(f"amplitude is {amplitude}: give a positive RMS value")
    scale = float(amplitude) / len(frame.bins) ** 0.5
    return _payload.Waveform(
        _format.payload_format(frame, user),
        frame.fft_size,
        frame.prefix,
        frame.idle,
        frame.bins,
        [scale * point for point in _kernel.constellation_points(frame.modulations[user]).tolist()],
        (scale * _format.pilots(frame, user)).ravel().tolist(),
        (scale * _preamble(frame, user)).tolist(),
    )


def _preamble(frame: FrameFormat, user: int) -> Any:
    spectrum = np.zeros(frame.fft_size, complex)
    spectrum[list(frame.bins)] = _format.training(frame, user)
    symbol = np.fft.ifft(spectrum, norm="forward")
    slot = np.concatenate([symbol[-2 * frame.prefix :], symbol, symbol])
    samples = np.zeros(frame.training_length, complex)
    start = user // frame.users_per_slot * len(slot)
    samples[start : start + len(slot)] = slot
    return samples
