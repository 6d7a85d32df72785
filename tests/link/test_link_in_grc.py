# SPDX-License-Identifier: GPL-3.0-or-later
import runpy

import pytest
from gnuradio import gr
from gnuradio.grc.core.platform import Platform
from gnuradio.taser import ofdm


@pytest.fixture(scope="module")
def platform():
    made = Platform(version=gr.version(), version_parts=(3, 10, 0), prefs=gr.prefs())
    made.build_library()
    return made


@pytest.fixture
def graph(platform):
    made = platform.make_flow_graph()
    for key, value in {"id": "link", "generate_options": "no_gui"}.items():
        made.options_block.params[key].set_value(value)
    return made


def add(graph, kind, name, **values):
    block = graph.new_block(kind)
    for key, value in (values | {"id": name}).items():
        block.params[key].set_value(value)
    graph.rewrite()
    graph.validate()
    return block


def complaints(block):
    return " ".join(text for _, text in block.iter_error_messages() if "not connected" not in text)


def test_a_new_block_takes_the_flowgraphs_frame(platform, graph, tmp_path):
    mixed = {"modulation": "per_user", "modulations": '["bpsk", "qpsk", "256qam"]'}
    add(graph, "taser_ofdm_frame", "any_name", users="3", code='"3/4"', **mixed)
    transmitter = add(graph, "taser_ofdm_packet_transmitter", "transmitter", user="2")
    graph.connect(transmitter.sources[0], add(graph, "blocks_null_sink", "sink").sinks[0])
    graph.rewrite()
    graph.validate()
    assert graph.is_valid(), list(graph.iter_error_messages())
    assert str(transmitter.params["frame"].get_evaluated()) == "3 x mixed, rate 3/4"
    generator = platform.Generator(graph, str(tmp_path))
    generator.write()
    program = runpy.run_path(generator.file_path)["link"]()
    assert program.any_name == ofdm.FrameFormat(3, ["bpsk", "qpsk", "256qam"], code="3/4")


@pytest.mark.parametrize(
    ("frame", "kind", "values", "complaint"),
    [
        ({"crc": "False"}, "packet_receiver", {}, "need a frame with a CRC"),
        ({}, "packet_transmitter", {"user": "2"}, "users 0 to 1"),
        ({}, "transmitter", {"amplitude": "0"}, "positive RMS"),
        ({}, "frame", {"prefix": "17"}, "the limit is 1 to 16"),
    ],
)
def test_a_refusal_is_a_sentence(graph, frame, kind, values, complaint):
    add(graph, "taser_ofdm_frame", "frame", **frame)
    said = complaints(add(graph, f"taser_ofdm_{kind}", "block", **values))
    assert complaint in said and "Assertion" not in said


def test_two_frames_make_a_block_ask_which(graph):
    add(graph, "taser_ofdm_frame", "small")
    add(graph, "taser_ofdm_frame", "large", users="8")
    assert "put one of them in Frame" in complaints(add(graph, "taser_ofdm_transmitter", "block"))
