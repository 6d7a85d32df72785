# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM receiver's sample rate and memory on clean frames, and its time for hard ones."""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.taser import ofdm

sys.path.append(str(Path(__file__).parents[2] / "tests/support"))
import ofdm_air

SYSTEMS = [(8, 2), (16, 16)]
#: Each frame fails, or comes through only after many rounds.
HARD: list[dict[str, float]] = [
    {"snr_db": -6},
    {"snr_db": 1},
    {"snr_db": 12, "speed_kmh": 60, "own_offset": 0.3, "interferer_db": 10},
]


def stream(python: str, users: int, seconds: float, files: list[str]) -> Any:
    command = [python, str(Path(__file__).with_name("stream.py")), str(users), str(seconds), *files]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def measure_streams(pythons: list[str], seconds: float, turns: int) -> None:
    print("| system | Python | MS/s per antenna | cores | packets intact | MiB, early and late |")
    print("|---|---|---|---|---|---|")
    for antennas, users in SYSTEMS:
        air = {"snr_db": 30, "common_offset": 0.2, "own_offset": 0.01}
        samples = ofdm_air.capture(ofdm.FrameFormat(users), antennas, 20, **air).samples
        with tempfile.TemporaryDirectory() as folder:
            files = [f"{folder}/{antenna}" for antenna in range(antennas)]
            for path, antenna in zip(files, samples, strict=True):
                antenna[ofdm_air.MARGIN : -ofdm_air.MARGIN].tofile(path)
            runs = [[stream(each, users, seconds, files) for each in pythons] for _ in range(turns)]
        for python, own in zip(pythons, zip(*runs, strict=True), strict=True):
            run = sorted(own, key=lambda figures: figures["rate"])[turns // 2]
            print(
                f"| {antennas}x{users} | {python} | {run['rate'] / 1e6:.2f} | {run['cores']:.1f} "
                f"| {run['intact']:.1%} | {run['memory'][0]:.0f}, {run['memory'][1]:.0f} |",
                flush=True,
            )


def frame_milliseconds(frame: ofdm.FrameFormat, samples: Any, rounds: int | None) -> float:
    """The CPU time that a second copy of the frame adds to a call."""

    def seconds(part: Any) -> float:
        start = time.thread_time()
        ofdm.receive(part, frame, rounds=rounds)
        return time.thread_time() - start

    # The better of two, since the first touch of memory takes longer than a small frame.
    twice, once = (min(map(seconds, [part] * 2)) for part in (np.tile(samples, 2), samples))
    return 1e3 * (twice - once)


def measure_hard_frames(frames: int) -> None:
    print("| system | slowest frame in ms, rounds=0 | rounds=2 | rounds=8 |\n|---|---|---|---|")
    for antennas, users in SYSTEMS:
        for code in (None, "1/2"):
            frame = ofdm.FrameFormat(users, code=code)
            worst = np.zeros(3)
            for seed in range(frames):
                for air in HARD:
                    samples = ofdm_air.capture(frame, antennas, 1, seed, **air).samples
                    times = [frame_milliseconds(frame, samples, rounds) for rounds in (0, 2, None)]
                    worst = np.maximum(worst, times)
            name = f"{antennas}x{users}" + (f", rate {code}" if code else "")
            print(f"| {name} |", *(f"{value:.1f} |" for value in worst), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="PYTHON", help="one that has another gr-taser")
    parser.add_argument("--seconds", type=float, default=2, help="of each turn")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--frames", type=int, default=4, help="of each hard kind")
    args = parser.parse_args()
    measure_streams([sys.executable, *filter(None, [args.against])], args.seconds, args.turns)
    if args.frames:
        print()
        measure_hard_frames(args.frames)


if __name__ == "__main__":
    main()
