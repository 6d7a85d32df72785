# SPDX-License-Identifier: GPL-3.0-or-later
"""Noiseless input through a channel of full rank, with U ≤ B, is always decoded."""

import numpy as np
import pytest
from gnuradio import taser
from gnuradio.taser import _kernel
from hypothesis import given, settings
from hypothesis import strategies as st

#: Of the channel with unit columns, times the spread of the users' amplitudes. Past it, rounding y
#: to complex64 is itself noise enough to move 256-QAM.
LARGEST_CONDITION = 3e4


def gauss(rng, *shape):
    return rng.normal(size=(*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def scattered(rng, *shape):
    return gauss(rng, *shape)


def correlated(rng, count, antennas, users):
    def root(size):
        lags = np.subtract.outer(np.arange(size), np.arange(size))
        return np.linalg.cholesky(rng.uniform(0, 0.95) ** abs(lags))

    return root(antennas) @ gauss(rng, count, antennas, users) @ root(users).T


def line_of_sight(rng, count, antennas, users):
    sines = np.sin(rng.uniform(-1, 1, (count, 1, users)))
    turns = sines * np.arange(antennas)[:, None] / 2 + rng.uniform(size=(count, 1, users))
    scatter = 10 ** -rng.uniform(0, 3) * gauss(rng, count, antennas, users)
    return np.exp(2j * np.pi * turns) + scatter


def near_far(rng, count, antennas, users):
    gains_db = rng.uniform(0, rng.uniform(0, 70), (count, 1, users))
    return gauss(rng, count, antennas, users) * 10 ** (gains_db / 20)


def common_path(rng, count, antennas, users):
    """One strong direction, which a few Lanczos steps can overlook."""
    path = gauss(rng, count, antennas, 1) * np.exp(2j * np.pi * rng.uniform(size=(count, 1, users)))
    return gauss(rng, count, antennas, users) + rng.uniform(0, 2) * path


def nearly_parallel(rng, count, antennas, users):
    apart = 10 ** -rng.uniform(1, 3.5, (count, 1, 1))
    return gauss(rng, count, antennas, 1) + apart * gauss(rng, count, antennas, users)


KINDS = [scattered, correlated, line_of_sight, near_far, common_path]


def wrong_vectors(rng, kind, antennas, modulations, channels, **options):
    """Return how many vectors came out wrong, and how many were sent: 50 through each channel."""
    H = kind(rng, channels, antennas, len(modulations))
    norms = np.linalg.norm(H, axis=1)
    spread = norms.max(axis=1) / norms.min(axis=1)
    H = H[np.linalg.cond(H / norms[:, None]) * spread < LARGEST_CONDITION]
    points = map(_kernel.constellation_points, modulations)
    sent = np.stack([rng.choice(own, (len(H), 50)) for own in points], axis=-1)
    found = taser.detect(H[:, None], sent @ H.swapaxes(1, 2), modulation=modulations, **options)
    return (found != sent).any(axis=-1).sum(), 50 * len(H)


@settings(max_examples=120)
@given(
    st.integers(0, 2**32),
    st.sampled_from(KINDS),
    st.integers(1, 20),
    st.sampled_from([0, 0, 1, 8, 24, 60]),
    st.lists(st.sampled_from(_kernel.MODULATIONS), min_size=1, max_size=2),
    st.sampled_from([None, None, 1, 16]),
)
def test_any_channel_modulation_and_effort(seed, kind, users, spare, names, effort):
    rng = np.random.default_rng(seed)
    modulations = rng.choice(names, users)
    assert wrong_vectors(rng, kind, users + spare, modulations, 1, iterations=effort)[0] == 0


@pytest.mark.parametrize("alpha", [None, 1.99])
def test_a_strong_common_direction_does_not_upset_the_relaxation(alpha):
    rng = np.random.default_rng(1)
    assert wrong_vectors(rng, common_path, 16, ["16qam"] * 8, 1000, alpha=alpha) == (0, 50_000)


@pytest.mark.parametrize(
    ("modulation", "users"), [("16qam", 2), ("qpsk", 4), ("qpsk", 6), ("256qam", 3)]
)
def test_points_that_float_cannot_tell_apart(modulation, users):
    assert (
        wrong_vectors(np.random.default_rng(2), nearly_parallel, 8, [modulation] * users, 40)[0]
        == 0
    )


@pytest.mark.slow
@pytest.mark.parametrize("modulation", _kernel.MODULATIONS)
@pytest.mark.parametrize("kind", KINDS)
def test_ten_million_vectors_in_all(kind, modulation):
    rng = np.random.default_rng([KINDS.index(kind), _kernel.bits_per_symbol(modulation)])
    left = 10_000_000 // (len(KINDS) * len(_kernel.MODULATIONS))
    while left > 0:
        users = rng.choice([2, 3, 4, 6, 8, 8, 12, 16, 16, 32])
        antennas = users * rng.choice([1, 1, 2, 2, 4]) + rng.choice([0, 0, 1])
        wrong, count = wrong_vectors(rng, kind, antennas, [modulation] * users, 8192 // users**2)
        assert wrong == 0, f"{antennas}x{users}"
        left -= count
