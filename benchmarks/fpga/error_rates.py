# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the error rates of both FPGA cores and of `lowrank`, and their speed on one CPU core.

The ray-traced rows need TASER_TEST_DATA. With --speed it prints the speed alone.
"""

import argparse
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from gnuradio import taser
from gnuradio.taser.sim import Counts, Measured, Rayleigh, Uplink, run_taser

DATA = Path(__file__).resolve().parents[2] / "tests" / "data"
DETECTORS: dict[str, dict[str, Any]] = {
    "`fixed`": {"solver": "fixed"},
    "`fixed-lowrank`, 12": {"solver": "fixed-lowrank", "iterations": 12},
    "`fixed-lowrank`": {"solver": "fixed-lowrank"},
    "`lowrank`": {"solver": "lowrank"},
}
BATCHES, BATCH_SIZE = 5, 4000


def cases() -> list[tuple[str, Uplink, float]]:
    stored = [
        ("38.901 UMa 32x16", np.load(DATA / "uma_32x16.npy"), 10, 14),
        ("38.901 UMi 64x16", np.load(DATA / "umi_64x16.npy"), 7, 10),
    ]
    if folder := os.environ.get("TASER_TEST_DATA"):
        path = Path(folder, "raytraced", "Channels_B_16_U_16_Ch_100.mat")
        traced = scipy.io.loadmat(path)["H"].transpose(2, 0, 1)
        stored += [
            ("ray-traced 16x8", traced[..., :8], 12, 22),
            ("ray-traced 16x16", traced, 18, 30),
        ]
    found = [("Rayleigh 32x32", Uplink(Rayleigh(32, 32)), 12.0)]
    for name, matrices, equal_db, unequal_db in stored:
        channel = Measured(matrices)
        found.append((f"{name}, equal powers", Uplink(channel, power_control=True), equal_db))
        found.append((f"{name}, own powers", Uplink(channel), unequal_db))
    return [
        *found,
        ("JED 16x16 QPSK, BER", Uplink(Rayleigh(16, 1), "qpsk", slots=16), 0),
        ("JED 16x16 BPSK, BER", Uplink(Rayleigh(16, 1), "bpsk", slots=16), -6),
    ]


def print_error_rates() -> None:
    print("| system | SNR, dB |", " | ".join(DETECTORS), "|")
    print("|---" * (2 + len(DETECTORS)) + "|")
    for name, uplink, snr_db in cases():
        counts = dict.fromkeys(DETECTORS, Counts())
        for seed in range(BATCHES):
            batch = uplink.draw(BATCH_SIZE, snr_db, seed)
            for label, options in DETECTORS.items():
                counts[label] += Counts.of(batch, run_taser(batch, **options))
        rates = (f"{count.ber if uplink.slots else count.ver:.4f}" for count in counts.values())
        print(f"| {name} | {snr_db:g} |", " | ".join(rates), "|", flush=True)


def print_speed() -> None:
    """32x32 QPSK with 14 vectors a channel: the best of three interleaved turns."""
    print("| SNR, dB | vectors a second; BER:", " | ".join(DETECTORS), "|")
    print("|---" * (1 + len(DETECTORS)) + "|")
    for snr_db in (12, 9, 6):
        batch = Uplink(Rayleigh(32, 32)).draw(14 * 150, snr_db, 0)
        noise = batch.y - (batch.H @ batch.sent[..., None])[..., 0]
        H = batch.H[::14, None]
        y = (H @ batch.sent.reshape(-1, 14, 32, 1))[..., 0] + noise.reshape(-1, 14, 32)
        seconds, ber = dict.fromkeys(DETECTORS, np.inf), {}
        for _ in range(3):
            for label, options in DETECTORS.items():
                start = time.thread_time()
                found = taser.detect(H, y, **options)
                seconds[label] = min(seconds[label], time.thread_time() - start)
                ber[label] = Counts.of(batch, found.reshape(-1, 32)).ber
        cells = (f"{len(batch) / seconds[label]:,.0f}; {ber[label]:.4f}" for label in DETECTORS)
        print(f"| {snr_db} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed", action="store_true")
    if not parser.parse_args().speed:
        print_error_rates()
        print()
    print_speed()
