# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the paper's figures, and tabulates the SNR at which each curve reaches 1%."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ... import sim
from ...sim._plots import draw_curves, figure, legend_entry, style_of

#: By system and modulation.
Studies = dict[tuple[str, str], sim.Results]

SQUARE = "32x32"
JED = "jed"
#: The paper's TASER in float and in fixed point, and this project's own method.
SOLVERS = ("triangular", "fixed", "lowrank")
APPROXIMATE_LINEAR = ("cgls", "neumann", "ocd", "gauss-seidel")
TRADE_OFF_ITERATIONS = (2, 3, 4, 6, 10, 15, 20, 40)
#: For 128x8: the setting of the paper's Table III, and a step at the edge of its Proposition 1.
SHORT_RUNS = ("fixed:iterations=3", "triangular:iterations=20:alpha=0.99")
FILE_NAMES = ("ver.png", "linear.png", "trade-off.png", "jed.png")

_MODULATIONS = ("bpsk", "qpsk")
_MIMO_SYSTEMS = ("128x8", "64x16", SQUARE)
_TRADE_OFF_SYSTEMS = ("64x32", SQUARE)
_MIMO_DETECTORS = ("simo-bound", "mmse", "k-best", "ml", "sdr", *SOLVERS)
_JED_DETECTORS = ("perfect-csi", "pilot-only", "ml", "sdr", *SOLVERS)
_TARGET = 0.01
#: The paper's Table II, for a Virtex-7. No board that this project builds for holds these sizes.
_CLOCK_MHZ = {33: 208, 65: 111}


def core_cycles(size: int, iterations: int) -> int:
    """The cycles from one problem to the next, as counted in simulation of the RTL."""
    return iterations * (size + 7) + 7


def _draw(panel: Any, study: sim.Results, names: Sequence[str], metric: str, title: str) -> None:
    shared = study.curves["lowrank"].keys()
    curves = {
        name: {snr: counts for snr, counts in study.curves[name].items() if snr in shared}
        for name in sorted(names, key=lambda name: name not in SOLVERS)  # The boldest styles.
        if name in study.curves
    }
    draw_curves(panel, curves, metric, title)


def _trade_off(study: sim.Results, modulation: str) -> list[tuple[int, float, float]]:
    """Iterations, SNR for 1% VER and Mb/s, for the iteration counts that get there."""
    bits = 32 if modulation == "bpsk" else 64
    names = {count: f"fixed:iterations={count}" for count in TRADE_OFF_ITERATIONS} | {100: "fixed"}
    return [
        (count, snr, bits * _CLOCK_MHZ[bits + 1] / core_cycles(bits + 1, count))
        for count, name in names.items()
        if name in study.curves and (snr := study.snr_at(name, _TARGET)) is not None
    ]


def _draw_trade_off(panel: Any, study: sim.Results, system: str, modulation: str) -> None:
    points = _trade_off(study, modulation)
    snrs, rates = [point[1] for point in points], [point[2] for point in points]
    panel.plot(snrs, rates, label="FPGA core", **style_of(panel, "fixed"))
    for count, snr, rate in points:
        panel.annotate(str(count), (snr, rate), xytext=(5, -9), textcoords="offset points")
    for name in ("simo-bound", "lowrank", "mmse"):
        if (snr_needed := study.snr_at(name, _TARGET)) is not None:
            style = style_of(panel, name) | {"marker": ""}
            panel.axvline(snr_needed, label=legend_entry(name), **style)
    panel.set_ylim(0.5, 150)
    panel.set_yscale("log")
    panel.yaxis.set_major_formatter("{x:g}")
    panel.margins(x=0.1)
    panel.set_xlabel("SNR for 1% vector error rate (dB)")
    panel.set_ylabel("throughput (Mb/s)")
    panel.set_title(f"{system} {modulation.upper()}")


def draw_all(studies: Studies, folder: Path) -> None:
    ver, linear, trade_off, jed = (folder / name for name in FILE_NAMES)
    with figure(ver, 2, 3) as axes:
        for row, modulation in zip(axes, _MODULATIONS, strict=True):
            for panel, system in zip(row, _MIMO_SYSTEMS, strict=True):
                title = f"{system} {modulation.upper()}"
                _draw(panel, studies[system, modulation], _MIMO_DETECTORS, "ver", title)
    with figure(linear, 1, 3) as axes:
        names = ("mmse", *APPROXIMATE_LINEAR, "triangular", "lowrank")
        for panel, system in zip(axes[0], _MIMO_SYSTEMS, strict=True):
            _draw(panel, studies[system, "qpsk"], names, "ver", f"{system} QPSK")
    with figure(trade_off, 2, 2) as axes:
        for row, modulation in zip(axes, _MODULATIONS, strict=True):
            for panel, system in zip(row, _TRADE_OFF_SYSTEMS, strict=True):
                _draw_trade_off(panel, studies[system, modulation], system, modulation)
    with figure(jed, 1, 2) as axes:
        for panel, modulation in zip(axes[0], _MODULATIONS, strict=True):
            title = f"16 antennas, 16 slots, {modulation.upper()}"
            _draw(panel, studies[JED, modulation], _JED_DETECTORS, "ber", title)


def _table(studies: Studies, systems: Sequence[str], names: Sequence[str], metric: str) -> str:
    rows = [[f"dB for 1% {metric.upper()}", *names]]
    for system, modulation in itertools.product(systems, _MODULATIONS):
        study = studies[system, modulation]
        snrs = [study.snr_at(n, _TARGET, metric) if n in study.curves else None for n in names]
        rows.append([f"{system} {modulation}", *("-" if s is None else f"{s:.1f}" for s in snrs)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def summary(studies: Studies) -> str:
    trade_off = [
        f"FPGA, {system} {modulation}, {count:>3} iterations: {snr:4.1f} dB, {rate:4.1f} Mb/s"
        for system, modulation in itertools.product(_TRADE_OFF_SYSTEMS, _MODULATIONS)
        for count, snr, rate in _trade_off(studies[system, modulation], modulation)
    ]
    tables = [
        _table(studies, ("128x8", "64x16", *_TRADE_OFF_SYSTEMS), _MIMO_DETECTORS, "ver"),
        _table(studies, ["128x8"], SHORT_RUNS, "ver"),
        _table(studies, [JED], _JED_DETECTORS, "ber"),
    ]
    return "\n\n".join([*tables, "\n".join(trade_off)])
