# SPDX-License-Identifier: GPL-3.0-or-later
"""Three rows of TS 38.104 Table 8.2.1.2-2: the SNR for 70% of the throughput, with HARQ."""

from __future__ import annotations

import argparse
from functools import partial
from typing import NamedTuple

import numpy as np
from gnuradio.taser import nr
from sionna_process import FOLDER, Sionna
from study import Array, snr_for, with_noise

CARRIER = nr.Carrier(resource_blocks=52, spacing_khz=15)
SYMBOL_RATE = 14e3
REDUNDANCY_VERSIONS = (0, 2, 3, 1)
SLOTS_BETWEEN_TRIES = 4
BLOCKS = 200


class Row(NamedTuple):
    layers: int
    model: str
    doppler: int
    mcs: int
    allowed_db: dict[int, float]  # By antennas.


ROWS = [
    Row(1, "A30", 10, 20, {2: 12.2, 4: 8.6}),
    Row(2, "B100", 400, 2, {2: 1.7, 4: -2.0}),
    Row(2, "C300", 100, 16, {2: 18.3, 4: 11.2}),
]


def transmissions(sionna: Sionna, row: Row, antennas: int) -> list[tuple[bytes, Array]]:
    """Each block has fading of its own, which runs on through its four transmissions."""
    path, rng, blocks = FOLDER / "exchange.npz", np.random.default_rng(1), []
    steps = 14 * (3 * SLOTS_BETWEEN_TRIES + 1)
    shape = {"links": [antennas, row.layers], "drops": BLOCKS, "steps": steps, "rate": SYMBOL_RATE}
    sionna.run("tdl", path, model=row.model, doppler=row.doppler, **shape)
    with np.load(path) as stored:
        gains, delays = stored["gains"], stored["delays"]
    hertz = 1e3 * CARRIER.spacing_khz * np.arange(CARRIER.subcarriers)
    responses = np.exp(-2j * np.pi * np.outer(delays, hertz)).astype(np.complex64)
    for own in gains.swapaxes(-1, -2):
        payload, grids = rng.bytes(nr.payload_bytes(CARRIER, grant_of(row, 0))), []
        for attempt in range(len(REDUNDANCY_VERSIONS)):
            first = 14 * SLOTS_BETWEEN_TRIES * attempt
            sent = nr.transmit(CARRIER, grant_of(row, attempt), payload)
            grids.append((own[:, :, first : first + 14] @ responses * sent).sum(axis=1))
        # The standard's SNR counts all layers together.
        blocks.append((payload, np.array(grids) / row.layers**0.5))
    return blocks


def grant_of(row: Row, attempt: int) -> nr.Grant:
    rv = REDUNDANCY_VERSIONS[attempt]
    return nr.Grant(1, row.mcs, range(row.layers), rv=rv, new_data=attempt == 0)


def throughput_lost(row: Row, blocks: list[tuple[bytes, Array]], snr_db: float) -> float:
    harq, slots, decoded = nr.HarqBuffers(), 0, 0
    for payload, grids in blocks:
        for attempt, clean in enumerate(grids):
            slots += 1
            grid = with_noise(clean, snr_db, slots)
            if nr.receive(CARRIER, [grant_of(row, attempt)], grid, harq=harq).payloads == [payload]:
                decoded += 1
                break
    return 1 - decoded / slots


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sionna", metavar="PYTHON", required=True, help="for the TDL channels")
    sionna = Sionna(parser.parse_args().sionna)
    print("| layers | channel | MCS | antennas | allowed, dB | needed, dB | margin, dB |")
    print("|---" * 7 + "|")
    for row in ROWS:
        for antennas, allowed in row.allowed_db.items():
            loss_at = partial(throughput_lost, row, transmissions(sionna, row, antennas))
            needed = snr_for(loss_at, 0.3, allowed - 4)
            print(
                f"| {row.layers} | TDL{row.model}-{row.doppler} | {row.mcs} | {antennas} "
                f"| {allowed} | {needed:.1f} | {allowed - needed:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
