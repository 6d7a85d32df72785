# SPDX-License-Identifier: GPL-3.0-or-later
"""What finding and following slots in samples costs, beside decoding their grids."""

from __future__ import annotations

import time
from collections.abc import Iterator
from itertools import count, islice

import numpy as np
from gnuradio.taser import nr
from numpy.typing import NDArray

#: Spacing in kHz, resource blocks, sample rate, antennas and users.
CASES = [(15, 6, 1.92e6, 2, 2), (30, 51, 30.72e6, 4, 2), (30, 51, 30.72e6, 16, 8)]
SNR_DB = 20
#: The first run holds the search. Each has so many radio frames.
RUNS, FRAMES = 4, 7


def milliseconds(results: Iterator[object], slots: int) -> float:
    """For each result, in the fastest of the runs."""
    times = []
    for _ in range(RUNS):
        start = time.perf_counter()
        assert sum(1 for _ in islice(results, FRAMES * slots)) == FRAMES * slots
        times.append(time.perf_counter() - start)
    return 1e3 * min(times) / (FRAMES * slots)


def measure(spacing: int, blocks: int, rate: float, antennas: int, users: int) -> list[float]:
    rng, carrier = np.random.default_rng(0), nr.Carrier(blocks, spacing)
    grants = [nr.Grant(1 + user, 14, [user], dmrs_length=1 + (users > 4)) for user in range(users)]
    channel, slots = (
        rng.normal(0, 0.5**0.5, (antennas, users, 2)) @ [1, 1j],
        carrier.slots_per_frame,
    )
    grids, sent = [], []
    for slot in range(slots):
        payloads = [rng.bytes(nr.payload_bytes(carrier, grant)) for grant in grants]
        layers = [nr.transmit(carrier, *pair, slot) for pair in zip(grants, payloads, strict=True)]
        clean = np.tensordot(channel, np.concatenate(layers), 1)
        noise = rng.normal(0, (10 ** (-SNR_DB / 10) / 2) ** 0.5, (*clean.shape, 2)) @ [1, 1j]
        grids.append((clean + noise).astype(np.complex64))
        sent.append(nr.modulate(carrier, grids[-1], rate, slot))
    shapes = [(*samples.shape, 2) for samples in sent]
    parts = [rng.standard_normal(shape, np.float32) for shape in shapes]
    noises = [(10 ** (-SNR_DB / 10) / 2) ** 0.5 * each.view(np.complex64)[..., 0] for each in parts]

    def from_samples(frames: list[NDArray[np.complex64]], threads: int = 1) -> float:
        samples = np.hstack(sent + frames * (RUNS * FRAMES))
        results = nr.receive_samples(carrier, grants, samples, rate, threads=threads)
        return milliseconds(results, slots)

    decoded = (nr.receive(carrier, grants, grids[n % slots], n % slots) for n in count())
    times = [10 / slots, milliseconds(decoded, slots)]
    return [*times, from_samples(sent), from_samples(sent, 2), from_samples(noises)]


if __name__ == "__main__":
    print("Milliseconds a slot: on the air, from its grid, from samples, on two threads, and idle")
    for case in CASES:
        times = ", ".join(f"{each:.2f}" for each in measure(*case))
        print(f"{case[1]} blocks at {case[0]} kHz, {case[3]}x{case[4]}: {times}")
