# SPDX-License-Identifier: GPL-3.0-or-later
"""labels="3gpp" against the formulas of TS 38.211 5.1."""

import itertools

import numpy as np
import pytest
from gnuradio import taser
from gnuradio.taser import _kernel
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

FORMULAS = {
    "bpsk": lambda s: (s[0] + 1j * s[0]) / np.sqrt(2),
    "qpsk": lambda s: (s[0] + 1j * s[1]) / np.sqrt(2),
    "16qam": lambda s: (s[0] * (2 - s[2]) + 1j * s[1] * (2 - s[3])) / np.sqrt(10),
    "64qam": lambda s: (
        (s[0] * (4 - s[2] * (2 - s[4])) + 1j * s[1] * (4 - s[3] * (2 - s[5]))) / np.sqrt(42)
    ),
    "256qam": lambda s: (
        (
            s[0] * (8 - s[2] * (4 - s[4] * (2 - s[6])))
            + 1j * s[1] * (8 - s[3] * (4 - s[5] * (2 - s[7])))
        )
        / np.sqrt(170)
    ),
}


def modulate(bits, modulations):
    """From (..., users, bits) to (..., users)."""
    signs = np.moveaxis(1 - 2 * bits, -1, 0)
    return np.stack([FORMULAS[name](signs[..., u]) for u, name in enumerate(modulations)], -1)


def in_use(modulations):
    counts = np.array([_kernel.bits_per_symbol(name) for name in modulations])
    return np.arange(counts.max()) < counts[:, None]


def link(modulations, antennas, noise_var):
    rng = np.random.default_rng(1)
    used = in_use(modulations)
    bits = rng.integers(2, size=(20, *used.shape)) * used
    H, noise = (
        rng.normal(size=(20, antennas, size, 2)) @ [1, 1j] / np.sqrt(2) for size in (len(used), 1)
    )
    y = H @ modulate(bits, modulations)[..., None] + np.sqrt(noise_var) * noise
    return bits, H, y[..., 0]


@pytest.mark.parametrize("modulation", FORMULAS)
def test_the_points_are_the_standards(modulation):
    count = _kernel.bits_per_symbol(modulation)
    bits = np.arange(2**count)[:, None, None] >> np.arange(count) & 1
    points = _kernel.constellation_points(modulation, "3gpp")
    assert_allclose(points, modulate(bits, [modulation])[:, 0], atol=1e-6)


@pytest.mark.parametrize(
    "modulations",
    [["256qam"], ["64qam"], ["16qam"] * 2, ["qpsk"] * 3, ["bpsk"] * 3, ["bpsk", "16qam", "qpsk"]],
    ids=str,
)
def test_extrinsic_llrs_are_those_of_the_standards_bits(modulations):
    bits, H, y = link(modulations, 3, 0.3)
    used = in_use(modulations)
    prior = np.random.default_rng(2).normal(0, 2, bits.shape) * used
    every = np.zeros((2 ** used.sum(), *used.shape), int)
    every[:, used] = list(itertools.product([0, 1], repeat=used.sum()))
    metric = -(abs(y[..., None] - H @ modulate(every, modulations).T) ** 2).sum(axis=1) / 0.3
    metric += prior[:, used] @ every[:, used].T
    wanted = -prior
    wanted[:, used] += np.transpose(
        [logsumexp(metric[:, b], 1) - logsumexp(metric[:, ~b], 1) for b in every[:, used].T == 1]
    )
    found = taser.detect_llr(H, y, 0.3, modulation=modulations, prior=prior, labels="3gpp")
    assert_allclose(found, wanted.clip(-80, 80), 1e-3, 1e-3)


@pytest.mark.parametrize("solver", ["lowrank", "realtime", "mmse"])
@pytest.mark.parametrize(
    "modulations", [*([name] * 17 for name in FORMULAS), [*FORMULAS] * 4, [*FORMULAS]], ids=len
)
def test_every_solver_finds_the_bits_and_the_symbols(modulations, solver):
    bits, H, y = link(modulations, 32, 1e-3)
    options = {"modulation": modulations, "solver": solver, "labels": "3GPP"}
    llr = taser.detect_llr(H, y, 1e-3, **options)
    assert_array_equal(np.sign(llr), (2 * bits - 1) * in_use(modulations))
    symbols = taser.detect(H, y, noise_cov=1e-3 * np.eye(32), **options)
    assert_allclose(symbols, modulate(bits, modulations), atol=1e-6)


def test_unknown_labels_are_refused():
    with pytest.raises(ValueError, match="unknown labels 'lte': use 'taser' or '3gpp'"):
        taser.detect_llr([[1]], [1], 1, labels="lte")
    with pytest.raises(TypeError, match="labels is None"):
        taser.detect_llr([[1]], [1], 1, labels=None)
