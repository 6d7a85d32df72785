# SPDX-License-Identifier: GPL-3.0-or-later
"""Maps where the default solver finds the ML vector, and how often it says that it gave up.

A miss is an answer that fits y worse than the sent vector. An argument multiplies the vectors.
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio import taser
from gnuradio.taser import sim

DATA = Path(__file__).parents[2] / "tests" / "data"
NAMES = {"qpsk": "QPSK", "16qam": "16-QAM", "64qam": "64-QAM", "256qam": "256-QAM"}
CHUNK = 500

#: The channel's kind, antennas, users, the modulation, SNRs in dB, and vectors at each.
SYSTEMS: list[tuple[str, int, int, str, list[float], int]] = [
    ("Rayleigh", 64, 16, "qpsk", [5], 20_000),
    ("Rayleigh", 32, 16, "256qam", [28], 5000),
    ("Rayleigh", 32, 32, "qpsk", [8, 12], 5000),
    ("Rayleigh", 32, 32, "16qam", [17, 20], 2000),
    ("38.901 UMi", 64, 16, "16qam", [14], 5000),
    ("38.901 UMa", 32, 16, "64qam", [22], 5000),
    ("correlated", 16, 16, "16qam", [28], 5000),
    ("Rayleigh", 24, 32, "qpsk", [14], 5000),
    ("Rayleigh", 64, 64, "64qam", [25.5], 1000),
    ("Rayleigh", 24, 32, "16qam", [26], 1000),
    ("Rayleigh", 32, 64, "qpsk", [20], 1000),
    ("Rayleigh", 16, 32, "16qam", [40], 500),
]


def uplink_of(kind: str, antennas: int, users: int, modulation: str) -> sim.Uplink:
    if kind == "Rayleigh":
        return sim.Uplink(sim.Rayleigh(antennas, users), modulation)
    if kind == "correlated":
        return sim.Uplink(sim.Correlated(antennas, users, receive=0.7, transmit=0.7), modulation)
    channels = np.load(DATA / f"{kind[-3:].lower()}_{antennas}x{users}.npy")
    return sim.Uplink(sim.Measured(channels), modulation, power_control=True)


def shares(batch: sim.Batch) -> list[float]:
    """Of vectors that are wrong, missed, given up on, and missed without being given up on."""
    found, gave_up = taser.detect(
        batch.H, batch.y, modulation=batch.modulation, return_gave_up=True
    )
    own, sent = (
        np.linalg.norm(batch.y - np.einsum("nbu,nu->nb", batch.H, symbols), axis=1)
        for symbols in (found, batch.sent)
    )
    missed = own > sent * (1 + 1e-5)
    wrong = (abs(found - batch.sent) > 1e-3).any(axis=1)
    return [float(flags.mean()) for flags in (wrong, missed, gave_up, missed & ~gave_up)]


def main(scale: float = 1) -> None:
    print("| system | SNR, dB | vectors | wrong | missed | given up on | missed in silence |")
    print("|---" * 7 + "|")
    for kind, antennas, users, modulation, levels, vectors in SYSTEMS:
        uplink = uplink_of(kind, antennas, users, modulation)
        chunks = max(1, round(scale * vectors / CHUNK))
        for snr_db in levels:
            means = np.mean([shares(uplink.draw(CHUNK, snr_db, n)) for n in range(chunks)], axis=0)
            cells = [f"{kind} {antennas}x{users} {NAMES[modulation]}", f"{snr_db:g}"]
            cells += [f"{chunks * CHUNK:,}", *(f"{100 * share:.3g}%" for share in means)]
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
