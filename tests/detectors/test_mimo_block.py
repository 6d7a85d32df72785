# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from block_harness import SOLVERS, assert_same, finish, log_of, run, tag, uplink, wait_until
from gnuradio import blocks, gr, taser
from hypothesis import given, settings
from hypothesis import strategies as st

CHUNK = st.sampled_from([1, 2, 3, 7, 64, 5000])


@pytest.mark.parametrize("solver", SOLVERS)
@settings(max_examples=20)
@given(
    modulation=st.sampled_from(["bpsk", "qpsk"]),
    subcarriers=st.integers(1, 7),
    rows=st.integers(1, 5),
    threads=st.integers(1, 3),
    chunks=st.tuples(CHUNK, CHUNK, CHUNK),
    cut=st.integers(0, 6),
)
def test_equals_the_array_api_for_any_chunking(
    solver, modulation, subcarriers, rows, threads, chunks, cut
):
    H, y, _ = uplink(5, 3, 8, subcarriers, rows, modulation, noise=1.5)
    count = 8 * subcarriers * rows - cut
    block = taser.mimo_detector(5, 3, modulation, subcarriers, rows, solver, threads=threads)
    tags = [tag(item, "index", item) for item in range(0, count, 2)]
    out = run(block, y.reshape(-1, 5)[:count], H, tags=[tags, [tag(0, "on H")]], chunks=chunks)
    expected = taser.detect(H, y, modulation=modulation, solver=solver)
    assert_same(out, expected.reshape(-1, 3)[:count])
    assert out.tags == [(item, "index", item) for item in range(0, count, 2)]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("antennas", "users", "frames", "subcarriers", "rows"),
    [(127, 13, 70, 1, 9), (1024, 16, 10, 1, 8), (8, 2, 2, 1200, 14)],
)
def test_awkward_sizes_finish_with_default_buffers(
    solver, antennas, users, frames, subcarriers, rows
):
    H, y, _ = uplink(antennas, users, frames, subcarriers, rows)
    count = frames * subcarriers * rows - 5
    marked = [*range(0, count - 1, 37), count - 1]
    block = taser.mimo_detector(antennas, users, "qpsk", subcarriers, rows, solver, 10)
    out = run(block, y.reshape(-1, antennas)[:count], H, tags=[[tag(i, "i", i) for i in marked]])
    expected = taser.detect(H, y, solver=solver, iterations=10)
    assert_same(out, expected.reshape(-1, users)[:count])
    assert out.tags == [(item, "i", item) for item in marked]


@pytest.mark.parametrize("rows", [1, 3])
def test_an_endless_channel_stream_does_not_keep_it_running(rows):
    H, y, _ = uplink(4, 2, 1, 6, rows * 50)
    out = run(taser.mimo_detector(4, 2, "qpsk", 6, rows), y, H, repeat=[1])
    assert_same(out, taser.detect(H, y))


@pytest.mark.parametrize(("channels", "vectors"), [(8, 24), (10, 26)])
def test_detects_all_it_can_when_the_channels_end_first(channels, vectors):
    H, y, _ = uplink(4, 2, 4, 4, 3)
    out = run(taser.mimo_detector(4, 2, "qpsk", 4, 3), y, H.reshape(-1, 8)[:channels])
    assert_same(out, taser.detect(H, y).reshape(-1, 2)[:vectors])


def test_says_when_the_channels_end_first(capfd):
    _, y, _ = uplink(4, 2, 4)
    block = taser.mimo_detector(4, 2)
    graph = gr.top_block()
    # H is cut from y, so y is there by the time H ends.
    split = blocks.copy(32)
    keep = blocks.head(32, 4)
    joined = blocks.stream_to_vector(32, 2)
    graph.connect(blocks.vector_source_c(y.ravel().tolist(), True, 4), split, (block, 0))
    graph.connect(split, keep, joined, (block, 1))
    graph.connect(block, blocks.null_sink(16))
    graph.start()
    finish(graph)
    assert "H ended before y" in log_of(capfd)


@pytest.mark.parametrize("rows", [1, 2])
def test_a_frame_of_channels_longer_than_the_buffers_may_come_before_its_vectors(rows):
    subcarriers = 9000
    H, y, _ = uplink(2, 1, 2, subcarriers, rows)
    stream = np.concatenate([H.reshape(2, -1), y.reshape(2, -1)], axis=1)
    block = taser.mimo_detector(2, 1, "qpsk", subcarriers, rows)
    demux = blocks.stream_demux(16, [subcarriers, subcarriers * rows])
    sink = blocks.vector_sink_c()
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(stream.ravel().tolist(), False, 2), demux, (block, 1))
    graph.connect((demux, 1), block, sink)
    graph.start()
    finish(graph)
    np.testing.assert_array_equal(sink.data(), taser.detect(H, y).ravel())


def test_a_second_run_starts_a_new_frame():
    H, y, _ = uplink(4, 2, 2, 3, 4)
    block = taser.mimo_detector(4, 2, "qpsk", 3, 4)
    run(block, y.reshape(-1, 4)[:17], H)
    assert_same(run(block, y, H), taser.detect(H, y))


def test_source_and_detector_stay_in_step_through_lock_and_unlock():
    source = taser.uplink_source(8, 2, "qpsk", np.inf, 7, 1009)
    block = taser.mimo_detector(8, 2, "qpsk", 7, 1009)
    errors = taser.error_rate(2)
    graph = gr.top_block()
    graph.connect(source, block, errors)
    graph.connect((source, 1), (block, 1))
    graph.connect((source, 2), (errors, 1))
    graph.start()
    for _ in range(3):
        graph.lock()
        goal = errors.vectors() + 10000
        graph.unlock()
        wait_until(lambda goal=goal: errors.vectors() > goal)
    graph.stop()
    finish(graph)
    assert errors.bit_errors() == 0


@pytest.mark.parametrize("modulation", ["16qam", "64qam"])
def test_detects_qam(modulation):
    H, y, _ = uplink(8, 3, 20, 2, 3, modulation, noise=0.3)
    out = run(taser.mimo_detector(8, 3, modulation, 2, 3), y, H)
    assert_same(out, taser.detect(H, y, modulation=modulation))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"antennas": 1025}, "1024"),
        ({"antennas": -1}, "antennas"),
        ({"users": 129}, "256"),
        ({"users": 0}, "users"),
        ({"subcarriers": 0}, "subcarriers"),
        ({"vectors_per_channel": 0}, "vectors_per_channel"),
        ({"modulation": "8psk"}, "8psk"),
        ({"solver": "magic"}, "magic"),
        ({"modulation": "16qam", "solver": "fixed"}, "'fixed' cannot detect modulation '16qam'"),
        ({"soft": True, "solver": "triangular"}, "'triangular' has no soft output"),
        ({"noise_var": -3}, "noise_var"),
        ({"iterations": 0}, "iterations"),
        ({"alpha": 2}, "alpha"),
        ({"threads": 0}, "threads"),
    ],
)
def test_refuses_by_name(arguments, message):
    with pytest.raises(ValueError, match=message):
        taser.mimo_detector(**{"antennas": 4, "users": 2, **arguments})
