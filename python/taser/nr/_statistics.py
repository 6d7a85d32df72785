# SPDX-License-Identifier: GPL-3.0-or-later
"""What each user's slots add up to."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

from ._receive import Reception

FIGURES = ("snr_db", "timing_offset", "frequency_offset", "doppler", "rounds")
_SLOTS_IN_ERROR_RATE = 100


class UserStatistics(NamedTuple):
    """One user's transport blocks, and its figures' means over the slots in which it was heard."""

    rnti: int
    decoded: int
    failed: int
    silent: int
    snr_db: float
    timing_offset: float
    frequency_offset: float
    doppler: float
    rounds: float


class UserTotals:
    def __init__(self, rnti: int) -> None:
        self.rnti = rnti
        #: Among the latest slots in which the user was heard.
        self.error_rate = 0.0
        self._counts: Counter[str] = Counter()
        self._sums = dict.fromkeys(FIGURES, 0.0)

    def add(self, got: Reception, index: int) -> None:
        status, counts = got.status[index], self._counts
        counts[status] += 1
        if status != "silent":
            heard = min(counts["decoded"] + counts["failed"], _SLOTS_IN_ERROR_RATE)
            self.error_rate += ((status == "failed") - self.error_rate) / heard
            for name in FIGURES:
                if math.isfinite(value := float(getattr(got, name)[index])):
                    self._sums[name] += value
                    counts[name] += 1

    def statistics(self) -> UserStatistics:
        counts = self._counts
        means = [self._sums[name] / counts[name] if counts[name] else math.nan for name in FIGURES]
        return UserStatistics(
            self.rnti, counts["decoded"], counts["failed"], counts["silent"], *means
        )
