# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from block_harness import assert_same, frame_tags, jed_blocks, log_of, run, uplink
from gnuradio import taser

pytestmark = pytest.mark.parametrize("chunk", [1, 5, 1000])

SUBCARRIERS, ROWS, FRAMES = 4, 3, 6
LENGTH = SUBCARRIERS * ROWS


def lose(items, gap, length, numbered=False):
    """The stream without the items of ``gap``, and the frame tags that survive."""
    kept = np.setdiff1d(np.arange(len(items)), gap)
    starts = np.flatnonzero(kept % length == 0)
    return items[kept], frame_tags(starts, (kept[starts] // length).tolist() if numbered else None)


def detect(chunk, y_gap=(), h_gap=(), numbered=False, tag_channels=True):
    H, y, sent = uplink(6, 2, FRAMES, SUBCARRIERS, ROWS, noise=0)
    y, y_tags = lose(y.reshape(-1, 6), y_gap, LENGTH, numbered)
    H, h_tags = lose(H.reshape(-1, 12), h_gap, SUBCARRIERS, numbered)
    block = taser.mimo_detector(6, 2, "qpsk", SUBCARRIERS, ROWS, frame_tag="frame")
    out = run(block, y, H, tags=[y_tags, h_tags if tag_channels else []], chunks=[chunk] * 3)
    return block, out, sent.reshape(-1, 2)


def test_whole_frames_lose_nothing(chunk, capfd):
    block, out, sent = detect(chunk)
    assert_same(out, sent)
    assert (block.realignments(), block.dropped(), block.dropped_channels()) == (0, 0, 0)
    assert "mimo_detector" not in log_of(capfd)


@pytest.mark.parametrize("tag_channels", [False, True])
@pytest.mark.parametrize("gap", [range(14, 17), range(13, 24)])
def test_lost_vectors_spoil_their_own_frame_alone(chunk, gap, tag_channels, capfd):
    block, out, sent = detect(chunk, y_gap=gap, tag_channels=tag_channels)
    np.testing.assert_array_equal(out.items[: gap.start], sent[: gap.start])
    np.testing.assert_array_equal(out.items[24 - len(gap) :], sent[24:])
    assert [offset for offset, *_ in out.tags] == [0, 12, *range(24 - len(gap), 72 - len(gap), 12)]
    assert block.realignments() == 1
    assert "samples were lost: 1 realignments" in log_of(capfd)


def test_lost_channels_drop_the_vectors_that_needed_them(chunk):
    block, out, sent = detect(chunk, h_gap=[6, 7])
    assert_same(out, np.concatenate([sent[:14], sent[24:]]))
    assert (block.realignments(), block.dropped()) == (1, 10)


def test_streams_that_begin_in_mid_frame_wait_for_a_tag(chunk):
    block, out, sent = detect(chunk, y_gap=range(5), h_gap=range(4))
    assert_same(out, sent[12:])
    assert block.dropped() == 7


def test_frame_numbers_skip_the_channels_of_lost_frames(chunk):
    block, out, sent = detect(chunk, y_gap=range(12, 36), numbered=True)
    assert_same(out, np.concatenate([sent[:12], sent[36:]]))
    assert (block.dropped(), block.dropped_channels()) == (0, 8)


def test_frame_numbers_drop_the_vectors_of_lost_channels(chunk):
    block, out, sent = detect(chunk, h_gap=range(4, 12), numbered=True)
    assert_same(out, np.concatenate([sent[:12], sent[36:]]))
    assert (block.dropped(), block.dropped_channels()) == (24, 0)


@pytest.mark.parametrize(
    ("gap", "whole", "dropped", "realignments"),
    [
        ([], [0, 1, 2, 3, 4], 0, 0),
        ([0, 1], [1, 2, 3, 4], 4, 0),
        ([8, 9], [0, 2, 3, 4], 4, 1),
        (range(9, 16), [0, 3, 4], 5, 1),
    ],
)
def test_jed_drops_the_blocks_that_a_gap_touched(chunk, gap, whole, dropped, realignments, capfd):
    Y, sent = jed_blocks(4, 6, 5, noise=0)
    stream, tags = lose(Y.reshape(-1, 4), gap, 6)
    block = taser.jed_detector(4, 6, frame_tag="frame")
    out = run(block, stream, tags=[tags], chunks=[chunk] * 2)
    assert_same(out, sent[whole, 1:])
    assert [offset for offset, *_ in out.tags] == list(range(0, 5 * len(whole), 5))
    assert (block.dropped(), block.realignments()) == (dropped, realignments)
    assert (f"{dropped} vectors dropped" in log_of(capfd)) == (dropped > 0)


def test_jed_counts_on_between_sparse_tags(chunk):
    Y, sent = jed_blocks(4, 6, 5, noise=0)
    stream = np.delete(Y.reshape(-1, 4), [13], axis=0)
    block = taser.jed_detector(4, 6, frame_tag="frame")
    out = run(block, stream, tags=[frame_tags([0, 17])], chunks=[chunk] * 2)
    assert_same(out, sent[[0, 1, 3, 4], 1:])
