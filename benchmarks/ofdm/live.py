# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM receiver behind a radio that drops late samples, beside users who cannot be decoded.

The sample rate is that at which clean frames take half a core.
"""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.taser import ofdm

sys.path.append(str(Path(__file__).parents[2] / "tests/support"))
import ofdm_air

#: The samples in one of the radio's packets, and those that it can hold.
PACKET, FIFO = 2000, 32768
SYSTEMS = [(16, ofdm.FrameFormat(16, code="1/2")), (8, ofdm.FrameFormat(4, "16qam"))]
#: How many users are weaker than the rest, and by how many dB.
CELLS = [(0, 0), (1, 34), (3, 27)]


class Radio(gr.sync_block):
    """Plays a loop in real time, and notes how far the receiver's reports lag behind."""

    def __init__(self, loop: Any, rate: float, total: int, receiver: Any, period: int) -> None:
        super().__init__("radio", None, [np.complex64] * len(loop))
        self._loop, self._rate, self._total = loop, rate, total
        self._receiver, self._period = receiver, period
        self._start: float | None = None
        self._played = 0
        self.lag = 0.0

    def work(self, input_items: object, output_items: list[Any]) -> int:
        is_first = self._start is None
        self._start = self._start or time.monotonic()
        time.sleep(max(0, self._start + (self._played + PACKET) / self._rate - time.monotonic()))
        due = int((time.monotonic() - self._start) * self._rate)
        if self._played >= self._total:
            return int(gr.WORK_DONE)
        reported = self._receiver.statistics()[-1].frames + self._receiver.lost_frames()
        self.lag = max(self.lag, due / self._period - reported - 1)
        overflows = due - self._played > FIFO
        if overflows:
            self._played = due - PACKET
        if is_first or overflows:
            seconds, fraction = divmod(self._played / self._rate, 1)
            value = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))
            key, signature = pmt.intern("rx_time"), pmt.intern("usrp_source0")
            self.add_item_tag(0, self.nitems_written(0), key, value, signature)
        first = self._played % self._loop.shape[1]
        part = self._loop[:, first : first + min(len(output_items[0]), due - self._played)]
        for stream, samples in zip(output_items, part, strict=True):
            stream[: len(samples)] = samples
        self._played += part.shape[1]
        return int(part.shape[1])


def seconds_per_sample(samples: Any, frame: ofdm.FrameFormat) -> float:
    def seconds() -> float:
        start = time.thread_time()
        ofdm.receive(samples, frame)
        return time.thread_time() - start

    return float(min(seconds() for _ in range(2)) / samples.shape[1])


def play(loop: Any, frame: ofdm.FrameFormat, rate: float, weak: int, seconds: float) -> str:
    frames = int(seconds * rate / frame.frame_length)
    graph, receiver = gr.top_block(), ofdm.receiver(frame, len(loop), rate)
    radio = Radio(loop, rate, frames * frame.frame_length, receiver, frame.frame_length)
    for port in range(len(loop)):
        graph.connect((radio, port), (receiver, port))
    graph.run()
    kept = min(1, np.mean([user.packets for user in receiver.statistics()[weak:]]) / frames)
    hurried = receiver.hurried_frames() / frames
    return f"{kept:.1%} | {receiver.gaps()} | {hurried:.0%} | {radio.lag:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=2, help="of each run")
    parser.add_argument("--cores", type=float, default=0.5, help="that clean frames take")
    args = parser.parse_args()
    gr.logging().set_default_level(gr.log_levels.warn)
    print("| system | weak users | CPU, against clean | good users' packets | overflows ", end="")
    print("| frames hurried | longest lag, frames |\n" + "|---" * 7 + "|")
    for antennas, frame in SYSTEMS:
        clean = 0.0
        for weak, decibels in CELLS:
            air = {"loud_users": weak, "loud_db": -decibels, "own_offset": 0.01}
            name = f"{weak} by {decibels} dB" if weak else "none"
            sent = ofdm_air.capture(frame, antennas, 16, 0, **air)
            loop = sent.samples[:, ofdm_air.MARGIN : -ofdm_air.MARGIN]
            cost = seconds_per_sample(np.tile(loop, 3), frame)
            clean = clean or cost
            rate = args.cores / clean
            system = f"{antennas}x{frame.users} at {rate / 1e6:.1f} MS/s"
            figures = play(loop, frame, rate, weak, args.seconds)
            print(f"| {system} | {name} | {cost / clean:.1f} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
