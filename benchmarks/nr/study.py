# SPDX-License-Identifier: GPL-3.0-or-later
"""What the NR benchmarks share: slots from a file, noise, and the search for a threshold."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.taser import nr
from numpy.typing import NDArray

Array = NDArray[Any]
HIGHEST_SNR_DB = 24


def with_noise(clean: Array, snr_db: float, seed: int = 1) -> Array:
    parts = np.random.default_rng(seed).standard_normal((*clean.shape, 2), np.float32)
    noise = parts.view(np.complex64)[..., 0] * np.float32(10 ** (-snr_db / 20) / 2**0.5)
    return np.asarray(clean + noise, np.complex64)


class Slots:
    """A file of sionna_side.slots."""

    def __init__(self, path: Path) -> None:
        with np.load(path) as stored:
            self.setup, self.grids = str(stored["setup"]), stored["grid"]
            setup = json.loads(self.setup)
            self.carrier = nr.Carrier(**setup["carrier"])
            self.grants = [nr.Grant(**grant) for grant in setup["grants"]]
            self.payloads = [stored[f"payload{user}"] for user in range(len(self.grants))]

    def share_lost(self, decoded: list[list[bytes | None]]) -> float:
        """From the payloads of each of the first slots."""
        wrong = [
            payload != self.payloads[user][index].tobytes()
            for index, slot in enumerate(decoded)
            for user, payload in enumerate(slot)
        ]
        return float(np.mean(wrong))


def snr_for(loss_at: Callable[[float], float], target: float, start: float) -> float:
    """Where a falling curve crosses ``target``, between points half a dB apart. Inf if nowhere."""
    losses = {start: loss_at(start)}
    snr, step = start, 1 if losses[start] > target else -1
    while (losses[snr] > target) == (losses[start] > target):
        if snr >= HIGHEST_SNR_DB:
            return np.inf
        last, snr, step = snr, min(snr + step, HIGHEST_SNR_DB), 2 * step
        losses[snr] = loss_at(snr)
    low, high = sorted((last, snr))
    while high - low > 0.5:
        middle = (low + high) / 2
        losses[middle] = loss_at(middle)
        low, high = (middle, high) if losses[middle] > target else (low, middle)
    return low + (high - low) * (losses[low] - target) / (losses[low] - losses[high])
