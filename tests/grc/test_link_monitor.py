# SPDX-License-Identifier: GPL-3.0-or-later
import re

import numpy as np
import pytest
from block_cases import qt_application
from gnuradio import blocks, gr, taser
from gnuradio.taser import ofdm
from gnuradio.taser._flow import monitor as monitor_module
from gnuradio.taser._flow.monitor_text import TextPane, UserLog
from gnuradio.taser._flow.qt_plot import Plot
from PyQt5 import QtWidgets

FRAME = ofdm.FrameFormat(8)


@pytest.fixture(autouse=True)
def application():
    return qt_application()


def after_one_frame(gains, **options):
    monitor, graph = taser.link_monitor(FRAME, **options), gr.top_block()
    for port, item in enumerate([[10.0] * 7 + [-300.0], [0.25] * 8, np.ravel(gains).tolist()]):
        graph.connect(blocks.vector_source_f(item, False, len(item)), (monitor, port))
    graph.run()
    monitor._refresh()
    return monitor


def curves(monitor, title):
    [plot] = [plot for plot in monitor.qwidget().findChildren(Plot) if title in plot.title]
    plot.grab()
    return plot.curves


def text_of(monitor):
    labels = monitor.qwidget().findChildren(QtWidgets.QLabel)
    return re.sub("<.*?>", "", " ".join(label.text() for label in labels))


@pytest.mark.parametrize("is_ordered", [False, True])
def test_one_frame_shows_each_users_channel_by_rising_frequency(is_ordered):
    carriers = np.fft.fftfreq(64, 1 / 64)[list(FRAME.data_bins)]
    levels = np.arange(8)[:, None]
    monitor = after_one_frame(
        (np.sort(carriers) if is_ordered else carriers) + levels, frequency_order=is_ordered
    )
    shown = curves(monitor, "Channel")
    np.testing.assert_array_equal([curve.y for curve in shown], np.sort(carriers) + levels)
    assert len({curve.colour for curve in shown}) == 8
    assert curves(monitor, "error rate")[3].y[-1] == 25


def test_the_snrs_are_rounded_and_add_up_to_the_channels():
    text = text_of(after_one_frame(np.zeros((8, 48))))
    assert "User 0: 10.0 dB" in text and "User 7: not heard" in text
    assert f"{10 * np.log10(7 * 10 * 52 / 64):.1f} dB for all users" in text


def test_an_old_frame_is_not_shown_as_the_present(monkeypatch):
    monitor = after_one_frame(np.zeros((8, 48)))
    monkeypatch.setattr(monitor_module, "_STALE_SECONDS", 0)
    monitor._refresh()
    assert "No frame" in text_of(monitor) and "dB" not in text_of(monitor)
    assert np.isnan(curves(monitor, "Channel")[0].y).all()


def test_a_pane_shows_lost_packets_and_silence():
    pane = TextPane(0, log := UserLog())
    for sequence in (5, 9):
        log.add(b"same", 1, sequence)
    pane.refresh()
    assert pane.findChild(QtWidgets.QPlainTextEdit).toPlainText() == "same\n[3 lost]\nsame"
    log.heard_at -= 10
    pane.refresh()
    assert pane.findChild(QtWidgets.QLabel).text().startswith("Nothing for")


def test_a_scrolling_window_grows_to_hold_the_monitor(application):
    monitor, window = taser.link_monitor(ofdm.FrameFormat(2)), QtWidgets.QWidget()
    QtWidgets.QVBoxLayout(window).addWidget(area := QtWidgets.QScrollArea())
    area.setWidgetResizable(True)
    area.setWidget(monitor.qwidget())
    window.resize(200, 150)
    window.show()
    for _ in range(5):
        application.processEvents()
    assert area.horizontalScrollBar().maximum() == area.verticalScrollBar().maximum() == 0
