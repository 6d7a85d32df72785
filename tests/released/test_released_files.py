# SPDX-License-Identifier: GPL-3.0-or-later
"""What the release stored, or put on the air, still opens whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pmt
import pytest
import write_fixtures as release
from gnuradio import blocks, gr
from gnuradio.taser import ofdm, sim, testbed

RELEASE = Path(__file__).with_name("0.1.0")
#: These follow the machine, or the receiver's estimates of a noiseless signal.
MEASURED = {"instruction_set", "mbps", "seconds", "snr_db", "evm_db", "carrier_offset", "output"}


def on_the_air(name):
    with np.load(RELEASE / "frames.npz") as stored:
        frame = ofdm.FrameFormat(**release.FRAMES[name])
        return frame, stored[f"{name}_payloads"], stored[f"{name}_samples"]


@pytest.mark.parametrize("name", release.FRAMES)
def test_its_frames_decode(name):
    frame, payloads, sent = on_the_air(name)
    rng = np.random.default_rng(1)
    arrived = (rng.normal(size=(6, frame.users, 2)) @ [1, 1j]) @ np.pad(sent, ((0, 0), (300, 300)))
    arrived += 1e-3 * rng.normal(size=(*arrived.shape, 2)) @ [1, 1j]

    graph, receiver, store = gr.top_block(), ofdm.receiver(frame, 6), blocks.message_debug()
    for antenna, stream in enumerate(arrived):
        graph.connect(blocks.vector_source_c(stream.tolist()), (receiver, antenna))
    graph.msg_connect(receiver, "packets", store, "store")
    graph.run()
    packets = [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())]
    assert {meta["user"]: data.tobytes() for meta, data in packets} == {
        user: payload.tobytes() for user, payload in enumerate(payloads)
    }


@pytest.mark.parametrize("name", release.FRAMES)
def test_the_transmitter_sends_its_frames(name):
    frame, payloads, sent = on_the_air(name)
    np.testing.assert_allclose(release.transmit(frame, payloads), sent, atol=1e-5)


def test_its_recording_plays_whole():
    source = testbed.recording_source(str(RELEASE / "recording.sigmf-meta"))
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(source, sink)
    graph.run()
    assert source.sample_rate == 1e6
    np.testing.assert_array_equal(sink.data(), np.fromfile(RELEASE / "recording.sigmf-data", "<c8"))


def assert_holds(current, released, key=None):
    """Every released field is there, with its value. New fields may stand beside them."""
    if isinstance(released, dict):
        for name, value in released.items():
            assert name in current
            assert_holds(current[name], value, name)
    elif isinstance(released, list):
        for now, was in zip(current, released, strict=True):
            assert_holds(now, was, key)
    elif key not in MEASURED:
        assert current == released, key


@pytest.mark.parametrize("name", release.REPORTS)
def test_the_apps_json_keeps_its_fields(name, tmp_path):
    output = tmp_path / "symbols.npy"
    released = json.loads((RELEASE / "reports.json").read_text())[name]
    assert_holds(release.report(name, RELEASE, str(output)), released)
    if name == "input":
        np.testing.assert_allclose(np.load(output), np.load(RELEASE / "symbols.npy"), atol=1e-6)


def test_its_sweep_opens_and_its_command_accepts_it(tmp_path):
    points = json.loads((RELEASE / "sweep.json").read_text())["points"]
    assert_holds(sim.Results.load(RELEASE / "sweep.json").rows(), points)

    shutil.copy(RELEASE / "sweep.json", tmp_path)
    release.run_app("taser_sweep.py", [*release.SWEEP, "--output", "sweep.json"], tmp_path)
    assert_holds(sim.Results.load(tmp_path / "sweep.json").rows(), points)


def test_its_unfinished_sweep_resumes_on_the_same_vectors(tmp_path):
    path = shutil.copy(RELEASE / "unfinished.json", tmp_path)
    assert not sim.Results.load(path).complete
    resumed = release.small_study().run(path, workers=1)
    assert resumed.complete
    assert resumed.curves["mmse"] == sim.Results.load(RELEASE / "sweep.json").curves["mmse"]
