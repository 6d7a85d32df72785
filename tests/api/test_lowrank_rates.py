# SPDX-License-Identifier: GPL-3.0-or-later
"""The default solver's distance to ML. A miss is an answer that fits y worse than what was sent."""

import numpy as np
import pytest
import scipy.io
from gnuradio import taser
from gnuradio.taser.sim import (
    Correlated,
    Counts,
    LineOfSight,
    Measured,
    Rayleigh,
    Uplink,
    run_taser,
)
from numpy.testing import assert_allclose, assert_array_equal

SIZES = [4000, pytest.param(40000, marks=pytest.mark.slow)]
RAYLEIGH = [
    (32, 32, "qpsk", 12),
    (64, 16, "qpsk", 5),
    (128, 8, "qpsk", -2),
    (64, 64, "qpsk", 12),
    (32, 32, "bpsk", 8),
]


def misses(batch, found):
    def residual(symbols):
        return np.linalg.norm(batch.y - np.einsum("nbu,nu->nb", batch.H, symbols), axis=1)

    return residual(found) > residual(batch.sent) * (1 + 1e-5)


def miss_rate(uplink, snr_db, count, **options):
    batches = (uplink.draw(1000, snr_db, seed) for seed in range(count // 1000))
    return sum(misses(batch, run_taser(batch, **options)).sum() for batch in batches) / count


@pytest.mark.parametrize("count", SIZES)
@pytest.mark.parametrize(("antennas", "users", "modulation", "snr_db"), RAYLEIGH)
def test_rayleigh_channels(antennas, users, modulation, snr_db, count):
    assert miss_rate(Uplink(Rayleigh(antennas, users), modulation), snr_db, count) <= max(
        0.0002, 1 / count
    )


@pytest.mark.parametrize("count", [1000, SIZES[1]])
@pytest.mark.parametrize("snr_db", [40, np.inf])
@pytest.mark.parametrize("shape", RAYLEIGH, ids=str)
def test_no_error_without_noise(shape, snr_db, count):
    assert miss_rate(Uplink(Rayleigh(*shape[:2]), shape[2]), snr_db, count) == 0


@pytest.mark.parametrize(
    ("uplink", "snr_db"),
    [
        (Uplink(Rayleigh(24, 32)), 15),
        (Uplink(Correlated(32, 16)), 13),
        (Uplink(LineOfSight(64, 16, k_factor_db=20)), 12),
        (Uplink(Rayleigh(16, 16), power_spread_db=40), 40),
        (Uplink(Rayleigh(64, 16), "16qam"), 12),
        (Uplink(Rayleigh(32, 16), "16qam"), 16),
        (Uplink(Rayleigh(32, 32), "16qam"), 21),
        (Uplink(Rayleigh(32, 16), "64qam"), 22),
    ],
    ids=repr,
)
def test_hard_channels_and_qam(uplink, snr_db):
    assert miss_rate(uplink, snr_db, 3000) <= 0.0004


@pytest.mark.parametrize(
    ("users", "power_control", "snr_db"), [(8, True, 12), (16, True, 18), (16, False, 24)]
)
def test_ray_traced_channels(test_data, users, power_control, snr_db):
    H = scipy.io.loadmat(test_data / "raytraced" / "Channels_B_16_U_16_Ch_100.mat")["H"]
    uplink = Uplink(Measured(H.transpose(2, 0, 1)[..., :users]), power_control=power_control)
    assert miss_rate(uplink, snr_db, 4000) <= 1 / 4000


@pytest.mark.parametrize("count", [150, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("antennas", "users", "modulation", "snr_db", "most"),
    [(64, 64, "64qam", 25.5, 0.02), (32, 64, "qpsk", 20, 0.08), (24, 32, "16qam", 26, 0.02)],
)
def test_where_the_search_is_hardest_it_owns_up(antennas, users, modulation, snr_db, most, count):
    batch = Uplink(Rayleigh(antennas, users), modulation).draw(count, snr_db, 1)
    found, gave_up = taser.detect(batch.H, batch.y, modulation=modulation, return_gave_up=True)
    missed = misses(batch, found)
    assert missed.mean() <= most
    assert (missed & ~gave_up).mean() <= most / 3


def test_it_gives_up_only_when_the_width_is_too_small():
    batch = Uplink(Rayleigh(32, 32)).draw(500, 11, 1)
    assert taser.detect(batch.H, batch.y, return_gave_up=True)[1].sum() <= 1
    assert taser.detect(batch.H, batch.y, iterations=1, return_gave_up=True)[1].sum() > 20


def test_more_effort_misses_less():
    uplink = Uplink(Rayleigh(20, 32))
    rates = [miss_rate(uplink, 16, 1000, iterations=effort) for effort in (1, 16, None)]
    assert rates[0] > rates[1] > rates[2]


def test_jed_bit_error_rate():
    batch = Uplink(Rayleigh(16, 1), slots=16).draw(80000, -2, 1)
    assert Counts.of(batch, run_taser(batch, threads=2)).ber <= 0.0068


def test_multiuser_jed_gains_two_db_over_the_pilots_alone():
    uplink = Uplink(Rayleigh(32, 8), slots=64)
    joint, apart = uplink.draw(400, 5.3, 1), uplink.draw(400, 7.3, 1)
    from_pilots = taser.detect(apart.H[:, None], apart.y[:, 8:])
    assert Counts.of(joint, run_taser(joint)).ber < 1e-3 < Counts.of(apart, from_pilots).ber


@pytest.mark.parametrize(
    ("modulation", "solver"), [("16qam", "lowrank"), ("bpsk", "triangular"), ("qpsk", "fixed")]
)
def test_multiuser_jed_returns_pilots_data_and_the_least_squares_channel(modulation, solver):
    batch = Uplink(Rayleigh(12, 3), modulation, slots=20).draw(6, 25, 1)
    Y = batch.y.copy()
    Y[4, 19, 0] = np.inf
    options = {"modulation": modulation, "solver": solver}
    S, H = taser.jed_multiuser(Y, batch.pilots, **options)
    assert_array_equal(taser.jed_multiuser(Y, batch.pilots, threads=3, **options)[1], H)
    assert not S[4].any() and not H[4].any()
    for block in (0, 3, 5):
        assert_allclose(S[block], np.concatenate([batch.pilots, batch.sent[block]]), atol=1e-6)
        assert_allclose(H[block].T, np.linalg.lstsq(S[block], Y[block], rcond=None)[0], atol=1e-4)
