# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from block_harness import assert_same, log_of, points, run, tag, uplink
from gnuradio import taser


def run_soft(block, y, H, tags=(), chunks=()):
    return run(block, y, H, outputs=2, floats=[1], tags=[list(tags)], chunks=chunks)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam", "256qam"])
def test_llrs_equal_the_array_api_and_agree_with_the_symbols(modulation):
    H, y, sent = uplink(8, 3, 6, 2, 3, modulation, noise=0.01)
    block = taser.mimo_detector(8, 3, modulation, 2, 3, soft=True, noise_var=0.01)
    symbols, llrs = run_soft(block, y, H, [tag(7, "note", 1)])
    assert_same(llrs, taser.detect_llr(H, y, 0.01, modulation=modulation))
    assert_same(symbols, sent)
    bits = llrs.items.reshape(36, 3, -1) > 0
    assert_same(symbols, points(modulation)[bits @ (1 << np.arange(bits.shape[-1]))])
    assert symbols.tags == llrs.tags == [(7, "note", 1)]


def test_3gpp_labels_and_solver_mmse_reach_the_kernel():
    H, y, _ = uplink(8, 3, 6, 2, 3, "16qam", noise=0.1)
    options = {"modulation": "16qam", "solver": "mmse", "labels": "3gpp", "noise_var": 0.1}
    block = taser.mimo_detector(8, 3, subcarriers=2, vectors_per_channel=3, soft=True, **options)
    assert_same(run_soft(block, y, H)[1], taser.detect_llr(H, y, **options))


@pytest.mark.parametrize("rows", [1, 4])
@pytest.mark.parametrize("chunks", [(), (1, 1, 1), (5, 2, 7)])
def test_a_tag_sets_the_noise_from_its_item_on(rows, chunks):
    H, y, _ = uplink(4, 2, 12 // rows, 3, rows)
    profile = np.array([0.2, 0.4, 0.8], np.float32)
    noise = np.concatenate([[0.5] * 4, [2.0] * 10, np.tile(profile, 12)[14:30], [3] * 6])
    tags = [tag(4, "N0", 2.0), tag(14, "N0", profile), tag(30, "N0", 3), tag(9, "noise_var", 9.0)]
    block = taser.mimo_detector(4, 2, "qpsk", 3, rows, soft=True, noise_var=0.5, noise_tag="N0")
    _, llrs = run_soft(block, y, H, tags, chunks)
    assert_same(llrs, taser.detect_llr(H, y, noise.reshape(y.shape[:-1])))


def test_a_profile_multiplies_the_noise_tag_on_its_item_alone():
    H, y, _ = uplink(4, 2, 4, 3, 1)
    factors = np.float32([2, 0.5, 0.5])
    tags = [tag(0, "noise_profile", factors), tag(0, "noise_var", 0.2), tag(3, "noise_var", 0.4)]
    tags += [tag(6, "noise_profile", factors), tag(9, "noise_var", 0.6), tag(9, "noise_profile", 1)]
    _, llrs = run_soft(taser.mimo_detector(4, 2, "qpsk", 3, 1, soft=True), y, H, tags)
    noise = np.concatenate([0.2 * factors, [0.4] * 6, [0.6] * 3])
    assert_same(llrs, taser.detect_llr(H, y, noise.reshape(y.shape[:-1])))


def test_llrs_of_frames_longer_than_the_buffers():
    H, y, _ = uplink(4, 2, 2, 700, 13)
    profile = np.linspace(0.1, 1, 700, dtype=np.float32)
    block = taser.mimo_detector(4, 2, "qpsk", 700, 13, soft=True)
    _, llrs = run_soft(block, y, H, [tag(0, "noise_var", profile)])
    assert_same(llrs, taser.detect_llr(H, y, profile))


@pytest.mark.parametrize(
    "value", [-1.0, np.nan, np.inf, 1e39, "loud", 1j, np.ones(2, np.float32), np.float32([np.nan])]
)
def test_a_bad_noise_tag_is_logged_and_ignored(value, capfd):
    H, y, _ = uplink(4, 2, 5)
    block = taser.mimo_detector(4, 2, soft=True, noise_var=0.5)
    _, llrs = run_soft(block, y, H, [tag(1, "noise_var", value)])
    assert_same(llrs, taser.detect_llr(H, y, 0.5))
    assert "ignored a 'noise_var' tag" in log_of(capfd)


def test_the_setter_and_the_command_set_the_noise():
    H, y, _ = uplink(4, 2, 5)
    block = taser.mimo_detector(4, 2, soft=True)
    block.set_noise_var(0.25)
    assert_same(run_soft(block, y, H)[1], taser.detect_llr(H, y, 0.25))
    block._post(pmt.intern("cmd"), pmt.to_pmt({"noise_var": 4.0}))
    assert_same(run_soft(block, y, H)[1], taser.detect_llr(H, y, 4.0))


def test_llrs_are_finite_without_noise_and_zero_for_an_erasure():
    H, y, _ = uplink(4, 2, 5, noise=0)
    y[2, 0, 0, 1] = np.nan
    _, llrs = run_soft(taser.mimo_detector(4, 2, soft=True, noise_var=0), y, H)
    assert np.isfinite(llrs.items).all()
    assert llrs.items.all(axis=1).tolist() == llrs.items.any(axis=1).tolist() == [1, 1, 0, 1, 1]
