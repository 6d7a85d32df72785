# SPDX-License-Identifier: GPL-3.0-or-later
"""What a second thread gains."""

from __future__ import annotations

import time
from functools import partial

from gnuradio import taser

from . import cases, timing
from .study import Study, table, verdict


def speed_up(study: Study) -> str:
    """Speed of two threads relative to one"""
    rows = []
    for case in cases.HEADLINE:
        batch = case.first(study.count(8000))
        one, two = timing.fastest(
            *(partial(taser.detect, batch.H, batch.y, threads=count) for count in (1, 2)),
            rounds=40,
            clock=time.perf_counter,
        )
        rows.append([case.name, f"{one / two:.2f}", verdict("≥ 1.8", one >= 1.8 * two)])
    return table(["case", "speed-up", "target"], rows)
