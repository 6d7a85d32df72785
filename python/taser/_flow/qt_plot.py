# SPDX-License-Identifier: GPL-3.0-or-later
"""A small Qt plot. gr-qtgui's own draw only once a buffer is full, so a slow stream lags there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from PyQt5 import QtCore, QtGui, QtWidgets

_GRID_COLOUR = "#dddddd"
_PEN_PIXELS = 2
_CENTRED, _RIGHT = QtCore.Qt.AlignmentFlag.AlignCenter, QtCore.Qt.AlignmentFlag.AlignRight


class Curve(NamedTuple):
    """A point that is NaN or off the axes breaks the line."""

    colour: str
    x: NDArray[Any]
    y: NDArray[Any]


class Plot(QtWidgets.QWidget):
    """Lines on labelled axes; without ``x_label``, dots in a square."""

    def __init__(self, title: str, x_label: str = "") -> None:
        super().__init__()
        self.title, self._x_label = title, x_label
        self.curves: Sequence[Curve] = ()
        self._ranges = (0.0, 1.0), (0.0, 1.0)
        self.setMinimumSize(*((320, 200) if x_label else (90, 110)))

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(480, 280) if self._x_label else QtCore.QSize(150, 190)

    def draw(self, curves: Sequence[Curve], x: tuple[float, float], y: tuple[float, float]) -> None:
        self.curves, self._ranges = curves, (x, y)
        self.update()

    def paintEvent(self, _: Any) -> None:
        line, (x_range, y_range) = self.fontMetrics().height(), self._ranges
        box = QtCore.QRectF(self.rect()).adjusted(0, 1.4 * line, -1, -1)
        if self._x_label:
            box.adjust(2.5 * line, 0, -line, -2.4 * line)
        else:
            side = min(box.width(), box.height())
            box = QtCore.QRectF(box.center().x() - side / 2, box.top(), side, side)

        def pixels(x: Any, y: Any) -> tuple[Any, Any]:
            across = np.interp(x, x_range, (box.left(), box.right()), np.nan, np.nan)
            return across, np.interp(y, y_range, (box.bottom(), box.top()), np.nan, np.nan)

        with QtGui.QPainter(self) as painter:

            def write(x: float, y: float, text: str, align: Any = _CENTRED) -> None:
                width = self.width()
                left = x - (width if align == _RIGHT else width / 2)
                painter.drawText(QtCore.QRectF(left, y - line / 2, width, line), align, text)

            write(box.center().x(), 0.6 * line, self.title)
            write(box.center().x(), box.bottom() + 1.8 * line, self._x_label)
            xs, ys = (_ticks(*ends) if self._x_label else [0.0] for ends in self._ranges)
            columns, rows = pixels(xs, ys)
            if self._x_label:
                for value, column in zip(xs, columns, strict=True):
                    write(column, box.bottom() + 0.7 * line, f"{value:g}")
                for value, row in zip(ys, rows, strict=True):
                    write(box.left() - 0.3 * line, row, f"{value:g}", _RIGHT)
            painter.fillRect(box, QtGui.QColor("white"))
            painter.setPen(QtGui.QColor(_GRID_COLOUR))
            for column in columns:
                painter.drawLine(QtCore.QLineF(column, box.top(), column, box.bottom()))
            for row in rows:
                painter.drawLine(QtCore.QLineF(box.left(), row, box.right(), row))
            for curve in self.curves:
                painter.setPen(QtGui.QPen(QtGui.QColor(curve.colour), _PEN_PIXELS))
                self._trace(painter, np.column_stack(pixels(curve.x, curve.y)))

    def _trace(self, painter: QtGui.QPainter, points: NDArray[np.float64]) -> None:
        is_gap = np.isnan(points).any(axis=1)
        for run in np.split(points, np.flatnonzero(np.diff(is_gap)) + 1):
            if run.size and not np.isnan(run[0]).any():
                shape = QtGui.QPolygonF([QtCore.QPointF(x, y) for x, y in run.tolist()])
                is_line = self._x_label and len(run) > 1
                (painter.drawPolyline if is_line else painter.drawPoints)(shape)


def _ticks(low: float, high: float) -> list[float]:
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [float(tick) + 0.0 for tick in ticks if low <= tick <= high]
