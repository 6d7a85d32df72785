# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording to try the receiver on, for those who have none yet."""

from __future__ import annotations

import atexit
import functools
import shutil
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr

from .. import ofdm, testbed
from .channel import mimo_channel

_ANTENNAS = 8
_FRAMES = 6


@functools.cache
def example_recording() -> str:
    """Return the path of a simulated SigMF recording, which lasts until the program ends.

    It holds six frames of ``ofdm.FrameFormat(2)`` on 8 antennas, at 1 MS/s and an SNR of 20 dB.
    """
    folder = tempfile.mkdtemp(prefix="taser-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = str(Path(folder, "example.sigmf-meta"))
    frame = ofdm.FrameFormat(2, idle=200)
    channel = mimo_channel(2, _ANTENNAS, offsets=[0.003, 0.0031], delays=[0, 2], gains_db=[0, -4])
    sink = testbed.recording_sink(path, _ANTENNAS, 1e6)
    graph = gr.top_block()
    for user in range(frame.users):
        # One frame more is sent, whose idle samples let the last echoes arrive.
        payload = np.random.default_rng(user).bytes((_FRAMES + 1) * frame.payload_bytes)
        cut = blocks.head(gr.sizeof_gr_complex, _FRAMES * (frame.idle + frame.frame_length) + 100)
        source = blocks.vector_source_b(list(payload))
        graph.connect(source, ofdm.transmitter(frame, user), cut, (channel, user))
    for antenna in range(_ANTENNAS):
        graph.connect((channel, antenna), (sink, antenna))
    graph.run()
    if sink.error():
        raise OSError(sink.error())
    return path
