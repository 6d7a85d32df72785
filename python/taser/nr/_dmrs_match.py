# SPDX-License-Identifier: GPL-3.0-or-later
"""How well samples match the DMRS, whatever the channels and whoever is silent.

With Y the spectra and r the DMRS, each lag d, in subcarriers, gives

    R[d] = sum over antennas, symbols and k of Y[k + d] conj(Y[k]) conj(r[k + d]) r[k].

A path that is t samples late adds its power to R[d], turned by -d t / N cycles. Lags are multiples
of the period of the ports' cover codes, so all ports add up, and the cost does not grow with the
users. The score is the largest weighted sum of the R[d] over t, in standard deviations of that sum
for a random r. So no level, interferer or correlation of the antennas passes for a match.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._api.blas import one_blas_thread
from ._carrier import BLOCK_SUBCARRIERS, SLOT_SYMBOLS, Carrier
from ._grant import Grant, dmrs_grid
from ._waveform import Waveform, turns

Grants = tuple[Grant, ...]

#: For the first multiples of the period. Multipath spoils the longer lags first.
_LAG_WEIGHTS = (1.0, 0.9, 0.75, 0.6)
#: The delays that are tried, in cycles of the first lag, and what turns R back by them.
_DELAYS = np.arange(24) / 24 - 0.5
_STEERING = turns(-np.outer(_DELAYS, 1 + np.arange(len(_LAG_WEIGHTS)))).view(np.float32).T
#: A slot's weight in the search, against the next one's.
_MEMORY = 0.8
#: Frequency offsets are tried half a subcarrier apart, this many to each side.
_HALF_STEPS = 3
#: A subcarrier with more power than this times its block's holds a tone, and is turned down.
_TONE_LEVEL = 4.0
_TINY = 1e-30


class Match(NamedTuple):
    score: float
    number: int
    #: Of the slot as the mean path brings it, but for a multiple of the FFT's size / period.
    start: float
    #: In subcarriers.
    offset: float


def period_of(grants: Sequence[Grant]) -> int:
    return math.lcm(*(4 if grant.dmrs_type == 1 else 6 for grant in grants))


@functools.lru_cache(maxsize=1024)
def pilots_of(carrier: Carrier, grant: Grant, number: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The symbols that hold the DMRS, and its phases on them as (layers, symbols, subcarriers)."""
    grid = dmrs_grid(carrier, grant, number)
    symbols = np.flatnonzero(grid.any(axis=(0, 2)))
    return symbols, (grid[:, symbols] / abs(grid).max()).astype(np.complex64)


@functools.lru_cache(maxsize=128)
def _expected(carrier: Carrier, grants: Grants, number: int, period: int) -> dict[int, Any]:
    """For each DMRS symbol, the weighted conj(r[k + d]) r[k] as (lags, subcarriers)."""
    sums: dict[int, Any] = {}
    for grant in grants:
        symbols, pilots = pilots_of(carrier, grant, number)
        products = _lag_products(pilots, period).conj()
        for row, symbol in enumerate(symbols.tolist()):
            sums[symbol] = sums.get(symbol, 0) + products[:, row]
    weights = np.array(_LAG_WEIGHTS, np.float32)[:, None]
    return {symbol: weights * q / np.maximum(abs(q), 1) for symbol, q in sums.items()}


def _lag_products(spectra: NDArray[Any], step: int) -> NDArray[np.complex64]:
    """From Y (antennas, rows, k) to the antennas' sum of Y[k + d] conj(Y[k]), (lags, rows, k)."""
    products = np.zeros((len(_LAG_WEIGHTS), *spectra.shape[1:]), np.complex64)
    conjugates = spectra.conj()
    for product, lag in zip(products, range(step, spectra.shape[-1], step), strict=False):
        product[:, :-lag] = (spectra[..., lag:] * conjugates[..., :-lag]).sum(axis=0)
    return products


def levelled(values: NDArray[Any]) -> NDArray[np.complex64]:
    """Each antenna at a mean size of 1, so that none drowns the rest or overflows a product."""
    sizes = abs(values).mean(axis=tuple(range(1, values.ndim)), keepdims=True)
    return np.asarray(values * (1 / np.maximum(sizes, _TINY)))


