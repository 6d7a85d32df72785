# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.taser import sim
from scipy.stats import binomtest


def test_wrong_bits_and_erasures_are_counted():
    batch = sim.Uplink(sim.Rayleigh(2, 2)).draw(5, 0, seed=0)
    estimates = 3 * batch.sent
    estimates[0, 0] = estimates[0, 0].conjugate()
    estimates[1] *= -1
    estimates[2, 0], estimates[3, 1] = 0, np.nan
    assert sim.Counts.of(batch, estimates) == sim.Counts(5, 4, 20, 9, 1 + 16 + 4 + 4)


@pytest.mark.parametrize("errors", [0, 1, 37, 200])
def test_the_ver_interval_is_clopper_pearson(errors):
    expected = binomtest(errors, 200).proportion_ci(0.95, "exact")
    assert sim.Counts(200, errors).ver_interval == pytest.approx(tuple(expected), abs=1e-6)


def test_the_ber_interval_covers_the_true_rate_of_bursts():
    rng, covered = np.random.default_rng(1), 0
    for _ in range(400):
        wrong = (rng.random(1000) < 0.05) * rng.integers(1, 20, 1000)
        counts = sim.Counts(1000, np.count_nonzero(wrong), 64_000, wrong.sum(), wrong @ wrong)
        low, high = counts.ber_interval
        covered += low <= 0.05 * 10 / 64 <= high
    assert 0.92 <= covered / 400 <= 0.99


def test_a_rate_over_nothing_is_nan():
    empty = sim.Counts()
    assert np.isnan([empty.ver, empty.ber, empty.bler, empty.information]).all()
    assert np.isnan(sim.Counts(10, 1, 20, 1, 1).information)


def test_llrs_are_scored_on_each_users_own_bits():
    batch = sim.Uplink(sim.Rayleigh(2, 2), ["bpsk", "16qam"]).draw(4, 0, seed=0)
    llr = np.where(batch.bits, np.inf, -np.inf)
    llr[:, 0, 1:] = 0
    llr[0, 1, :2] = 0, np.nan
    llr[1, 0, 0] = -np.sign(llr[1, 0, 0]) * np.log(3)
    counts = sim.Counts.of(batch, llr)
    assert (counts.bits, counts.bit_errors, counts.vector_errors) == (20, 3, 2)
    assert counts.information == pytest.approx((17 + 0 + 0 - 1) / 20)


def test_information_meets_the_capacity_of_bpsk_and_its_interval_covers_it():
    # Over a Gaussian channel, BPSK carries half a bit at an Eb/N0 of 0.187 dB.
    uplink, covered = sim.Uplink(sim.Measured([[1]]), "bpsk"), 0
    for seed in range(200):
        batch = uplink.draw(500, 0.187 - 3.010, seed)
        low, high = sim.Counts.of(batch, sim.baselines.mmse_llr(batch)).information_interval
        covered += low <= 0.5 <= high
    assert 0.9 <= covered / 200 <= 0.99


@pytest.mark.parametrize("code", ["1/2", "2/3", "3/4"])
def test_the_code_mends_a_few_bits_but_neither_many_nor_an_erased_block(code):
    batch = sim.Uplink(sim.Rayleigh(3, 3), ["qpsk", "bpsk", "64qam"]).draw(200, 0, seed=1)
    estimates = batch.sent.copy()
    estimates[::100, 0] *= -1
    estimates[::3, 1] *= -1
    estimates[:, 2] = 0
    counts = sim.Counts.of(batch, estimates, code=code)
    assert (counts.blocks, counts.block_errors) == (3, 2)
    assert sim.Counts.of(batch, 2.0 * batch.bits - 1, code=code).block_errors == 0


def test_complex_llrs_are_refused():
    batch = sim.Uplink(sim.Rayleigh(2, 2)).draw(5, 0)
    with pytest.raises(ValueError, match=r"real LLRs of shape \(5, 2, 2\)"):
        sim.Counts.of(batch, batch.bits + 0j)
