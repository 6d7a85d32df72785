# SPDX-License-Identifier: GPL-3.0-or-later
"""Error-rate plots. They need no display, and leave pyplot's state alone."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._io.output_files import StrPath, atomic_output
from ._counts import Curve

#: Colour, marker and line. The markers are hollow and differ, because good detectors coincide.
_STYLES = {
    "lowrank": ("#d62728", "o", "-"),
    "triangular": ("#1f77b4", "s", "-"),
    "fixed": ("#17becf", "x", ":"),
    "realtime": ("#e377c2", "*", "-"),
    "fixed-lowrank": ("#8c564b", "p", ":"),
    "ep": ("#00806b", "h", "--"),
    "ml": ("#000000", "+", "--"),
    "sdr": ("#2ca02c", "D", "--"),
    "k-best": ("#9467bd", "v", "-"),
    "mmse": ("#ff7f0e", "^", "-"),
    "pilot-only": ("#ff7f0e", "^", "-"),
    "simo-bound": ("#7f7f7f", ".", "-."),
    "perfect-csi": ("#7f7f7f", ".", "-."),
}
_SPARE_COLOURS = ("#bcbd22", "#393b79", "#843c39", "#6b6ecf", "#e7969c")
_SPARE_MARKERS = "<>1d23"
_AXIS_LABELS = {
    "ver": "vector error rate",
    "ber": "bit error rate",
    "bler": "coded block error rate",
    "information": "mutual information (bit per bit)",
}
_SETTINGS = {"text.usetex": False, "font.size": 9, "axes.grid": True, "grid.alpha": 0.3}


def _literal(text: str) -> str:
    """Matplotlib reads $...$ as mathematics, and hides a label that starts with an underscore."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def colour_of(detector: str) -> str:
    return _STYLES[detector][0]


@contextmanager
def figure(path: StrPath, rows: int, columns: int, title: str = "") -> Iterator[Any]:
    """Yields a (rows, columns) array of axes, then adds one legend for all and saves."""
    with matplotlib.rc_context(_SETTINGS):
        canvas = Figure(figsize=(3.9 * columns + 1.5, 3.6 * rows), constrained_layout=True)
        axes = canvas.subplots(rows, columns, squeeze=False)
        yield axes
        legend: dict[str, Any] = {}
        for panel in axes.flat:
            handles, labels = panel.get_legend_handles_labels()
            legend.update(zip(labels, handles, strict=True))
        if legend:
            axes[0, -1].legend(
                legend.values(), legend, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False
            )
        if title:
            canvas.suptitle(_literal(title))
        with atomic_output(path) as stream:
            canvas.savefig(stream, format=Path(path).suffix[1:].lower() or "png", dpi=100)


def _points(curve: Curve, metric: str) -> Any:
    """Rows of SNR, value and the interval's ends, for the points that the axis can show."""
    points = [
        (snr, value, *getattr(counts, f"{metric}_interval"))
        for snr, counts in sorted(curve.items())
        if (value := getattr(counts, metric)) > (-np.inf if metric == "information" else 0)
    ]
    return np.reshape(points, (-1, 4)).T


def draw_curves(panel: Any, curves: Mapping[str, Curve], metric: str, title: str = "") -> None:
    """Draws a metric with its 95% interval. A rate's points with no error are left out."""
    spare = zip(
        itertools.cycle(_SPARE_COLOURS), itertools.cycle(_SPARE_MARKERS), itertools.cycle("-")
    )
    values = []
    for name, curve in curves.items():
        colour, marker, line = _STYLES.get(name) or next(spare)
        snr, value, low, high = _points(curve, metric)
        style = {"marker": marker, "linestyle": line, "markersize": 5, "fillstyle": "none"}
        panel.plot(snr, value, color=colour, linewidth=1.1, label=_literal(name), **style)
        panel.vlines(snr, low, high, color=colour, linewidth=0.8, alpha=0.5)
        values += list(value)
    if not values:
        panel.text(0.5, 0.5, "no errors", ha="center", transform=panel.transAxes)
    lowest = min(values, default=1.0)
    if metric == "information":
        panel.set_ylim(max(lowest - 0.05, -1), 1.01)
    else:
        panel.set_ylim(min(lowest / 2, 0.1), 1.2)
        panel.set_yscale("log")
    snrs = [snr for curve in curves.values() for snr in curve]
    panel.set_xlim(min(snrs) - 0.5, max(snrs) + 0.5)
    panel.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    panel.set_xlabel("SNR per antenna (dB)")
    panel.set_ylabel(_AXIS_LABELS[metric])
    panel.set_title(_literal(title))


def plot_results(path: StrPath, curves: Mapping[str, Curve], title: str, *, jed: bool) -> None:
    points = [counts for curve in curves.values() for counts in curve.values()]
    metrics = ["bler" if any(counts.blocks for counts in points) else "ver", "ber"]
    if any(counts.soft_bits for counts in points):
        metrics.append("information")
    with figure(path, 1, len(metrics), title) as axes:
        for panel, metric in zip(axes[0], metrics, strict=True):
            draw_curves(panel, curves, metric)
            if jed and metric == "ver":
                panel.set_ylabel("block error rate")
            if metrics[0] == "bler" and metric == "ber":
                panel.set_ylabel("bit error rate before decoding")
