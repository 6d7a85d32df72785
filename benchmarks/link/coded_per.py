# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR at which the OFDM receiver loses a tenth of the packets, for each code and detector."""

from __future__ import annotations

import argparse
import functools
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

from gnuradio.taser import ofdm
from gnuradio.taser.ofdm._format import CODES

sys.path.append(str(Path(__file__).parents[2] / "tests/support"))
import ofdm_air

TARGET = 0.1
LOWEST_DB, HIGHEST_DB = -16, 48


def threshold_db(error_rate: Callable[[int], float]) -> float:
    """Bisects to neighbouring whole decibels, and interpolates between them."""
    low, high = LOWEST_DB, HIGHEST_DB
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if error_rate(middle) > TARGET else (low, middle)
    if error_rate(high) > TARGET:
        return float("inf")
    return low + (error_rate(low) - TARGET) / (error_rate(low) - error_rate(high))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--antennas", type=int, default=16)
    parser.add_argument("--users", type=int, default=16)
    parser.add_argument("--modulation", default="qpsk")
    parser.add_argument("--frames", type=int, default=24, help="at each SNR")
    args = parser.parse_args()
    warnings.simplefilter("ignore")

    @functools.cache
    def error_rate(frame: ofdm.FrameFormat, detector: str, snr_db: int) -> float:
        heard = ofdm_air.capture(frame, args.antennas, args.frames, snr_db=snr_db)
        return float(heard.error_rate(ofdm.receive(heard.samples, frame, detector=detector)))

    print("| code | payload, bytes | search: SNR, dB | linear: SNR, dB |")
    print("|---|---|---|---|")
    for code in CODES:
        frame = ofdm.FrameFormat(args.users, args.modulation, code=code)
        search, linear = (
            threshold_db(functools.partial(error_rate, frame, detector))
            for detector in ("search", "linear")
        )
        print(f"| {code} | {frame.payload_bytes} | {search:.1f} | {linear:.1f} |", flush=True)


if __name__ == "__main__":
    main()
