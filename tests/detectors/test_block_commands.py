# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from block_harness import assert_same, finish, jed_blocks, log_of, run, uplink, wait_until
from gnuradio import gr, taser

CMD = pmt.intern("cmd")


def test_a_dictionary_retunes_the_mimo_detector():
    H, y, _ = uplink(8, 8, 50)
    block = taser.mimo_detector(8, 8, solver="triangular")
    block._post(CMD, pmt.to_pmt({"iterations": 2, "alpha": 0.25}))
    expected = taser.detect(H, y, solver="triangular", iterations=2, alpha=0.25)
    assert_same(run(block, y, H), expected)
    assert not np.array_equal(expected, taser.detect(H, y, solver="triangular"))


def test_the_setters_retune_jed():
    Y, _ = jed_blocks(4, 12, 50, noise=1.5)
    block = taser.jed_detector(4, 12, solver="fixed")
    block.set_iterations(2)
    block.set_alpha(0.25)
    expected = taser.jed(Y, solver="fixed", iterations=2, alpha=0.25)[0]
    assert_same(run(block, Y), expected[:, 1:])
    assert not np.array_equal(expected, taser.jed(Y, solver="fixed")[0])


@pytest.mark.parametrize(
    ("message", "settings"),
    [
        (pmt.cons(pmt.intern("iterations"), pmt.from_double(7.0)), (7, 0.5)),
        (pmt.to_pmt({"iterations": 0, "alpha": 0}), (None, None)),
        (pmt.make_dict(), (5, 0.5)),
    ],
)
def test_takes_pairs_and_zero_for_automatic(message, settings):
    block = taser.jed_detector(2, 2, iterations=5, alpha=0.5)
    block._post(CMD, message)
    run(block, np.ones((2, 2)))
    assert (block.iterations(), block.alpha()) == settings


@pytest.mark.parametrize(
    "message",
    [
        pmt.intern("faster"),
        pmt.from_long(3),
        pmt.cons(pmt.make_dict(), pmt.make_u8vector(2, 0)),
        pmt.to_pmt([1, 2]),
        pmt.to_pmt({"iterations": -1}),
        pmt.to_pmt({"iterations": 2.5}),
        pmt.to_pmt({"iterations": 2**40}),
        pmt.to_pmt({"iterations": "many"}),
        pmt.to_pmt({"alpha": float("nan")}),
        pmt.to_pmt({"iterations": 9, "alpha": 5.0}),
        pmt.to_pmt({"iterations": 9, "{}": 1}),
        pmt.to_pmt({"noise_var": 1.0}),
    ],
    ids=str,
)
def test_a_bad_message_is_logged_and_changes_nothing(message, capfd):
    block = taser.jed_detector(2, 2, iterations=5, alpha=0.5)
    block._post(CMD, message)
    assert len(run(block, np.ones((2, 2))).items) == 1
    assert (block.iterations(), block.alpha()) == (5, 0.5)
    assert "ignored a message on cmd" in log_of(capfd)


def test_a_refused_setter_raises_and_changes_nothing():
    block = taser.mimo_detector(2, 2, iterations=5)
    with pytest.raises(ValueError, match="iterations"):
        block.set_iterations(-1)
    with pytest.raises(ValueError, match="alpha"):
        block.set_alpha(3)
    assert (block.iterations(), block.alpha()) == (5, None)


def test_settings_take_effect_while_running():
    source = taser.uplink_source(8, 8, "qpsk", 30, 3, 5)
    block = taser.mimo_detector(8, 8, "qpsk", 3, 5, "triangular", threads=2)
    errors = taser.error_rate(8)
    graph = gr.top_block()
    graph.connect(source, block, errors)
    graph.connect((source, 1), (block, 1))
    graph.connect((source, 2), (errors, 1))

    def settled_error_rate():
        for vectors in (8000, 1000):  # The first flushes the buffers.
            errors.reset()
            wait_until(lambda vectors=vectors: errors.vectors() > vectors)
        return errors.ver()

    graph.start()
    try:
        for step in range(200):
            block.set_iterations(1 + step % 7)
            block._post(CMD, pmt.to_pmt({"alpha": 0.3}))
        block._post(CMD, pmt.to_pmt({"iterations": 1, "alpha": 0.25}))
        wait_until(lambda: block.alpha() == 0.25)
        assert settled_error_rate() > 0.6
        block.set_alpha(None)
        block.set_iterations(100)
        assert settled_error_rate() < 0.3
    finally:
        graph.stop()
        finish(graph)
