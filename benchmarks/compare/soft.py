# SPDX-License-Identifier: GPL-3.0-or-later
"""Soft output for QPSK: mutual information, coded block errors and time."""

from __future__ import annotations

import itertools
from functools import partial

import numpy as np
from gnuradio import taser
from gnuradio.taser import sim
from scipy.special import logsumexp

from . import timing
from .cases import Case
from .contender import Array
from .study import Study, figure, microseconds, percent, progress, table, verdict

SMALL = Case(4, 4, 6, vectors=20_000)
LARGE = [
    Case(32, 32, 6, vectors=4000),
    Case(32, 32, 9, vectors=4000),
    Case(64, 16, 0, vectors=4000),
]
_CODED_SNRS_DB = (3, 4, 5, 6)
_BLOCK_SYMBOLS = 128


def _signs(symbols: Array) -> Array:
    return np.sign(np.stack([symbols.real, symbols.imag], axis=-1))


def exact_llr(batch: sim.Batch) -> Array:
    """The a-posteriori LLRs, by summing over every vector."""
    points = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / np.sqrt(2)
    candidates = np.array(list(itertools.product(points, repeat=batch.H.shape[2])))
    distances = (np.abs(batch.y[..., None] - batch.H @ candidates.T) ** 2).sum(axis=1)
    metric = -distances / batch.noise_var
    llr = [
        logsumexp(metric[:, bit > 0], axis=1) - logsumexp(metric[:, bit < 0], axis=1)
        for bit in _signs(candidates).reshape(len(candidates), -1).T
    ]
    return np.stack(llr, axis=-1).reshape(len(batch), -1, 2)


def _llrs(study: Study, batch: sim.Batch) -> dict[str, Array]:
    ours = {name: sim.run_taser_llr(batch, solver=name) for name in ("lowrank", "realtime")}
    peers = [peer for name, peer in study.sionna.items() if name != "K-best"]
    return ours | {peer.name: peer.detect(batch, soft=True) for peer in peers}


def mutual_information(study: Study) -> str:
    """Bit-wise mutual information of the LLRs, in bits"""
    rows, names = [], ("lowrank", "realtime", "exact APP", "Sionna EP", "Sionna LMMSE")
    for case in (SMALL, *LARGE):
        progress(case.name)
        batch = case.first(study.count(case.vectors))
        llrs = _llrs(study, batch) | ({"exact APP": exact_llr(batch)} if case is SMALL else {})
        bits = {name: sim.Counts.of(batch, llr).information for name, llr in llrs.items()}
        rival, margin = ("exact APP", 0.01) if case is SMALL else ("Sionna EP", 0.005)
        target = "needs Sionna"
        if rival in bits:
            target = verdict(f"≥ {rival} - {margin}", bits["lowrank"] >= bits[rival] - margin)
        rows.append([case.name, *(f"{bits[n]:.4f}" if n in bits else "" for n in names), target])
    return table(["case", *names, "target"], rows)


def coded(study: Study) -> str:
    """Block error rate at 32x32 QPSK behind the link's convolutional code of rate 1/2"""
    rows = []
    frames = max(1, study.count(3072) // _BLOCK_SYMBOLS)
    for snr_db in _CODED_SNRS_DB:
        case = Case(32, 32, snr_db)
        progress(case.name)
        batch = case.first(frames * _BLOCK_SYMBOLS)
        parts = [slice(at, at + _BLOCK_SYMBOLS) for at in range(0, len(batch), _BLOCK_SYMBOLS)]
        rates = {}
        for name, llr in _llrs(study, batch).items():
            scored = (sim.Counts.of(batch[part], llr[part], code="1/2") for part in parts)
            counts = sum(scored, sim.Counts())
            rates[name] = percent(counts.block_errors, counts.blocks)
        rows.append([snr_db, f"{counts.blocks:,}", *rates.values()])
    return table(["SNR, dB", "blocks", *rates], rows)


def soft_time(study: Study) -> str:
    """Time per vector of soft and hard output"""
    rows = []
    for case in (SMALL, *LARGE, Case(32, 32, 12)):
        batch = case.first(study.count(2000))
        hard, soft = timing.fastest(
            partial(taser.detect, batch.H, batch.y),
            partial(taser.detect_llr, batch.H, batch.y, batch.noise_var),
            rounds=3,
        )
        times = [microseconds(seconds / len(batch)) for seconds in (hard, soft)]
        rows.append([case.name, *times, figure(soft / hard), verdict("≤ 4", soft <= 4 * hard)])
    return table(["case", "hard, µs", "soft, µs", "ratio", "target"], rows)
