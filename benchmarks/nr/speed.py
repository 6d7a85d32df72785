# SPDX-License-Identifier: GPL-3.0-or-later
"""The time and memory of nr.receive, beside srsRAN's PUSCH benchmark if that is given."""

from __future__ import annotations

import argparse
import re
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio.taser import nr
from sionna_process import FOLDER
from study import Array, Slots, with_noise

TURNS = 7
PATHS = 8
SLOT_SECONDS = 5e-4


class Work(NamedTuple):
    carrier: nr.Carrier
    grants: list[nr.Grant]
    grids: Array

    def run(self, _: object = None) -> float:
        """Returns the share of the blocks that were decoded."""
        got = [nr.receive(self.carrier, self.grants, grid).status for grid in self.grids]
        return float(np.mean(np.array(got) == "decoded"))

    def seconds(self) -> float:
        """CPU time for a slot, with the receiver made."""
        nr.receive(self.carrier, self.grants, self.grids[0])
        start = time.process_time()
        self.run()
        return (time.process_time() - start) / len(self.grids)

    def bits(self) -> int:
        return 8 * sum(nr.payload_bytes(self.carrier, grant) for grant in self.grants)


def faded(
    blocks: int, antennas: int, grants: list[nr.Grant], snr_db: float, first_gain: float = 1
) -> Work:
    """Equal Rayleigh paths over 0.4 µs, which are new in each slot."""
    rng, carrier = np.random.default_rng(0), nr.Carrier(blocks)
    turns = np.outer(np.linspace(0, 0.012, PATHS), np.arange(carrier.subcarriers))
    responses = np.exp(-2j * np.pi * turns) / (2 * PATHS) ** 0.5
    grids = np.zeros((8, antennas, 14, carrier.subcarriers), np.complex64)
    for user, grant in enumerate(grants):
        sent = nr.transmit(carrier, grant, rng.bytes(nr.payload_bytes(carrier, grant)))[0]
        taps = rng.standard_normal((*grids.shape[:2], 1, PATHS, 2)) @ [1, 1j]
        grids += taps @ responses * sent * (first_gain if user == 0 else 1)
    return Work(carrier, grants, with_noise(grids, snr_db))


def users(count: int) -> list[nr.Grant]:
    return [nr.Grant(user, 14, [user], dmrs_length=1 + (count > 4)) for user in range(count)]


def srsran_seconds(program: str) -> float:
    profile = "scs30_100MHz_256qam_rv0_4port_nlayer"
    command = [program, "-T", "1", "-B", "20", "-m", "latency", "-P", profile]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(re.findall(r"n_layers=1 .*?\|\s*([\d.]+)", output)[0]) * 1e-6


def megabytes(work: Work) -> float:
    """What a new thread's receiver adds to the process's mapped memory, apart from the thread's."""

    def mapped() -> int:
        return int(re.findall(r"VmData:\s*(\d+)", Path("/proc/self/status").read_text())[0])

    def measure() -> float:
        before = mapped()
        work.run()
        return (mapped() - before) / 1024

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(measure).result()


def two_threads_gain(work: Work) -> float:
    seconds = []
    for threads in (1, 2):
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work.run, range(4)))
            start = time.perf_counter()
            list(pool.map(work.run, range(20)))
            seconds.append(time.perf_counter() - start)
    return seconds[0] / seconds[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--srsran", metavar="PROGRAM", help="its pusch_processor_benchmark")
    parser.add_argument("--slots", type=Path, default=FOLDER, help="has block_errors.py's 16x8.npz")
    args = parser.parse_args()
    sionna = Slots(args.slots / "16x8.npz")
    wide = faded(273, 4, [nr.Grant(1, 27, [0], mcs_table=2)], 35)
    clean = faded(51, 16, users(8), 3)
    cases = {
        "4x1, 273 blocks, MCS 27 of table 2, 35 dB": wide,
        "16x8 from Sionna, 12 blocks, 3 dB": Work(
            sionna.carrier, sionna.grants, with_noise(sionna.grids, 3)
        ),
        "4x2, 51 blocks, 10 dB": faded(51, 4, users(2), 10),
        "16x8, 51 blocks, 3 dB": clean,
        "the same, one user 14 dB weaker": faded(51, 16, users(8), 3, 0.2),
        "the same, one user with a wrong RNTI": clean._replace(
            grants=[replace(clean.grants[0], rnti=99), *clean.grants[1:]]
        ),
        "the same, one user with a wrong MCS": clean._replace(
            grants=[replace(clean.grants[0], mcs=25), *clean.grants[1:]]
        ),
        "16x8, 51 blocks, -3 dB": faded(51, 16, users(8), -3),
        "16x8, 204 blocks, 3 dB": faded(204, 16, users(8), 3),
        "4x8, 51 blocks, MCS 9, 6 dB": faded(51, 4, [replace(g, mcs=9) for g in users(8)], 6),
    }
    print(f"16x8 takes {megabytes(cases['16x8, 204 blocks, 3 dB']):.0f} MB on 204 blocks.")
    times, peer = [], []
    for _ in range(TURNS):
        times.append([work.seconds() for work in cases.values()])
        peer.append(srsran_seconds(args.srsran) if args.srsran else np.nan)
    per_bit = np.median(peer) / wide.bits()
    print(f"srsRAN takes {1e3 * np.median(peer):.2f} ms for the first case.")
    print(f"Two threads are {two_threads_gain(clean):.2f} times as fast as one.")
    print("| case | decoded | ms a slot | cores | a payload bit's time, against srsRAN's |")
    print("|---" * 5 + "|")
    for (name, work), seconds in zip(cases.items(), np.median(times, axis=0), strict=True):
        print(
            f"| {name} | {work.run():.0%} | {1e3 * seconds:.2f} | {seconds / SLOT_SECONDS:.1f} "
            f"| {seconds / work.bits() / per_bit:.2f} |"
        )


if __name__ == "__main__":
    main()
