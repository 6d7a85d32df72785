# SPDX-License-Identifier: GPL-3.0-or-later
"""The figure that sets error rate beside time for 32x32 QPSK."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .cases import SQUARE
from .contender import EIGEN, LOWRANK, MMSE, TRIANGULAR
from .speed import SPHERE
from .study import microseconds

_STYLES = {
    LOWRANK.name: ("#0072B2", "o"),
    TRIANGULAR.name: ("#56B4E9", "^"),
    MMSE.name: ("#999999", "<"),
    EIGEN.name: ("#009E73", "s"),
    "Sionna EP": ("#D55E00", "D"),
    "Sionna K-best": ("#E69F00", "v"),
    "Sionna LMMSE": ("#CC79A7", "P"),
    SPHERE: ("#555555", "x"),
}
#: A point with fewer errors than this is mostly chance.
_FEWEST_ERRORS = 5


def _draw_curves(axes: Axes, curves: dict[str, Any]) -> None:
    def draw(name: str, label: str, less_misses: bool = False, **style: Any) -> None:
        points = []
        for snr_db, results in curves.items():
            counts = results[name]
            errors = counts["errors"] - less_misses * counts["misses"]
            if errors >= _FEWEST_ERRORS:
                points.append((float(snr_db), errors / counts["vectors"]))
        if points:
            axes.semilogy(*zip(*points, strict=True), label=label, **style)

    for name in next(iter(curves.values())):
        colour, marker = _STYLES[name]
        draw(name, name, color=colour, marker=marker, zorder=3 if name == LOWRANK.name else 2)
    draw(LOWRANK.name, "lower bound on ML", True, color="black", linestyle=":", zorder=4)
    axes.set(xlabel="SNR per antenna, dB", ylabel="vector error rate", title=SQUARE.system)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left", fontsize=9)


def _draw_times(axes: Axes, times: dict[str, Any]) -> None:
    names = sorted(times, key=lambda name: -times[name]["mean"])
    means = [times[name]["mean"] for name in names]
    colours = [_STYLES[name][0] for name in names]
    bars = axes.barh(names, [mean * 1e6 for mean in means], color=colours, log=True)
    axes.bar_label(bars, [microseconds(mean) for mean in means], padding=3)
    axes.set(xlabel="mean µs per vector on one core", title=f"Time at {SQUARE.snr_db} dB")
    axes.set_xlim(0.3e6 * means[-1], 8e6 * means[0])


def draw(curves: dict[str, Any], peers: dict[str, Any], file: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw_curves(left, curves)
    _draw_times(right, peers[SQUARE.name])
    figure.savefig(file, dpi=110)
