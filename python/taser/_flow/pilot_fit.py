# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel estimates from known pilots, on arrays."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import roots_legendre

from .. import _kernel

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]

# The fit over delays measures the noise as if the pilots were at 40 dB, where its bias stays below
# the noise of any link.
_DESIGN_NOISE = 1e-4
_WEAKEST_MODE = 1e-6
_MOST_UNCERTAINTY = 0.01
_WORST_CONDITION = 1e10
#: Where no signal stands out of the noise, the fit takes the pilots to be at -20 dB.
_LOWEST_SNR = 0.01
#: Quadrature nodes beyond two for each delay that the band resolves.
_SPARE_NODES = 16


class PilotFit:
    """Least squares on each carrier by itself. ``pilots`` is (slots, carriers, users)."""

    def __init__(self, pilots: Complex) -> None:
        self._pilots = pilots.transpose(1, 0, 2)
        self._matched = self._pilots.conj().transpose(0, 2, 1)
        fitted = self._prepare(self._matched @ self._pilots)
        self._spare = pilots.shape[0] * pilots.shape[1] - fitted

    def _prepare(self, grams: Complex) -> float:
        """Return the dimensions that the fit takes from the noise."""
        powers = np.linalg.eigvalsh(grams)
        if np.any(powers[:, 0] <= powers[:, -1] / _WORST_CONDITION):
            raise ValueError(
                "the pilots do not tell the users apart on every carrier: give a slot for each "
                "user, or set max_delay to interpolate between carriers"
            )
        self._inverse = np.linalg.inv(grams)
        self._error_gains: Real = np.sum(1 / powers, axis=1)
        return powers.size

    def _solve(self, matched: Complex) -> Complex:
        return self._inverse @ matched

    def _refine(
        self, channels: Complex, matched: Complex, noise: float, heard: float
    ) -> tuple[Complex, Real]:
        """Given the noise and all that is heard: H, and each carrier's error summed over users."""
        return channels, noise * self._error_gains

    def __call__(self, received: NDArray[np.complex64]) -> tuple[Complex, Real | None]:
        """From (slots, carriers, antennas) to H (carriers, antennas, users) and noise variances.

        Each carrier's includes H's own error there. They are None if the pilots leave nothing to
        measure them by.
        """
        by_carrier = received.transpose(1, 0, 2)
        matched = self._matched @ by_carrier
        channels, variances = self._solve(matched), None
        if self._spare >= 0.5:
            residual = np.sum(abs(by_carrier - self._pilots @ channels) ** 2)
            noise = float(residual / (self._spare * received.shape[2]))
            heard = float(np.mean(np.square(abs(received), dtype=float)))
            channels, errors = self._refine(channels, matched, noise, heard)
            variances = noise + errors
        return channels.transpose(0, 2, 1), variances


class DelayFit(PilotFit):
    """One LMMSE fit over all carriers, for paths from 0 to ``max_delay`` samples late.

    H = M z, where the modes M make the z independent and of one power p. The pilots X give
    (X M)^H (X M) = V diag(g) V^H. With the loading r = noise / p, the estimate of V^H z is
    (X M V)^H y / (g + r), and its error is (noise g + p r^2) / (g + r)^2. Modes that the pilots
    hardly see, as at the band's edges, so carry their own error and not amplified noise.

    ``frequencies`` are the carriers', in cycles per sample.
    """

    def __init__(self, pilots: Complex, frequencies: Real, max_delay: float) -> None:
        fix = "use fewer carriers or a smaller max_delay"
        nodes = math.ceil(2 * np.ptp(frequencies) * (max_delay + 1)) + _SPARE_NODES
        _kernel.require_memory("the fit over delays", 64 * len(frequencies) * nodes, fix)
        # Gauss-Legendre nodes stand for delays that are spread evenly over the range.
        places, weights = roots_legendre(nodes)
        delays = (max_delay + places * (max_delay + 1)) / 2
        paths = np.exp(-2j * np.pi * np.outer(frequencies, delays)) * np.sqrt(weights / 2)
        modes, levels, _ = np.linalg.svd(paths, full_matrices=False)
        self._modes = (modes * levels)[:, levels**2 > _WEAKEST_MODE * levels[0] ** 2]
        unknowns = self._modes.shape[1] * pilots.shape[2]
        size = 64 * unknowns * (unknowns + len(frequencies))
        _kernel.require_memory("the fit over delays", size, fix)
        self._pilot_power = float(np.mean(abs(pilots) ** 2)) * pilots.shape[2]
        super().__init__(pilots)

    def _prepare(self, grams: Complex) -> float:
        carriers, users, _ = grams.shape
        by_user = [
            np.tensordot(self._modes.conj(), row[:, None, :] * self._modes[..., None], (0, 0))
            for row in grams.transpose(1, 0, 2)
        ]
        normal = np.stack(by_user, 1).reshape(self._modes.shape[1] * users, -1)
        gains, self._axes = np.linalg.eigh(normal)
        self._gains = np.maximum(gains, 0)
        self._least_loading = _DESIGN_NOISE * np.diagonal(grams, axis1=1, axis2=2).real.mean()
        unseen = self._least_loading / (self._gains + self._least_loading)
        #: The power of each column of M V on each carrier, summed over the users.
        self._spread = np.zeros((carriers, len(gains)))
        for user in range(users):
            spread = abs(self._modes @ self._axes[user::users]) ** 2
            if np.mean(spread @ unseen) > _MOST_UNCERTAINTY:
                raise ValueError(
                    f"user {user} has too few pilots for paths as late as max_delay: "
                    "give it more pilots, or lower max_delay"
                )
            self._spread += spread
        return float(np.sum(1 - unseen**2))

    def _solve(self, matched: Complex, loading: float = 0.0) -> Complex:
        carriers, _, antennas = matched.shape
        projected = (self._modes.conj().T @ matched.reshape(carriers, -1)).reshape(-1, antennas)
        scales = self._gains + max(loading, self._least_loading)
        weights = self._axes @ ((projected.conj().T @ self._axes).conj().T / scales[:, None])
        return (self._modes @ weights.reshape(self._modes.shape[1], -1)).reshape(matched.shape)

    def _refine(
        self, channels: Complex, matched: Complex, noise: float, heard: float
    ) -> tuple[Complex, Real]:
        power = max(heard - noise, _LOWEST_SNR * noise) / self._pilot_power
        loading = max(noise / power if power else 0, self._least_loading)
        errors = (noise * self._gains + power * loading**2) / (self._gains + loading) ** 2
        return self._solve(matched, loading), self._spread @ errors
