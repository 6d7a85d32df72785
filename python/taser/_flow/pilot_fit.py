# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel estimates from known pilots, on arrays."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .. import _blocks

Complex = NDArray[np.complex128]

# The fit over delays is the LMMSE one for pilots at 40 dB. Its bias stays below that of any link,
# and it needs no noise level.
_DESIGN_NOISE = 1e-4
_WEAKEST_MODE = 1e-6
_MOST_UNCERTAINTY = 0.01
_WORST_CONDITION = 1e10


class PilotFit:
    """Least squares on each carrier by itself. ``pilots`` is (slots, carriers, users)."""

    def __init__(self, pilots: Complex) -> None:
        self._pilots = pilots.transpose(1, 0, 2)
        self._matched = self._pilots.conj().transpose(0, 2, 1)
        fitted, self._error_gain = self._prepare(self._matched @ self._pilots)
        self._spare = pilots.shape[0] * pilots.shape[1] - fitted

    def _prepare(self, grams: Complex) -> tuple[float, float]:
        """Return the dimensions that the fit takes from the noise, and its error over the noise."""
        powers = np.linalg.eigvalsh(grams)
        if np.any(powers[:, 0] <= powers[:, -1] / _WORST_CONDITION):
            raise ValueError(
                "the pilots do not tell the users apart on every carrier: give a slot for each "
                "user, or set max_delay to interpolate between carriers"
            )
        self._inverse = np.linalg.inv(grams)
        return powers.size, float(np.sum(1 / powers)) / len(grams)

    def _solve(self, matched: Complex) -> Complex:
        return self._inverse @ matched

    def __call__(self, received: NDArray[np.complex64]) -> tuple[Complex, float | None]:
        """From (slots, carriers, antennas) to H (carriers, antennas, users) and a noise variance.

        That includes H's own error. It is None if the pilots leave nothing to measure it by.
        """
        by_carrier = received.transpose(1, 0, 2)
        channels = self._solve(self._matched @ by_carrier)
        variance = None
        if self._spare >= 0.5:
            residual = np.sum(abs(by_carrier - self._pilots @ channels) ** 2)
            variance = float(residual / (self._spare * received.shape[2]) * (1 + self._error_gain))
        return channels.transpose(0, 2, 1), variance


class DelayFit(PilotFit):
    """One fit over all carriers, for paths from 0 to ``max_delay`` samples late.

    ``frequencies`` are the carriers', in cycles per sample.
    """

    def __init__(self, pilots: Complex, frequencies: NDArray[np.float64], max_delay: float) -> None:
        fix = "use fewer carriers or a smaller max_delay"
        _blocks.require_memory("the fit over delays", 64 * len(frequencies) ** 2, fix)
        apart = frequencies[:, None] - frequencies
        correlation = np.sinc(apart * (max_delay + 1)) * np.exp(-1j * np.pi * apart * max_delay)
        powers, modes = np.linalg.eigh(correlation)
        kept = powers > _WEAKEST_MODE * powers[-1]
        self._powers, self._modes = powers[kept], modes[:, kept]
        _blocks.require_memory("the fit over delays", 64 * (kept.sum() * pilots.shape[2]) ** 2, fix)
        super().__init__(pilots)

    def _prepare(self, grams: Complex) -> tuple[float, float]:
        carriers, users, _ = grams.shape
        by_user = [
            np.tensordot(self._modes.conj(), row[:, None, :] * self._modes[..., None], (0, 0))
            for row in grams.transpose(1, 0, 2)
        ]
        normal = np.stack(by_user, 1).reshape(len(self._powers) * users, -1)
        noise = _DESIGN_NOISE * np.diagonal(grams, axis1=1, axis2=2).real.mean()
        self._inverse = np.linalg.inv(normal + np.diag(noise / np.repeat(self._powers, users)))
        uncertainty = noise * self._inverse.diagonal().real.reshape(-1, users).sum(0) / carriers
        if uncertainty.max() > _MOST_UNCERTAINTY:
            raise ValueError(
                f"user {uncertainty.argmax()} has too few pilots for paths as late as max_delay: "
                "give it more pilots, or lower max_delay"
            )
        gain = self._inverse @ normal
        fitted = 2 * np.trace(gain) - np.sum(gain * gain.T)
        return float(fitted.real), float(np.sum(gain * self._inverse.T).real) / carriers

    def _solve(self, matched: Complex) -> Complex:
        carriers, _, antennas = matched.shape
        projected = self._modes.conj().T @ matched.reshape(carriers, -1)
        weights = self._inverse @ projected.reshape(-1, antennas)
        return (self._modes @ weights.reshape(len(self._powers), -1)).reshape(matched.shape)
