# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR at which a tenth of Sionna's transport blocks are lost, for four receivers."""

from __future__ import annotations

import argparse
import json
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gnuradio.taser import nr
from sionna_process import FOLDER, Sionna
from study import HIGHEST_SNR_DB, Slots, snr_for, with_noise

BLOCKS = 384
TARGET = 0.1


class Case(NamedTuple):
    antennas: int
    mcs: tuple[int, ...]  # For each user.
    guess_db: float
    model: str = "umi"
    kmh: float = 3
    has_interferer: bool = False  # And then two layers a user, on 51 blocks.


CASES = {
    "4x2": Case(4, (14,) * 2, 3, kmh=30),
    "4x4": Case(4, (14,) * 4, 5),
    "8x8": Case(8, (14,) * 8, 3),
    "16x8": Case(16, (14,) * 8, -3),
    "16x12": Case(16, (20,) * 12, 3),
    "32x12": Case(32, (20,) * 12, 0, "uma", 30),
    "4x8": Case(4, (9,) * 8, 3),
    "mixed": Case(16, (3, 9, 16, 22), 5, has_interferer=True),
}


def write(sionna: Sionna, path: Path, case: Case, seed: int) -> None:
    users, layers = len(case.mcs), 2 if case.has_interferer else 1
    kind, length = (2 if users * layers > 8 else 1), (2 if users * layers > 4 else 1)
    dmrs = {"dmrs_type": kind, "dmrs_length": length, "dmrs_additional": 1, "cdm_groups": kind + 1}
    ports = np.arange(users * layers).reshape(users, layers).tolist()
    grants = [{"rnti": 1 + u, "mcs": case.mcs[u], "ports": ports[u], **dmrs} for u in range(users)]
    blocks = 51 if case.has_interferer else 12
    carrier = {"resource_blocks": blocks, "spacing_khz": 30, "cell_id": 1}
    sionna.run(
        "slots",
        path,
        setup=json.dumps({"carrier": carrier, "grants": grants}),
        antennas=case.antennas,
        count=BLOCKS // users // (4 if case.has_interferer else 1),
        model=case.model,
        kmh=case.kmh,
        interferer=case.has_interferer,
        seed=seed,
    )


def our_loss(slots: Slots, snr_db: float, **options: Any) -> float:
    grids = with_noise(slots.grids, snr_db)
    return slots.share_lost(
        [nr.receive(slots.carrier, slots.grants, grid, **options).payloads for grid in grids]
    )


def sionnas_loss(sionna: Sionna, slots: Slots, snr_db: float) -> float:
    path = FOLDER / "exchange.npz"
    np.savez(path, grid=with_noise(slots.grids, snr_db), setup=slots.setup)
    sionna.run("default_receiver", path, noise_var=10 ** (-snr_db / 10))
    return slots.share_lost([[row.tobytes() for row in slot] for slot in np.load(path)["payloads"]])


def row(slots: Slots, guess_db: float, sionna: Sionna | None) -> list[str]:
    search = snr_for(partial(our_loss, slots), TARGET, guess_db)
    linear = snr_for(partial(our_loss, slots, detector="linear"), TARGET, round(search))
    one_pass = snr_for(partial(our_loss, slots, rounds=0), TARGET, round(search) + 2)
    cells = [one_pass, linear, search]
    # Sionna's receiver takes one MCS for all users.
    if sionna and len({grant.mcs for grant in slots.grants}) == 1:
        loss_at = partial(sionnas_loss, sionna, slots)
        is_hopeless = loss_at(HIGHEST_SNR_DB) > TARGET
        cells.insert(0, np.inf if is_hopeless else snr_for(loss_at, TARGET, round(one_pass) + 2))
    texts = [f"{snr:.1f}" if snr < np.inf else f"over {HIGHEST_SNR_DB}" for snr in cells]
    floor = max(our_loss(slots, snr) for snr in (search + 6, search + 12, 25, 35, 200))
    return [""] * (4 - len(texts)) + texts + [f"{floor:.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=" ".join(CASES))
    parser.add_argument("--sionna", metavar="PYTHON", help="one that has sionna-no-rt and torch")
    parser.add_argument("--slots", type=Path, default=FOLDER, help="the folder of CASE.npz")
    parser.add_argument("--seed", type=int, default=1, help="of the slots that it lacks")
    args = parser.parse_args()
    sionna = Sionna(args.sionna) if args.sionna else None
    FOLDER.mkdir(parents=True, exist_ok=True)
    print(
        "| case | Sionna's default | one pass | linear rounds | search | most lost from 6 dB up |"
    )
    print("|---" * 6 + "|")
    for name in args.cases:
        path = args.slots / f"{name}.npz"
        if name not in CASES or not (sionna or path.exists()):
            parser.error(f"{name}: give one of {', '.join(CASES)}, and --sionna to make its slots")
        if sionna and not path.exists():
            write(sionna, path, CASES[name], args.seed)
        cells = row(Slots(path), CASES[name].guess_db, sionna)
        print("|", " | ".join([name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
