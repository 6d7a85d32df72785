# SPDX-License-Identifier: GPL-3.0-or-later
"""What finding and following slots in samples costs, beside decoding their grids."""

from __future__ import annotations

import time
from collections.abc import Iterable

import numpy as np
from gnuradio.taser import nr

#: Spacing in kHz, resource blocks, sample rate, antennas and users.
CASES = [(15, 6, 1.92e6, 2, 2), (30, 51, 30.72e6, 4, 2), (30, 51, 30.72e6, 16, 8)]
FRAMES, SNR_DB = 10, 20


def milliseconds(results: Iterable[object]) -> float:
    """Of CPU time, to run through them."""
    start = time.process_time()
    for _ in results:
        pass
    return 1e3 * (time.process_time() - start)


def measure(spacing: int, blocks: int, rate: float, antennas: int, users: int) -> list[float]:
    rng, carrier = np.random.default_rng(0), nr.Carrier(blocks, spacing)
    grants = [nr.Grant(1 + user, 14, [user], dmrs_length=1 + (users > 4)) for user in range(users)]
    channel, slots = (
        rng.normal(0, 0.5**0.5, (antennas, users, 2)) @ [1, 1j],
        carrier.slots_per_frame,
    )
    grids, sent, noises = [], [], []
    for slot in range(slots):
        payloads = [rng.bytes(nr.payload_bytes(carrier, grant)) for grant in grants]
        layers = [nr.transmit(carrier, *pair, slot) for pair in zip(grants, payloads, strict=True)]
        clean = np.tensordot(channel, np.concatenate(layers), 1)
        noise = rng.normal(0, (10 ** (-SNR_DB / 10) / 2) ** 0.5, (*clean.shape, 2)) @ [1, 1j]
        grids.append((clean + noise).astype(np.complex64))
        sent.append(nr.modulate(carrier, grids[-1], rate, slot))
        noises.append(nr.modulate(carrier, noise, rate, slot))

    stream = nr.receive_samples(carrier, grants, np.hstack(sent * (1 + FRAMES)), rate)
    milliseconds(next(stream) for _ in range(slots))  # The search for the first slot.
    following = milliseconds(stream) / FRAMES
    decoding = milliseconds(nr.receive(carrier, grants, grids[n], n) for n in range(slots))
    searching = milliseconds(nr.receive_samples(carrier, grants, np.hstack(noises), rate))
    return [each / slots for each in (10, decoding, following, searching)]


if __name__ == "__main__":
    print("Milliseconds a slot: on the air, from its grid, from samples, and searching noise")
    for case in CASES:
        times = ", ".join(f"{each:.2f}" for each in measure(*case))
        print(f"{case[1]} blocks at {case[0]} kHz, {case[3]}x{case[4]}: {times}")