def without_tones(spectra: NDArray[Any]) -> NDArray[np.complex64]:
    power = np.square(abs(spectra)).mean(axis=(0, 1)).reshape(-1, BLOCK_SUBCARRIERS)
    # The upper third, since the DMRS may fill no more of a block.
    limit = _TONE_LEVEL * np.sort(power)[:, -BLOCK_SUBCARRIERS // 3, None]
    if np.all(power <= limit):
        return spectra
    return np.asarray(spectra * np.sqrt(np.minimum(1, limit / np.maximum(power, _TINY))).ravel())


def _fits(sums: NDArray[Any], variance: NDArray[Any]) -> NDArray[np.float32]:
    """From R (..., lags) to the score at each of the delays."""
    return np.asarray(sums.view(np.float32) @ _STEERING / np.sqrt(variance / 2 + _TINY)[..., None])


def match_grid(waveform: Waveform, grants: Grants, number: int, grid: NDArray[Any]) -> Match:
    """For one slot's grid. The start is then the delay within it."""
    period = period_of(grants)
    expected = _expected(waveform.carrier, grants, number, period)
    if not expected:
        return Match(0.0, number, 0.0, 0.0)
    terms = _lag_products(without_tones(levelled(grid[:, list(expected)])), period)
    terms *= np.stack(list(expected.values()), axis=1)
    fits = _fits(terms.sum(axis=(1, 2)), np.square(abs(terms)).sum())
    return Match(float(fits.max()), number, _DELAYS[fits.argmax()] * waveform.size / period, 0.0)


def perfect_score(carrier: Carrier, grants: Grants, number: int) -> float:
    """Without noise or multipath. It grows with the root of the number of pilots."""
    weights = np.abs(list(_expected(carrier, grants, number, period_of(grants)).values()))
    return float(weights.sum() / np.sqrt(np.square(weights).sum() / 2 + _TINY))


class Search:
    """Scores every start within a slot's length, every slot number and every offset.

    The R of slots in a row add up too, which finds signals that are too weak in any one.
    """

    def __init__(self, waveform: Waveform) -> None:
        self._waveform = waveform
        #: The latest first sample, what its windows were for, and its R and their variance.
        self._memory: tuple[int, Any, NDArray[Any], NDArray[Any]] | None = None

    def matches(
        self, schedule: Sequence[Grants], samples: NDArray[Any], first: int, most: int
    ) -> list[Match]:
        """The best ones first.

        Args:
            schedule: The grants for each slot number.
            samples: (antennas, two slots and a symbol), from sample `first` on.
        """
        waveform = self._waveform
        period = period_of([grant for grants in schedule for grant in grants])
        expected = [_expected(waveform.carrier, g, n, period) for n, g in enumerate(schedule)]
        symbols = sorted(set().union(*expected))
        if not symbols or not samples.any():
            return []
        # Windows lie closer than the delays that the lags tell apart, a whole number to a symbol.
        hops = period + 1
        starts = SLOT_SYMBOLS * hops + 1
        steps = np.arange(starts + hops * (symbols[-1] - symbols[0]))
        earliest = waveform.bodies(0)[symbols[0]] - waveform.prefix / 2
        windows = np.rint(earliest + (waveform.size + waveform.prefix) / hops * steps).astype(int)
        products = self._products(samples, windows, period)
        rows = {
            symbol: products[:, hops * (symbol - symbols[0]) :][:, :starts] for symbol in symbols
        }
        with one_blas_thread:
            sums, variance = self._correlate(rows, expected)
            fits = _fits(sums, variance)
            remembered = self._remember(first, (period, symbols), sums, variance)
            np.maximum(fits, _fits(*remembered), out=fits)

        scores, found = fits.max(axis=-1), []
        for flat in np.argpartition(scores, -most, None)[-most:]:
            window, step, number = map(int, np.unravel_index(flat, scores.shape))
            delay = fits[window, step, number].argmax()
            body = first + windows[window] + _DELAYS[delay] * waveform.size / period
            start = float(body - waveform.bodies(number)[symbols[0]])
            # Between the steps, the score falls as the square of a sinc.
            below, peak, above = np.pad(fits[window, :, number, delay], 1, "reflect")[step:][:3]
            between = np.clip((above - below) / (peak + max(above, below, 0) + _TINY), -1, 1)
            offset = float(step - _HALF_STEPS + between) / 2
            found.append(Match(float(peak), number, start, offset))
        return sorted(found, reverse=True)

    def _products(self, samples: NDArray[Any], windows: NDArray[Any], period: int) -> Any:
        """As (lags, windows, half subcarriers), which padding the FFT gives."""
        size, width = self._waveform.size, self._waveform.subcarriers
        bins = np.arange(2 * width + BLOCK_SUBCARRIERS) - width - _HALF_STEPS
        products: Any = 0
        for antenna in sliding_window_view(levelled(samples), size, axis=1):
            spectra = np.take(scipy.fft.fft(antenna[windows], 2 * size, norm="ortho"), bins, -1)
            products += _lag_products(without_tones(spectra[None]), 2 * period)
        return products[..., : 2 * (width + _HALF_STEPS)]

    def _correlate(
        self, rows: dict[int, Any], expected: list[dict[int, Any]]
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """R as (starts, offsets, numbers, lags), and the variance of its sum over the lags."""
        width, (lags, starts, _) = self._waveform.subcarriers, next(iter(rows.values())).shape
        shape = (starts, 2 * _HALF_STEPS + 1, len(expected))
        sums, variance = np.zeros((*shape, lags), np.complex64), np.zeros(shape, np.float32)
        absent = np.zeros((lags, width), np.complex64)
        for symbol, products in rows.items():
            references = np.stack([each.get(symbol, absent) for each in expected], axis=-1)
            for lag, reference in enumerate(references):
                terms, sizes = (
                    sliding_window_view(values, 2 * width, axis=1)[..., ::2].reshape(-1, width)
                    for values in (products[lag], np.square(abs(products[lag])))
                )
                sums[..., lag] += (terms @ reference).reshape(shape)
                variance += (sizes @ np.square(abs(reference))).reshape(shape)
        return sums, variance

    def _remember(
        self, first: int, layout: Any, sums: NDArray[Any], variance: NDArray[Any]
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        if self._memory is not None:
            before, old_layout, old_sums, old_variance = self._memory
            follows = abs(first - before - self._waveform.mean_length) < self._waveform.prefix
            if follows and layout == old_layout:
                sums = sums + _MEMORY * np.roll(old_sums, 1, axis=2)
                variance = variance + _MEMORY**2 * np.roll(old_variance, 1, axis=2)
        self._memory = first, layout, sums, variance
        return sums, variance
