# SPDX-License-Identifier: GPL-3.0-or-later
"""Vector error rates and misses of hard decisions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from gnuradio.taser import sim

from . import cases
from .cases import Case
from .contender import EIGEN, LOWRANK, MMSE, TRIANGULAR, Array, Contender
from .study import Study, percent, progress, table, verdict

Counts = dict[str, int]

_CURVE_SNRS_DB = (9, 10, 11, 12, 13, 14)


def _residual(batch: sim.Batch, symbols: Array) -> Array:
    sent_through = np.einsum("nbu,nu->nb", batch.H, symbols, dtype=np.complex128)
    return np.linalg.norm(batch.y - sent_through, axis=1)


def score(batch: sim.Batch, symbols: Array) -> Counts:
    """A miss is a result further from y than the sent vector is, which ML never returns."""
    wrong = ~(np.abs(symbols - batch.sent) < 1e-3).all(axis=1)
    missed = wrong & ~(_residual(batch, symbols) <= _residual(batch, batch.sent))
    return {"vectors": len(batch), "errors": int(wrong.sum()), "misses": int(missed.sum())}


def _count(study: Study, case: Case, contenders: Sequence[Contender]) -> dict[str, Counts]:
    progress(case.name)
    totals = {c: Counter[str]() for c in contenders if c.handles(case)}
    for batch in case.chunks(study.count(case.vectors)):
        for contender, total in totals.items():
            room = study.count(contender.vector_limit or case.vectors) - total["vectors"]
            if room > 0:
                total.update(score(batch[:room], contender.detect(batch[:room])))
    return {contender.name: dict(total) for contender, total in totals.items()}


def rate(counts: Counts | None, kind: str = "errors") -> str:
    return percent(counts[kind], counts["vectors"]) if counts else ""


def _target(case: Case, results: dict[str, Counts]) -> str:
    ours, ep = results[LOWRANK.name], results.get("Sionna EP")
    if case.miss_limit is not None:
        met = ours["misses"] <= case.miss_limit * ours["vectors"]
        return verdict(f"misses ≤ {percent(case.miss_limit, 1)}", met)
    return verdict("VER ≤ EP's", ours["errors"] <= ep["errors"]) if ep else "needs Sionna"


def error_rates(study: Study) -> str:
    """Vector error rates on every channel"""
    chosen = cases.available([*cases.RAYLEIGH, *cases.DIFFICULT, *cases.POWER_SPREAD, *cases.QAM])
    contenders = [LOWRANK, TRIANGULAR, MMSE, EIGEN, *study.sionna.values()]
    results = {case.name: _count(study, case, contenders) for case in chosen}
    study.save("errors", results)
    others = [contender.name for contender in contenders[1:]]
    rows = []
    for case in chosen:
        found = results[case.name]
        ours = found[LOWRANK.name]
        rates = [rate(found.get(name)) for name in others]
        rows.append([case.name, rate(ours), rate(ours, "misses"), _target(case, found), *rates])
    return table(["case", "lowrank", "its misses", "target", *others], rows)


def clean_signals(study: Study) -> str:
    """Vector errors of lowrank with little or no noise"""
    rows = []
    for case in cases.RAYLEIGH:
        counts = [_count(study, case.at(snr), [LOWRANK])[LOWRANK.name] for snr in (40, np.inf)]
        errors = [count["errors"] for count in counts]
        vectors = f"{counts[0]['vectors']:,}"
        rows.append([case.system, vectors, *errors, verdict("none", not any(errors))])
    return table(["system", "vectors", "40 dB", "no noise", "target"], rows)


def curves(study: Study) -> str:
    """Vector error rate against SNR at 32x32 QPSK"""
    peers = [peer for name, peer in study.sionna.items() if name != "LMMSE"]
    contenders = [LOWRANK, TRIANGULAR, EIGEN, *peers]
    results = {snr: _count(study, cases.SQUARE.at(snr), contenders) for snr in _CURVE_SNRS_DB}
    study.save("curves", results)
    names = [contender.name for contender in contenders]
    rows = [[snr, *(rate(found[name]) for name in names)] for snr, found in results.items()]
    return table(["SNR, dB", *names], rows)
