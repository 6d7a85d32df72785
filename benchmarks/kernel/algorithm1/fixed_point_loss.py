# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the SNR that `fixed` loses against `triangular`, as a Markdown table.

The ray-traced rows need TASER_TEST_DATA.
"""

import os
from pathlib import Path

import numpy as np
import scipy.io
from gnuradio.taser.sim import Counts, Measured, Rayleigh, Uplink, run_taser

BATCHES, BATCH_SIZE = 10, 2000


def snr_for(uplink: Uplink, solver: str, target: float, bracket: tuple[float, float]) -> float:
    """Where the VER, taken as log-linear between the two SNRs, meets the target."""
    rates = []
    for snr_db in bracket:
        batches = (uplink.draw(BATCH_SIZE, snr_db, seed) for seed in range(BATCHES))
        counts = (Counts.of(batch, run_taser(batch, solver=solver)) for batch in batches)
        rates.append(sum(counts, Counts()).ver)
    if not rates[0] >= target >= rates[1] > 0:
        raise RuntimeError(f"{uplink}: VERs of {rates} do not bracket {target}; move the SNRs")
    return float(np.interp(-np.log(target), -np.log(rates), bracket))


def main() -> None:
    cases: list[tuple[str, Uplink, float, tuple[float, float]]] = [
        ("32x32", Uplink(Rayleigh(32, 32), "bpsk"), 0.01, (8, 9)),
        ("32x32", Uplink(Rayleigh(32, 32), "qpsk"), 0.01, (13.2, 14.2)),
        ("64x16", Uplink(Rayleigh(64, 16), "bpsk"), 0.01, (0.8, 1.8)),
        ("64x16", Uplink(Rayleigh(64, 16), "qpsk"), 0.01, (4.4, 5.4)),
        ("128x8", Uplink(Rayleigh(128, 8), "bpsk"), 0.01, (-5.8, -4.8)),
        ("128x8", Uplink(Rayleigh(128, 8), "qpsk"), 0.01, (-2.2, -1.2)),
        ("JED 16x16", Uplink(Rayleigh(16, 1), "bpsk", slots=16), 0.01, (-3.7, -2.5)),
        ("JED 16x16", Uplink(Rayleigh(16, 1), "qpsk", slots=16), 0.01, (0.6, 1.8)),
    ]
    if folder := os.environ.get("TASER_TEST_DATA"):
        path = Path(folder, "raytraced", "Channels_B_16_U_16_Ch_100.mat")
        channels = Measured(scipy.io.loadmat(path)["H"].transpose(2, 0, 1)[..., :8])
        cases += [
            ("ray-traced 16x8, equal powers", Uplink(channels, power_control=True), 0.01, (14, 18)),
            ("ray-traced 16x8, powers as traced", Uplink(channels), 0.01, (23, 27)),
        ]
    print("| system | modulation | VER | `triangular`, dB | loss of `fixed`, dB |")
    print("|---|---|---|---|---|")
    for name, uplink, target, bracket in cases:
        exact, fixed = (snr_for(uplink, s, target, bracket) for s in ("triangular", "fixed"))
        loss = round(fixed - exact, 2) + 0  # Adding zero drops the sign of -0.0.
        print(f"| {name} | {uplink.modulation} | {target:.0%} | {exact:.2f} | {loss:.2f} |")


if __name__ == "__main__":
    main()
