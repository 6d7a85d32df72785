# SPDX-License-Identifier: GPL-3.0-or-later
"""Time per vector on one thread, with a new channel for every vector and set-up included."""

from __future__ import annotations

from typing import Any

from . import cases, errors, native, timing
from .cases import Case
from .contender import EIGEN, LOWRANK, MMSE, TRIANGULAR, Contender
from .study import Study, figure, microseconds, progress, table, verdict

SPHERE = "IT++ sphere decoder"

_SPEED_UP_TARGETS = {
    (cases.SQUARE, EIGEN.name): 2.5,
    (cases.SQUARE, "Sionna EP"): 100,
    **{(case, EIGEN.name): 1 for case in cases.HEADLINE[1:]},
    **{(case, "Sionna EP"): 20 for case in cases.QAM},
}


def _sphere(study: Study, case: Case) -> dict[str, Any]:
    """The vector that the cap interrupts is left out, which flatters the decoder."""
    batch = case.first(study.count(10_000))
    symbols, seconds = native.run("itpp", "itpp_sphere", batch, 0, time_cap=10 * study.scale)
    if not len(seconds):
        return {}
    counts = errors.score(batch[: len(symbols)], symbols)
    return {SPHERE: {"mean": seconds.mean(), **timing.summarise_tail(seconds), "counts": counts}}


def _speed_up(case: Case, name: str, results: dict[str, Any]) -> str:
    if name not in results:
        return ""
    ratio = results[name]["mean"] / results[LOWRANK.name]["mean"]
    target = _SPEED_UP_TARGETS.get((case, name))
    return figure(ratio) + (f" ({verdict(f'≥ {target}', ratio >= target)})" if target else "")


def _tail(result: dict[str, Any]) -> str:
    few = result["tail_samples"] < 1000
    return microseconds(result["tail"]) + (f" (slowest of {result['tail_samples']})" if few else "")


def peers(study: Study) -> str:
    """Every detector on the paper's three systems"""
    contenders = [LOWRANK, TRIANGULAR, MMSE, EIGEN, *study.sionna.values()]
    counted, timed, rows = study.load("errors"), {}, []
    for case in cases.HEADLINE:
        progress(case.name)
        batch = case.first(study.count(10_000))
        results = timing.measure(contenders, batch, 0.15 * study.scale, 0.8 * study.scale)
        timed[case.name] = results = results | _sphere(study, case)
        for name, result in results.items():
            counts: Any = result.get("counts") or counted.get(case.name, {}).get(name)
            rows.append(
                [
                    case.name if name == LOWRANK.name else "",
                    name,
                    f"{counts['vectors']:,}" if counts else "",
                    errors.rate(counts),
                    errors.rate(counts, "misses"),
                    microseconds(result["mean"]),
                    _tail(result),
                    _speed_up(case, name, results),
                ]
            )
    study.save("peers", timed)
    header = ["case", "detector", "vectors", "VER", "misses", "mean, µs", "99.9%, µs"]
    return table([*header, "lowrank's speed-up"], rows)


def other_cases(study: Study) -> str:
    """Time per vector on the other channels"""
    rows = []
    ep: list[Contender] = [study.sionna["EP"]] if study.sionna else []
    for case in cases.available([*cases.RAYLEIGH[3:], *cases.DIFFICULT, *cases.QAM]):
        progress(case.name)
        rivals = ep if case in cases.QAM else [EIGEN]
        batch = case.first(study.count(4000))
        results = timing.measure([LOWRANK, *rivals], batch, 0.15 * study.scale, 0)
        tail = timing.tail(LOWRANK, 0, batch, 0.8 * study.scale)
        times = [microseconds(results[LOWRANK.name]["mean"]), _tail(tail)]
        ratios = [_speed_up(case, name, results) for name in (EIGEN.name, "Sionna EP")]
        rows.append([case.name, *times, *ratios])
    header = ["case", "mean, µs", "99.9%, µs", "speed-up over Eigen MMSE", "over Sionna EP"]
    return table(header, rows)
