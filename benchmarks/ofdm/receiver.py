# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM receiver's sample rate and memory, or with --errors its packet error rate."""

from __future__ import annotations

import argparse
import contextlib
import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, taser
from gnuradio.taser import ofdm, sim
from gnuradio.taser.ofdm import _air


def simulate(frame: ofdm.FrameFormat, antennas: int, frames: int, snr_db: float) -> Any:
    rng = np.random.default_rng(0)
    payloads = rng.integers(256, size=(frame.users, frames, frame.payload_bytes), dtype=np.uint8)
    return _air.propagate(frame, _air.transmit(frame, payloads), antennas, snr_db, rng)


@contextlib.contextmanager
def fed(block: Any, streams: Any, repeat: bool = False) -> Iterator[Any]:
    """A flowgraph that plays one array to each input of a block."""
    graph = gr.top_block()
    with tempfile.TemporaryDirectory() as folder:
        for port, stream in enumerate(streams):
            np.ascontiguousarray(stream, np.complex64).tofile(path := f"{folder}/{port}")
            size = block.input_signature().sizeof_stream_item(port)
            graph.connect(blocks.file_source(size, path, repeat), (block, port))
        yield graph


def detector_seconds() -> float:
    """The CPU time of the running detector's thread."""
    for task in Path("/proc/self/task").iterdir():
        with contextlib.suppress(OSError):
            if (task / "comm").read_text().startswith("mimo_detector"):
                return int((task / "schedstat").read_text().split()[0]) / 1e9
    return 0


def measure_speed(frame: ofdm.FrameFormat, samples: Any, frames: int) -> None:
    receiver = ofdm.receiver(frame, len(samples))
    with fed(receiver, samples, repeat=True) as graph:
        graph.start()
        start, cpu_start = time.perf_counter(), time.process_time()
        peaks = []
        for goal in (frames // 10, frames):
            while (done := receiver.statistics()[0].frames) < goal:
                time.sleep(0.02)
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
        seconds, cpu = time.perf_counter() - start, time.process_time() - cpu_start
        share = detector_seconds() / cpu
        graph.stop()
        graph.wait()
    intact = np.mean([user.packets / user.frames for user in receiver.statistics()])
    print(
        f"{len(samples)}x{frame.users}, {frames} frames: "
        f"{done * frame.frame_length / seconds / 1e6:.2f} MS/s per antenna on {cpu / seconds:.1f} "
        f"cores, {share:.0%} of it in the detector, {intact:.0%} of packets intact, "
        f"peak memory {peaks[0]:.0f} MiB after a tenth of the run and {peaks[1]:.0f} MiB after all"
    )


def packet_error_rates(
    frame: ofdm.FrameFormat, antennas: int, frames: int, snr_db: float
) -> list[float]:
    """With TASER and with MMSE, between the same front end and packet decoder."""
    front = ofdm.front_end(frame, antennas)
    with (
        fed(front, simulate(frame, antennas, frames, snr_db)) as graph,
        tempfile.TemporaryDirectory() as folder,
    ):
        sinks = [
            blocks.file_sink(8 * antennas * width, f"{folder}/{port}")
            for port, width in enumerate((1, frame.users))
        ]
        noise_tags = blocks.tag_debug(8 * antennas, "", "noise_var")
        noise_tags.set_display(False)
        noise_tags.set_save_all(True)
        graph.connect(front, noise_tags)
        for port, sink in enumerate(sinks):
            graph.connect((front, port), sink)
        graph.run()
        for sink in sinks:
            sink.close()
        y = np.fromfile(f"{folder}/0", np.complex64).reshape(-1, antennas)
        H = np.fromfile(f"{folder}/1", np.complex64).reshape(-1, antennas, frame.users)

    noise = [gr.tag_to_python(tag).value for tag in noise_tags.current_tags()]
    linear = [
        sim.baselines.mmse(sim.Batch(h, part, variance, frame.modulation, h[:0], part[:0], h))
        for h, part, variance in zip(
            np.split(H, len(noise)), np.split(y, len(noise)), noise, strict=True
        )
    ]
    rates = []
    for symbols in (taser.detect(H, y), np.concatenate(linear)):
        decoder = ofdm.packet_decoder(frame, antennas)
        with fed(decoder, [symbols, y, H]) as graph:
            graph.run()
        rates.append(1 - float(np.mean([user.packets for user in decoder.statistics()])) / frames)
    return rates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--errors", action="store_true")
    parser.add_argument("--frames", type=int, default=12, help="at each SNR, with --errors")
    args = parser.parse_args()
    if not args.errors:
        for antennas, users, frames in [(8, 2, 4000), (16, 16, 300)]:
            frame = ofdm.FrameFormat(users)
            measure_speed(frame, simulate(frame, antennas, 20, 30), frames)
        return
    print("| system | SNR, dB | TASER | MMSE | TASER, `many_users` | MMSE, `many_users` |")
    print("|---|---|---|---|---|---|")
    for antennas, levels in [(16, (20, 24, 28, 32, 40)), (32, (15, 18, 21, 24))]:
        for snr_db in levels:
            formats = (ofdm.FrameFormat(16), ofdm.FrameFormat.many_users(16))
            rates = [
                r for f in formats for r in packet_error_rates(f, antennas, args.frames, snr_db)
            ]
            print(f"| {antennas}x16 | {snr_db} |", *(f"{rate:.2f} |" for rate in rates), flush=True)


if __name__ == "__main__":
    main()
