# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples, and ways to store and load them, for the tests of recordings."""

import json
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio.taser._io.recordings import open_recording

PARTS = np.random.default_rng(0).integers(-30_000, 30_000, (500, 3, 2)).astype("<i2")
SAMPLES = (PARTS @ [1, 1j] / 32768).astype(np.complex64)


def write_sigmf(stem, values, datatype="cf32_le", captures=({},), **info):
    Path(f"{stem}.sigmf-data").write_bytes(values.tobytes())
    info = {"datatype": datatype, "num_channels": values.shape[1], "sample_rate": 1e6} | info
    core = [{f"core:{key}": value for key, value in part.items()} for part in (info, *captures)]
    Path(f"{stem}.sigmf-meta").write_text(
        json.dumps({"global": core[0], "captures": core[1:], "annotations": []})
    )


def load(path, **options):
    with ExitStack() as resources:
        recording = open_recording(path, resources, **options)
        split = recording.length // 3
        pieces = [recording.read(0, split), recording.read(split, recording.length - split)]
    return np.vstack(pieces), recording.warnings


def play(source, sink=None):
    """The samples, and for each antenna its tags by key and offset."""
    flowgraph = gr.top_block()
    probes = [blocks.vector_sink_c() for _ in range(source.antennas)]
    for port, probe in enumerate(probes):
        flowgraph.connect((source, port), probe)
        if sink:
            flowgraph.connect((source, port), (sink, port))
    flowgraph.run()
    tags = [{} for _ in probes]
    for own, probe in zip(tags, probes, strict=True):
        for tag in probe.tags():
            own.setdefault(str(tag.key), {})[tag.offset] = pmt.to_python(tag.value)
    return np.array([probe.data() for probe in probes]).T, tags
