# SPDX-License-Identifier: GPL-3.0-or-later
"""One Qt widget that shows what the OFDM or the NR receiver sees, made of stock plots."""

from __future__ import annotations

import collections
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import analog, blocks, gr, qtgui
from PyQt5 import QtCore, QtWidgets, sip

from ..nr import Cell
from ..ofdm import FrameFormat
from .arguments import carrier_numbers
from .python_block import PythonBlock

_COLOURS = ("blue", "red", "green", "black", "cyan", "magenta", "darkOrange", "darkRed")
_LOWEST_RATE = 1e-3
_GAIN_RANGE_DB = 60
_FRAMES_IN_PLOT = 50
_POINTS_IN_PLOT = 1024
_LINES_OF_TEXT = 200
_LONGEST_LINE = 200


class link_monitor(gr.hier_block2):
    """Plot the first eight users' SNR, packet error rate and channel. It needs a QApplication.

    The inputs are the receiver's snr, per and gain. ``qwidget()`` is what goes in the window.

    Args:
        frame: For the NR receiver, its cell.
        sample_rate: For the time axis, on which frames follow each other without a pause.
        constellations: Adds input 3, for the receiver's equalised symbols.
        text: Adds the message port "packets", whose PDUs are shown as text under their user.
        frequency_order: Set it if the receiver has it set. The plot rises in frequency either way.
    """

    def __init__(
        self,
        frame: FrameFormat | Cell,
        sample_rate: float = 1e6,
        *,
        constellations: bool = False,
        text: bool = False,
        frequency_order: bool = False,
    ) -> None:
        if QtWidgets.QApplication.instance() is None:
            raise RuntimeError("link_monitor needs Qt: make a QApplication first")
        if not 0 < sample_rate < np.inf:
            raise ValueError(f"sample_rate is {sample_rate}: give samples per second")
        floats = [frame.users, frame.users, frame.users * frame.data_carriers]
        sizes = [gr.sizeof_float * count for count in floats]
        sizes += [gr.sizeof_gr_complex * frame.users] * bool(constellations)
        inputs = gr.io_signature.makev(len(sizes), len(sizes), sizes)
        super().__init__("link_monitor", inputs, gr.io_signature(0, 0, 0))
        self._frame, self._users = frame, range(min(frame.users, len(_COLOURS)))
        self._widget = QtWidgets.QWidget()
        # The plots draw into it for as long as a flowgraph holds them.
        sip.transferto(self._widget, None)  # type: ignore[arg-type]
        self._rows = QtWidgets.QVBoxLayout(self._widget)
        self._latest_gains = blocks.probe_signal_vf(floats[2])
        self.connect((self, 2), self._latest_gains)
        self._add_row([self._status()], stretch=0)
        self._add_row([self._snr()], stretch=0)
        self._add_row([self._channel(frequency_order), self._error_rate(sample_rate)], stretch=3)
        if constellations:
            self._add_row(self._constellations(), stretch=3)
        if text:
            self._add_row(self._texts(), stretch=1)

    def qwidget(self) -> Any:
        return self._widget

    def _add_row(self, widgets: Iterable[Any], stretch: int) -> None:
        row = QtWidgets.QHBoxLayout()
        for widget in widgets:
            row.addWidget(widget, 1)
        self._rows.addLayout(row, stretch)

    def _repeat(self, update: Callable[[], None]) -> None:
        timer = QtCore.QTimer(self._widget)
        timer.timeout.connect(update)
        timer.start(200)

    def _split(self, port: int, order: Iterable[int] = (0,), size: int = gr.sizeof_float) -> Any:
        """A block with one output for each user that is shown."""
        order = list(order)
        mapping = [[[0, user * len(order) + i] for i in order] for user in self._users]
        split = blocks.vector_map(size, [self._frame.users * len(order)], mapping)
        split.set_tag_propagation_policy(gr.TPP_DONT)
        self.connect((self, port), split)
        return split

    def _name_lines(self, plot: Any) -> Any:
        for user in self._users:
            plot.set_line_label(user, f"User {user}")
            plot.set_line_color(user, _COLOURS[user])
            plot.set_line_width(user, 2)
        plot.enable_grid(True)
        return _widget_of(plot)

    def _status(self) -> Any:
        """Without frames the plots stand still, which would pass for a steady link."""
        label, probe, users = QtWidgets.QLabel(), self._latest_gains, self._frame.users
        shown = f"Users 0 to {self._users[-1]} of {users}. " * (users > len(self._users))
        seen, since = probe.level(), time.monotonic()

        def report() -> None:
            nonlocal seen, since
            if (latest := probe.level()) != seen:
                seen, since = latest, time.monotonic()
            silence = time.monotonic() - since
            label.setText(shown + f"No frame for {silence:.0f} s." * (silence > 2))

        self._repeat(report)
        return label

    def _snr(self) -> Any:
        split = self._split(0)
        numbers = qtgui.number_sink(gr.sizeof_float, 0, qtgui.NUM_GRAPH_NONE, len(self._users))
        for user in self._users:
            numbers.set_label(user, f"SNR of user {user}")
            numbers.set_unit(user, "dB")
            self.connect((split, user), (numbers, user))
        return _widget_of(numbers)

    def _error_rate(self, sample_rate: float) -> Any:
        if not self._frame.crc:
            self.connect((self, 1), blocks.null_sink(gr.sizeof_float * self._frame.users))
            return QtWidgets.QLabel("No packet error rate: the frame has no CRC.")
        split = self._split(1)
        if isinstance(self._frame, Cell):
            frame_rate = 100.0 * self._frame.carrier.slots_per_frame
        else:
            frame_rate = sample_rate / (self._frame.idle + self._frame.frame_length)
        plot = qtgui.time_sink_f(_FRAMES_IN_PLOT, frame_rate, "Packet error rate", len(self._users))
        plot.enable_semilogy(True)
        plot.set_y_axis(_LOWEST_RATE / 2, 2)
        plot.set_y_label(f"0 is drawn at {_LOWEST_RATE}", "")
        for user in self._users:
            self.connect((split, user), analog.rail_ff(_LOWEST_RATE, 1), (plot, user))
        return self._name_lines(plot)

    def _channel(self, is_ordered: bool) -> Any:
        if isinstance(self._frame, Cell):
            carriers = np.arange(self._frame.data_carriers)
        else:
            carriers = carrier_numbers(self._frame.data_bins, self._frame.fft_size)
        split = self._split(
            2, range(len(carriers)) if is_ordered else np.argsort(carriers).tolist()
        )
        axes = ("Data carrier, low to high", "Gain (dB)")
        plot = qtgui.vector_sink_f(len(carriers), 0, 1, *axes, "Channel", len(self._users))
        probe, shown = self._latest_gains, len(self._users) * len(carriers)

        def fit_axis() -> None:
            # The plot's own autoscale leaves it blank for its first seconds.
            gains = np.array(probe.level()[:shown])
            if np.isfinite(gains).all():
                lowest = max(gains.min(), gains.max() - _GAIN_RANGE_DB)
                plot.set_y_axis(5 * np.floor(lowest / 5 - 0.2), 5 * np.ceil(gains.max() / 5 + 0.2))

        self._repeat(fit_axis)
        for user in self._users:
            self.connect((split, user), (plot, user))
        return self._name_lines(plot)

    def _constellations(self) -> Iterable[Any]:
        split = self._split(3, size=gr.sizeof_gr_complex)
        for user in self._users:
            plot = qtgui.const_sink_c(_POINTS_IN_PLOT, f"User {user}", 1)
            plot.set_line_color(0, _COLOURS[user])
            plot.disable_legend()
            plot.enable_axis_labels(False)
            self.connect((split, user), plot)
            yield _widget_of(plot)

    def _texts(self) -> list[Any]:
        inbox = _Inbox(len(self._users))
        self.message_port_register_hier_in("packets")
        self.msg_connect(self, "packets", inbox, "packets")
        panes = [QtWidgets.QPlainTextEdit() for _ in self._users]
        for user, pane in enumerate(panes):
            pane.setReadOnly(True)
            pane.setMaximumBlockCount(_LINES_OF_TEXT)
            pane.setPlaceholderText(f"Nothing from user {user} yet")
        waiting = inbox.lines

        def show_new_lines() -> None:
            for pane, lines in zip(panes, waiting, strict=True):
                for _ in range(len(lines)):
                    pane.appendPlainText(lines.popleft())

        self._repeat(show_new_lines)
        return panes


class _Inbox(PythonBlock, gr.basic_block):
    """Holds each user's latest packets for Qt's thread, which alone may touch the window."""

    def __init__(self, users: int) -> None:
        super().__init__("link_monitor_text", None, None)
        self.lines = [collections.deque[str](maxlen=_LINES_OF_TEXT) for _ in range(users)]
        self.message_port_register_in(pmt.intern("packets"))
        self.set_msg_handler(pmt.intern("packets"), self.take)

    def take(self, pdu: Any) -> None:
        if not (pmt.is_pdu(pdu) and pmt.is_u8vector(pmt.cdr(pdu))):
            return
        user = pmt.to_python(pmt.dict_ref(pmt.car(pdu), pmt.intern("user"), pmt.from_long(0)))
        if user in range(len(self.lines)):
            start = bytes(pmt.u8vector_elements(pmt.cdr(pdu))[:_LONGEST_LINE])
            text = start.decode(errors="replace").rstrip("\r\n")
            self.lines[user].append("".join(c if c.isprintable() else "." for c in text))


def _widget_of(plot: Any) -> Any:
    return sip.wrapinstance(plot.qwidget(), QtWidgets.QWidget)  # type: ignore[arg-type]
