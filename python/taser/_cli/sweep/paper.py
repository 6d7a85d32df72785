# SPDX-License-Identifier: GPL-3.0-or-later
"""taser_sweep.py --paper: the sweeps behind the paper's figures."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ... import sim
from ..._io.output_files import check_output
from ...sim._results import write_csv
from ..common.program import UserError, warn
from . import paper_figures
from .detector_specs import parse_detector
from .paper_figures import (
    APPROXIMATE_LINEAR,
    JED,
    SHORT_RUNS,
    SOLVERS,
    SQUARE,
    TRADE_OFF_ITERATIONS,
)

_MIMO_SNR_DB = {
    ("128x8", "bpsk"): range(-9, -3),
    ("128x8", "qpsk"): range(-5, 1),
    ("64x16", "bpsk"): range(-2, 4),
    ("64x16", "qpsk"): range(2, 8),
    (SQUARE, "bpsk"): range(5, 11),
    (SQUARE, "qpsk"): range(9, 16),
}
_JED_SNR_DB = {"bpsk": range(-10, 1, 2), "qpsk": range(-6, 3, 2)}
#: MMSE and a few iterations of Algorithm 1 need far more SNR than the rest to reach 1%.
_FAR_SNR_DB = {"bpsk": (11, 12), "qpsk": (17, 20, 23, 26, 29)}
_TRADE_OFF_SNR_DB = {
    (SQUARE, "bpsk"): (8, 9, 10, 12, 14, 16),
    (SQUARE, "qpsk"): (13, 14, 15, 17, 19, 22, 25),
    ("64x32", "bpsk"): (4, 5, 6, 7, 9, 12, 15),
    ("64x32", "qpsk"): (7, 8, 9, 10, 12, 15, 18),
}


@dataclass(frozen=True)
class _Effort:
    errors: int
    vectors: int
    #: By system. An SDP takes a hundred times as long as any other detector.
    sdr_vectors: dict[str, int]
    sdr_points: int | None = None


_FULL = _Effort(errors=1000, vectors=100_000, sdr_vectors=dict.fromkeys((SQUARE, JED), 10_000))
_QUICK = _Effort(
    errors=100,
    vectors=6000,
    sdr_vectors={"64x16": 500, SQUARE: 125, JED: 250},
    sdr_points=3,
)


@dataclass(frozen=True)
class _Part:
    """One sweep. The parts of a system share a seed, and so their vectors."""

    system: str
    modulation: str
    topic: str
    detectors: Sequence[str]
    snr_db: Sequence[float]
    vectors: int


def _parts(effort: _Effort, with_sdr: bool) -> Iterator[_Part]:
    systems = _MIMO_SNR_DB | {(JED, modulation): snr for modulation, snr in _JED_SNR_DB.items()}
    for (system, modulation), snr_db in systems.items():
        if system == JED:
            detectors = ["perfect-csi", "pilot-only", "ml", *SOLVERS]
        else:
            detectors = ["simo-bound", "mmse", "k-best", "ml", *SOLVERS]
            detectors += APPROXIMATE_LINEAR if modulation == "qpsk" else ()
        if (system, modulation) == (SQUARE, "qpsk"):
            detectors.remove("ml")
        yield _Part(system, modulation, "rates", detectors, snr_db, effort.vectors)
        if with_sdr:
            vectors = min(effort.vectors, effort.sdr_vectors.get(system, effort.vectors))
            yield _Part(system, modulation, "sdr", ["sdr"], snr_db[: effort.sdr_points], vectors)
        if system == SQUARE:
            far = _FAR_SNR_DB[modulation]
            yield _Part(system, modulation, "far", ["mmse", "k-best"], far, effort.vectors)
        if system == "128x8":
            yield _Part(system, modulation, "steps", SHORT_RUNS, snr_db[2:5], effort.vectors)
    for (system, modulation), snrs in _TRADE_OFF_SNR_DB.items():
        detectors = [f"fixed:iterations={count}" for count in TRADE_OFF_ITERATIONS]
        detectors += [] if system == SQUARE else ["simo-bound", "mmse", "lowrank"]
        yield _Part(system, modulation, "steps", detectors, snrs, -(-effort.vectors // 2))


def _sweep(part: _Part, errors: int, seed: int) -> sim.Sweep:
    if part.system == JED:
        uplink = sim.Uplink(sim.Rayleigh(16, 1), part.modulation, slots=16)
    else:
        uplink = sim.Uplink(sim.Rayleigh(*map(int, part.system.split("x"))), part.modulation)
    detectors = {name: parse_detector(name) for name in part.detectors}
    return sim.Sweep(
        uplink, part.snr_db, detectors, errors=errors, max_vectors=part.vectors, seed=seed
    )


def _has_sdp_solver() -> bool:
    try:
        import cvxopt  # noqa: F401
    except ImportError:
        warn("leaving out exact SDR; install python3-cvxopt and run again to add it")
        return False
    return True


def run(args: argparse.Namespace, run_sweep: Callable[[sim.Sweep, Path, str], sim.Results]) -> None:
    folder = Path(
        ("paper-quick" if args.quick else "paper") if args.output is None else args.output
    )
    sweeps = folder / "sweeps"
    if folder.exists() and not folder.is_dir():
        raise UserError(f"--output {folder}: with --paper that must be a folder")
    for name in (*paper_figures.FILE_NAMES, "points.csv"):
        if (folder / name).exists() and not sweeps.is_dir():
            raise UserError(f"--paper would replace {folder / name}; choose another --output")
    sweeps.mkdir(parents=True, exist_ok=True)
    check_output(folder / "points.csv", flag="--output")

    preset = _QUICK if args.quick else _FULL
    errors = preset.errors if args.errors is None else args.errors
    effort = replace(preset, errors=errors, vectors=args.max_vectors or preset.vectors)
    parts = list(_parts(effort, _has_sdp_solver()))
    studies: paper_figures.Studies = {}
    for number, part in enumerate(parts, 1):
        name = f"{part.system}-{part.modulation}-{part.topic}"
        sweep = _sweep(part, effort.errors, args.seed or 0)
        results = run_sweep(sweep, sweeps / f"{name}.json", f"{number}/{len(parts)} {name}")
        study = studies.setdefault((part.system, part.modulation), sim.Results({}, {}))
        for detector, curve in results.curves.items():
            study.curves.setdefault(detector, {}).update(curve)

    write_csv(
        folder / "points.csv",
        (
            {"system": system, "modulation": modulation} | row
            for (system, modulation), study in studies.items()
            for row in study.rows()
        ),
    )
    paper_figures.draw_all(studies, folder)
    print(paper_figures.summary(studies))
    print(f"\nWrote the figures and points.csv to {folder}")
