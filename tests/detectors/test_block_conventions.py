# SPDX-License-Identifier: GPL-3.0-or-later
"""The rules that hold for every solver, as seen through the blocks."""

import subprocess
import sys

import numpy as np
import pytest
from block_harness import SOLVERS, assert_same, jed_blocks, log_of, points, run, uplink
from gnuradio import blocks, digital, gr, taser

every_solver = pytest.mark.parametrize("solver", SOLVERS)


def decode(symbols, constellation):
    sink = blocks.vector_sink_b()
    graph = gr.top_block()
    source = blocks.vector_source_c(symbols.ravel().tolist())
    graph.connect(source, digital.constellation_decoder_cb(constellation), sink)
    graph.run()
    return sink.data()


@every_solver
@pytest.mark.parametrize(
    ("modulation", "stock"),
    [("BPSK", digital.constellation_bpsk), ("Qpsk", digital.constellation_qpsk)],
)
def test_pairs_with_the_stock_constellations(solver, modulation, stock):
    stock_points = np.array(stock().points())
    labels = np.random.default_rng(0).integers(len(stock_points), size=(40, 3))
    H = uplink(12, 3, 40)[0][:, 0, 0]
    y = (H @ stock_points[labels][..., None])[..., 0]
    # The stock QPSK points are larger than ours, which is a gain of the channel.
    out = run(taser.mimo_detector(12, 3, modulation, solver=solver), y, H * abs(stock_points[0]))
    np.testing.assert_allclose(abs(out.items), 1, rtol=1e-6)
    assert decode(out.items, stock().base()) == labels.ravel().tolist()


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
def test_our_constellations_decode_the_output(modulation):
    H, y, sent = uplink(8, 2, 100, modulation=modulation, noise=0)
    out = run(taser.mimo_detector(8, 2, modulation), y, H)
    labels = decode(out.items, taser.constellation(modulation))
    np.testing.assert_array_equal(points(modulation)[labels], sent.ravel())
    assert np.mean(abs(points(modulation)) ** 2) == pytest.approx(1)


@every_solver
@pytest.mark.parametrize("chunks", [(), (1, 1, 1)])
def test_nan_and_inf_erase_their_own_vectors_and_are_counted(solver, chunks, capfd):
    H, y, _ = uplink(6, 3, 30, 2, 3)
    expected = taser.detect(H, y, solver=solver)
    y[:, 1, 0, 2] = np.nan
    H[4, 0, 1, 0, 0] = np.inf
    expected[:, 1, 0] = expected[4, :, 1] = 0
    block = taser.mimo_detector(6, 3, "qpsk", 2, 3, solver)
    assert_same(run(block, y, H, chunks=chunks), expected)
    assert block.erasures() == 33
    log = log_of(capfd)
    assert "33 erasures" in log
    assert log.count("erasures") < 15


@every_solver
def test_nan_erases_its_own_jed_block(solver):
    Y, _ = jed_blocks(4, 5, 6)
    s, h = taser.jed(Y, solver=solver)
    Y[2, 3, 1] = np.nan
    s[2] = h[2] = 0
    block = taser.jed_detector(4, 5, solver=solver)
    symbols, channels = run(block, Y, outputs=2)
    assert_same(symbols, s[:, 1:])
    assert_same(channels, h)
    assert block.erasures() == 1


@every_solver
def test_a_silent_user_gets_zero_and_leaves_the_others_alone(solver):
    H, _, sent = uplink(16, 4, 20)
    H[..., 1] = sent[..., 1] = 0
    block = taser.mimo_detector(16, 4, solver=solver)
    assert_same(run(block, H @ sent[..., None], H), sent)
    assert block.erasures() == 0


@every_solver
def test_degenerate_input_gives_constellation_points(solver):
    H, y, _ = uplink(2, 5, 10)
    H[..., 1] = H[..., 0]
    y[::2] = 0
    out = run(taser.mimo_detector(2, 5, solver=solver), y, H)
    assert out.items.shape == (10, 5)
    assert np.isin(out.items, points("qpsk")).all()


@every_solver
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_a_common_scale_changes_no_decision(solver, scale):
    H, y, sent = uplink(16, 4, 10, 2, 2, noise=0.2)
    assert_same(run(taser.mimo_detector(16, 4, "qpsk", 2, 2, solver), y * scale, H * scale), sent)
    Y, sent = jed_blocks(16, 6, 10, noise=0.2)
    assert_same(run(taser.jed_detector(16, 6, solver=solver), Y * scale), sent[:, 1:])


@every_solver
def test_runs_at_the_limits(solver):
    H, y, _ = uplink(1024, 128, 1, rows=2)
    out = run(taser.mimo_detector(1024, 128, "qpsk", 1, 2, solver, 3), y, H)
    assert_same(out, taser.detect(H, y, solver=solver, iterations=3))


def test_the_runtime_loads_with_the_first_block_and_no_sooner():
    script = (
        "import sys; from gnuradio import taser; assert 'gnuradio.gr' not in sys.modules;"
        "taser.mimo_detector(2, 2); [getattr(taser, name) for name in taser.__all__]"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
