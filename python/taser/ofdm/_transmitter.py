# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's transmitter, from stock blocks."""

from __future__ import annotations

import math
import mmap
from typing import Any

import numpy as np
from gnuradio import blocks, digital, fft, gr

from .._symbols import constellation
from . import _format
from ._format import FrameFormat

_LENGTH_TAG = "packet_len"


class transmitter(gr.hier_block2):
    """Turn a byte stream, ``frame.payload_bytes`` at a time, into one user's OFDM frames.

    Each frame, its idle samples first, starts with a "packet_len" tag.

    Args:
        user: From 0. It picks the training slot, the pilots and the whitening.
        amplitude: The RMS of the data symbols' samples.
    """

    def __init__(self, frame: FrameFormat, user: int, amplitude: float = 0.15) -> None:
        if not 0 <= user < frame.users:
            raise ValueError(f"user is {user}: the frame has users 0 to {frame.users - 1}")
        if not 0 < amplitude < np.inf:
            raise ValueError(f"amplitude is {amplitude}: give a positive RMS value")
        super().__init__(
            "ofdm_transmitter",
            gr.io_signature(1, 1, 1),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        scale = amplitude / len(frame.bins) ** 0.5
        period = frame.idle + frame.frame_length
        self.connect(
            self,
            *self._framing(frame, user),
            blocks.repack_bits_bb(8, frame.bits),
            digital.chunks_to_symbols_bc(
                [scale * p for p in constellation(frame.modulations[user]).points()]
            ),
            page_aligned(blocks.stream_to_vector(gr.sizeof_gr_complex, frame.data_carriers)),
            self._allocator(frame, user, scale),
            fft.fft_vcc(frame.fft_size, False, []),
            page_aligned(_prefixer(frame)),
            blocks.vector_to_stream(gr.sizeof_gr_complex, frame.prefix + frame.fft_size),
            blocks.vector_insert_c((scale * _preamble(frame, user)).tolist(), period),
            blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, period, _LENGTH_TAG),
            self,
        )

    def _framing(self, frame: FrameFormat, user: int) -> list[Any]:
        untagged = blocks.tag_gate(1)
        if not frame.crc:
            return [untagged]
        packets = blocks.stream_to_tagged_stream(1, 1, frame.payload_bytes, _LENGTH_TAG)
        crc = digital.crc32_bb(False, _LENGTH_TAG)
        for block in (packets, crc):
            block.set_min_output_buffer(0, max(65536, 4 * frame.payload_bytes))
        whiten = blocks.xor_bb()
        whiten.set_tag_propagation_policy(gr.TPP_DONT)
        mask = blocks.vector_source_b(_format.whitening(frame, user).tolist(), True)
        self.connect(mask, (whiten, 1))
        return [untagged, packets, crc, whiten]

    def _allocator(self, frame: FrameFormat, user: int, scale: float) -> Any:
        # A zero after each symbol's pilots fills the unused bins.
        known = np.pad(scale * _format.pilots(frame, user), ((0, 0), (0, 1)))
        origin = {bin_: [0, i] for i, bin_ in enumerate(frame.data_bins)}
        origin |= {bin_: [1, i] for i, bin_ in enumerate(frame.pilot_bins)}
        width = known.shape[1]
        mapping = [origin.get(bin_, [1, width - 1]) for bin_ in range(frame.fft_size)]
        allocator = blocks.vector_map(gr.sizeof_gr_complex, [frame.data_carriers, width], [mapping])
        self.connect(blocks.vector_source_c(known.ravel().tolist(), True, width), (allocator, 1))
        return allocator


def page_aligned(block: Any) -> Any:
    """Ask for the buffer that GNU Radio would round up to anyway, but with a warning."""
    item_size = block.output_signature().sizeof_stream_item(0)
    block.set_min_output_buffer(0, mmap.PAGESIZE // math.gcd(mmap.PAGESIZE, item_size))
    return block


def _prefixer(frame: FrameFormat) -> Any:
    samples = [[0, n % frame.fft_size] for n in range(-frame.prefix, frame.fft_size)]
    return blocks.vector_map(gr.sizeof_gr_complex, [frame.fft_size], [samples])


def _preamble(frame: FrameFormat, user: int) -> Any:
    spectrum = np.zeros(frame.fft_size, complex)
    spectrum[list(frame.bins)] = _format.training(frame, user)
    symbol = np.fft.ifft(spectrum, norm="forward")
    slot = np.concatenate([symbol[-2 * frame.prefix :], symbol, symbol])
    samples = np.zeros(frame.idle + frame.training_length, complex)
    start = frame.idle + user // frame.users_per_slot * len(slot)
    samples[start : start + len(slot)] = slot
    return samples
