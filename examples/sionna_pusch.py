#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Block error rates and times of four detectors in Sionna's 5G NR uplink receiver.

Eight users send 16-QAM at MCS 14 to eight antennas, through TDL-A channels that the receiver knows.
"""

import argparse
import time
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import torch
from gnuradio.taser.sionna import OFDMDetector
from sionna import phy
from sionna.phy.channel.tr38901 import TDL

ANTENNAS, USERS, MCS, BITS, RESOURCE_BLOCKS = 8, 8, 14, 4, 4


class Timed:
    """A mimo_detector that adds up the time of the one it holds."""

    def __init__(self, detector: Any) -> None:
        self.detector, self.seconds = detector, 0.0

    def __call__(self, *inputs: torch.Tensor) -> torch.Tensor:
        start = time.process_time()
        llr = self.detector(*inputs)
        self.seconds += time.process_time() - start
        return llr


def make_transmitter() -> phy.nr.PUSCHTransmitter:
    configs = [phy.nr.PUSCHConfig() for _ in range(USERS)]
    for user, config in enumerate(configs):
        config.carrier.subcarrier_spacing, config.carrier.n_size_grid = 30, RESOURCE_BLOCKS
        config.dmrs.length, config.dmrs.dmrs_port_set = 2, [user]
        config.tb.mcs_index, config.n_rnti = MCS, user + 1
    return phy.nr.PUSCHTransmitter(configs)


def make_detectors(grid: phy.ofdm.ResourceGrid) -> dict[str, Any]:
    streams = phy.mimo.StreamManagement(np.ones((1, USERS), bool), 1)
    return {
        "gr-taser": OFDMDetector(grid, streams, BITS),
        "LMMSE": phy.ofdm.LinearDetector("lmmse", "bit", "maxlog", grid, streams, "qam", BITS),
        "EP": phy.ofdm.EPDetector("bit", grid, streams, BITS),
        "K-best": phy.ofdm.KBestDetector("bit", USERS, 64, grid, streams, "qam", BITS),
    }


def draw_channels(grid: phy.ofdm.ResourceGrid, slots: int) -> torch.Tensor:
    model = TDL("A", delay_spread=100e-9, carrier_frequency=3.5e9, num_rx_ant=ANTENNAS)
    draw = phy.channel.GenerateOFDMChannel(model, grid, normalize_channel=True)
    return torch.cat([draw(slots) for _ in range(USERS)], dim=3)  # A TDL model has one user.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    snr_help = "dB, of one user at one antenna"
    parser.add_argument("--snr", type=float, nargs="+", default=[4, 5, 6], help=snr_help)
    parser.add_argument("--slots", type=int, default=24, help="at each SNR, with a block a user")
    parser.add_argument("--plot", default="sionna_pusch.png")
    args = parser.parse_args()
    phy.config.seed = 1
    torch.set_num_threads(1)

    transmitter = make_transmitter()
    x, sent = transmitter(args.slots)
    h = draw_channels(transmitter.resource_grid, args.slots)
    noises = [10 ** (-snr / 10) for snr in args.snr]
    received = [phy.channel.ApplyOFDMChannel()(x, h, noise) for noise in noises]
    blocks = args.slots * USERS

    print(f"Blocks lost of {blocks}, and the detector's processor time")
    print(f"{'SNR (dB)':<10}", *(f"{snr:>5g}" for snr in args.snr), "  ms a slot")
    for name, detector in make_detectors(transmitter.resource_grid).items():
        timed = Timed(detector)
        receiver = phy.nr.PUSCHReceiver(transmitter, "perfect", timed)
        decoded = (receiver(y, noise, h) for y, noise in zip(received, noises, strict=True))
        lost = np.array([int((bits != sent).any(-1).sum()) for bits in decoded])
        ms = 1e3 * timed.seconds / (args.slots * len(noises))
        print(f"{name:<10}", *(f"{count:>5}" for count in lost), f"{ms:>11.1f}", flush=True)
        rates = np.where(lost > 0, lost / blocks, np.nan)
        plt.plot(args.snr, rates, "o-", label=f"{name}, {ms:.1f} ms a slot")
    plt.axis(ymin=0.5 / blocks, ymax=1)
    plt.gca().set(xlabel="SNR of one user at one antenna (dB)", ylabel="block error rate")
    plt.yscale("log")
    plt.grid(which="both", alpha=0.3)
    plt.legend()
    plt.savefig(args.plot)


if __name__ == "__main__":
    main()
