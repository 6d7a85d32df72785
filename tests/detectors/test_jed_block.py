# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from block_harness import SOLVERS, assert_same, jed_blocks, run, tag
from gnuradio import taser
from hypothesis import given, settings
from hypothesis import strategies as st

CHUNK = st.sampled_from([1, 2, 5, 64, 5000])


def check_tags(symbols, channels, marked, slots, pilot_slots):
    data_slots = slots - pilot_slots
    assert symbols.tags == [
        (i // slots * data_slots + max(i % slots - pilot_slots, 0), "i", i) for i in marked
    ]
    assert channels.tags == [(i // slots, "i", i) for i in marked]


@pytest.mark.parametrize("solver", SOLVERS)
@settings(max_examples=15)
@given(
    modulation=st.sampled_from(["bpsk", "qpsk"]),
    slots=st.integers(2, 9),
    threads=st.integers(1, 3),
    chunks=st.tuples(CHUNK, CHUNK),
    cut=st.booleans(),
)
def test_equals_the_array_api_for_any_chunking(solver, modulation, slots, threads, chunks, cut):
    Y, _ = jed_blocks(3, slots, 12, modulation)
    stream = Y.reshape(-1, 3)[: 12 * slots - cut]
    whole = 12 - cut
    block = taser.jed_detector(3, slots, modulation, solver, threads=threads)
    tags = [tag(i, "i", i) for i in range(len(stream))]
    symbols, channels = run(block, stream, outputs=2, tags=[tags], chunks=chunks)
    s, h = taser.jed(Y[:whole], modulation=modulation, solver=solver)
    assert_same(symbols, s[:, 1:])
    assert_same(channels, h)
    check_tags(symbols, channels, range(whole * slots), slots, 1)
    assert block.dropped() == len(stream) - whole * slots


@pytest.mark.parametrize(("antennas", "slots", "count"), [(127, 13, 80), (1024, 129, 2)])
@pytest.mark.parametrize("outputs", [1, 2])
def test_awkward_sizes_finish_with_default_buffers(antennas, slots, count, outputs):
    Y, sent = jed_blocks(antennas, slots, count)
    out = run(taser.jed_detector(antennas, slots), Y, outputs=outputs)
    assert_same(out if outputs == 1 else out[0], sent[:, 1:])


@pytest.mark.parametrize("solver", SOLVERS)
def test_takes_another_pilot(solver):
    Y, sent = jed_blocks(8, 5, 10, pilots=[[1j]], noise=0.05)
    assert_same(run(taser.jed_detector(8, 5, solver=solver, pilot=1j), Y), sent[:, 1:])


@pytest.mark.parametrize("chunks", [(), (1, 1), (7, 3)])
@pytest.mark.parametrize(
    ("modulation", "solver"), [("16qam", "lowrank"), *(("qpsk", solver) for solver in SOLVERS)]
)
def test_multiuser_equals_the_array_api(modulation, solver, chunks):
    pilots = taser.orthogonal_pilots(3, 4)
    Y, _ = jed_blocks(8, 11, 6, modulation, pilots)
    marked = range(0, 66, 2)
    block = taser.jed_multiuser_detector(8, 11, pilots, modulation, solver)
    tags = [tag(i, "i", i) for i in marked]
    symbols, channels = run(block, Y, outputs=2, tags=[tags], chunks=chunks)
    S, H = taser.jed_multiuser(Y, pilots, modulation=modulation, solver=solver)
    assert_same(symbols, S[:, 4:])
    assert_same(channels, H)
    check_tags(symbols, channels, marked, 11, 4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: taser.jed_detector(1025, 4), "1024"),
        (lambda: taser.jed_detector(4, 130), "256"),
        (lambda: taser.jed_detector(4, 1), "slots"),
        (lambda: taser.jed_detector(4, 4, "16qam"), "16qam"),
        (lambda: taser.jed_detector(4, 4, pilot=0), "pilot"),
        (lambda: taser.jed_multiuser_detector(4, 8, [1, 1]), "pilot slots, users"),
        (lambda: taser.jed_multiuser_detector(4, 8, np.ones((2, 2))), "pilot"),
        (lambda: taser.jed_multiuser_detector(4, 2, np.eye(2)), "slots"),
        (lambda: taser.jed_multiuser_detector(4, 8, np.eye(2), "16qam", "fixed"), "16qam"),
        (lambda: taser.orthogonal_pilots(4, 3), "as many slots"),
    ],
)
def test_refuses_by_name(make, message):
    with pytest.raises(ValueError, match=message):
        make()
