# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the testbed examples that need no radio."""

import contextlib
import socket
import subprocess
import sys

import numpy as np
import pytest
from block_harness import PATIENCE
from gnuradio import blocks, gr
from gnuradio.taser import ofdm, testbed
from gnuradio.taser.ofdm import _air

RUN_WITH_QT = """
import ast, runpy, sys, time
from PyQt5 import Qt
application = Qt.QApplication([])
graph = runpy.run_path(sys.argv[1])[sys.argv[2]](**ast.literal_eval(sys.argv[3]))
block = getattr(graph, "receiver", None) or graph.decoder
graph.start()
graph.show()
while min(user.frames for user in block.statistics()) < 30:
    application.processEvents()
    time.sleep(0.01)
graph.stop()
graph.wait()
print("intact", min(user.packets / user.frames for user in block.statistics()))
"""


def share_of_intact_packets(compiled, name, **parameters):
    command = [sys.executable, "-c", RUN_WITH_QT, compiled / f"{name}.py", name, repr(parameters)]
    output = subprocess.check_output(command, text=True, timeout=PATIENCE)
    return float(output.split("intact")[1].split()[0])


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    frame, rng = ofdm.FrameFormat(2, idle=200), np.random.default_rng(0)
    sent = _air.transmit(frame, rng.integers(256, size=(2, 3, frame.payload_bytes), dtype=np.uint8))
    path = str(tmp_path_factory.mktemp("recording") / "capture.sigmf-meta")
    graph, sink = gr.top_block(), testbed.recording_sink(path, 8, 1e6)
    for antenna, stream in enumerate(_air.propagate(frame, sent, 8, 30, rng)):
        graph.connect(blocks.vector_source_c(stream.tolist()), (sink, antenna))
    graph.run()
    return path


def six_free_ports():
    # Below the range from which the system hands out ports.
    for first in range(20100, 30000, 6):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            for port in range(first, first + 6):
                stack.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return first
    raise AssertionError("no free ports")


def test_loopback(compiled):
    assert share_of_intact_packets(compiled, "loopback") == 1


def test_replay(compiled, recording):
    assert share_of_intact_packets(compiled, "replay", path=recording) == 1


def test_subcarriers_split_over_two_processes(compiled, recording):
    port = six_free_ports()
    with contextlib.ExitStack() as stack:
        for first in (port, port + 3):
            command = [sys.executable, compiled / "split_worker.py", "--port", str(first)]
            stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        assert share_of_intact_packets(compiled, "split_receiver", path=recording, port=port) == 1
