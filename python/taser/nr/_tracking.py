# SPDX-License-Identifier: GPL-3.0-or-later
"""What one slot says of the stream's timing, clock and frequency, and the filters that follow."""

from __future__ import annotations

import copy
import math
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ._dmrs_match import Grants, Match, levelled, pilots_of, without_tones
from ._waveform import Place, Waveform, turns

#: A path counts if it has this share of the strongest's power, and this many deviations of noise.
_PATH_SHARE, _PATH_DEVIATIONS = 0.01, 8.0
#: From so many deviations on, the prefixes' correlation gives an offset, has signal to spare,
#: and overrules the DMRS.
_SEEN_PREFIXES, _STRONG_PREFIXES, _CLEAR_PREFIXES = 2.5, 4.5, 6.0
#: Its peak is this wide to each side, in prefixes.
_PEAK_WIDTH = 1.5
#: The clock is measured between subcarriers at most this far apart, which covers 100 ppm.
_CLOCK_LAG = 400

# Standard deviations: at first, of the best measurement, and of a slot's change.
_CLOCK_PRIOR, _CLOCK_ERROR, _CLOCK_WALK = 30e-6, 3e-6, 0.05e-6
_TIMING_ERROR, _TIMING_WALK = 0.04, 0.005  # In prefixes.
_OFFSET_PRIOR, _OFFSET_ERROR, _OFFSET_WALK = 0.015, 1e-3, 5e-4  # In subcarriers.
#: An error of this many deviations is a jump, which is followed at once.
_JUMP = 5.0
#: Moves that call for taking the slot again: in prefixes, in subcarriers, and of the clock.
_LARGE_MOVES = (0.1, 0.004, 3e-6)
#: After so many small moves in a row, only one slot in so many is measured,
_SETTLED, _STRIDE = 4, 5
#: unless its match differs from the last one's by this share of the score, or of a prefix.
_CHANGED_SCORE, _CHANGED_DELAY = 0.05, 0.25


class Estimate(NamedTuple):
    value: float
    deviation: float


class Prefixes(NamedTuple):
    """What the correlation of each prefix with the end of its symbol says."""

    #: The symbols clearly start elsewhere.
    misplaced: bool
    is_clear: bool
    #: What remains of the offset, in subcarriers.
    offset: Estimate


class Paths(NamedTuple):
    """What the DMRS says, of a grid that was taken at a `Place`: how far off that is."""

    delay: Estimate
    spread: float
    #: None with a single DMRS. It is known but for a multiple of `alias`.
    offset: Estimate | None
    alias: float
    clock: Estimate | None


def measure_prefixes(
    waveform: Waveform, samples: NDArray[Any], first: int, place: Place
) -> Prefixes:
    """c[t] = sum of x[n + N] conj(x[n]) over the prefixes, if the slot started t samples later.

    Van de Beek, Sandell and Borjesson, 1997. A tone adds the same to every t, and is taken off.
    """
    size, prefix, x = waveform.size, waveform.prefix, levelled(samples)
    running = np.cumsum((x[:, size:] * x[:, :-size].conj()).sum(axis=0), dtype=complex)
    shifts = np.arange(-size // 2, size // 2, max(1, prefix // 9))
    ends = round(place.start) - first + waveform.bodies(place.number)[:, None] + shifts - 1
    fits = (running[ends] - running[ends - prefix]).sum(axis=0)
    peak = np.argmax(abs(fits - fits.mean()))
    rest = fits[abs(shifts - shifts[peak]) > _PEAK_WIDTH * prefix]
    noise = float(rest.std()) + 1e-30
    tone = rest.mean() if abs(rest.mean()) > noise else 0
    fits -= tone
    best = np.argmax(abs(fits) * (abs(shifts) <= prefix))
    here = inner = fits[best]
    if abs(here) > _STRONG_PREFIXES * noise:
        # Multipath biases the angle at a prefix's two ends, so its middle third is better.
        edge, last = prefix // 3, ends[:, best]
        inner = (running[last - edge] - running[last - prefix + edge]).sum() - tone / 3
    offset = float(np.angle(inner * turns(np.array(-place.offset)))) / (2 * np.pi)
    is_seen = abs(here) > _SEEN_PREFIXES * noise
    deviation = noise / (2 * np.pi * math.sqrt(2) * abs(here)) if is_seen else 1.0
    return Prefixes(
        bool(abs(fits[peak]) > max(_CLEAR_PREFIXES * noise, 2 * abs(here))),
        bool(abs(here) > _CLEAR_PREFIXES * noise),
        Estimate(offset, deviation),
    )


def measure_paths(waveform: Waveform, grants: Grants, match: Match, grid: NDArray[Any]) -> Paths:
    """From each layer's h[t] = IFFT over k of Y[k] conj(r[k]), on each DMRS or pair of them."""
    size = scipy.fft.next_fast_len(max(2 * waveform.subcarriers, 128))
    references = [pilots_of(waveform.carrier, grant, match.number) for grant in grants]
    rows = np.unique(np.concatenate([symbols for symbols, _ in references]))
    bodies, spectra = waveform.bodies(match.number), without_tones(levelled(grid[:, rows]))
    profile, clocks = np.zeros(size), []
    changes: list[tuple[float, NDArray[Any]]] = []
    for grant, (symbols, pilots) in zip(grants, references, strict=True):
        used = np.flatnonzero(pilots.any(axis=(0, 1)))
        band, length = slice(used[0], used[-1] + 1), grant.dmrs_length
        gaps = np.diff(bodies[symbols[::length]]) / waveform.size
        taper = np.hanning(band.stop - band.start + 2)[1:-1].astype(np.float32)
        for layer in pilots[..., band].conj():
            raw = spectra[:, rows.searchsorted(symbols), band] * layer
            raw = raw if length == 1 else raw[:, ::2] + raw[:, 1::2]
            taps = scipy.fft.ifft(raw * taper, size, norm="ortho")
            power = np.square(abs(taps)).sum(axis=(0, 1))
            scale = 1 / (float(power.mean()) + 1e-30)
            profile += scale * power
            changes += zip(gaps, scale * (taps[:, 1:] * taps[:, :-1].conj()).sum(0), strict=True)
            if len(gaps):
                clocks.append(_clock((raw[:, -1] * raw[:, 0].conj()).sum(axis=0), gaps.sum()))

    per_sample = size / waveform.size
    reach = math.ceil(waveform.prefix * per_sample)
    delays = round(match.start * per_sample) + np.arange(-reach - 1, reach + 2)
    low, middle = np.percentile(profile, [16, 50])
    before, height, after = (profile[delays[i:][: 2 * reach + 1]] - middle for i in range(3))
    delays = delays[1:-1]
    lowest = min(height.max(), max(_PATH_DEVIATIONS * (middle - low), _PATH_SHARE * height.max()))
    peaks = np.flatnonzero((height >= lowest) & (height >= np.maximum(before, after)))
    first, last = match.start, match.start
    if len(peaks):
        vertices = delays + (after - before) / (2 * (2 * height - before - after) + 1e-30)
        first, last = vertices[peaks[[0, -1]]] / per_sample
    delay = Estimate(float(first), waveform.prefix * (_TIMING_ERROR + 0.5 / match.score))
    if not changes:
        return Paths(delay, float(last - first), None, 0.0, None)

    # Each path's turn from one DMRS to the next, weighted by its power.
    weights = np.maximum(height, 0) / (np.maximum(height, 0) + middle + 1e-30)
    spans = sorted({gap for gap, _ in changes})
    sums = [sum((c[delays] * weights).sum() for gap, c in changes if gap == s) for s in spans]
    trust = np.square(np.abs(sums) * spans) + 1e-30
    offset = np.average(np.angle(sums) / (2 * np.pi * np.array(spans)), weights=trust)
    alias = 1 / np.average(spans, weights=trust)
    found = Estimate(float(offset), _OFFSET_ERROR + alias / (4 * match.score))
    values, deviations = np.transpose(clocks)
    clock, precision = np.average(values, weights=deviations**-2, returned=True)
    return Paths(
        delay, float(last - first), found, alias, Estimate(clock, _CLOCK_ERROR + precision**-0.5)
    )


def _clock(change: NDArray[Any], gap: float) -> Estimate:
    """A clock that is off by e turns subcarrier k by -e k gap cycles, over `gap` FFT lengths."""
    lag = min(12 * math.ceil(len(change) / 24), _CLOCK_LAG // 12 * 12)
    terms = change[lag:].astype(complex) * change[:-lag].conj()
    total, radians = terms.sum(), 2 * np.pi * lag * gap
    scatter = np.sqrt(np.square((terms * total.conj()).imag).sum()) / (abs(total) ** 2 + 1e-300)
    # A wide scatter leaves an angle that says nothing.
    is_clear = 0 < scatter < 0.2
    return Estimate(-float(np.angle(total)) / radians, scatter / radians if is_clear else 1.0)


def offset_error(prefixes: Prefixes, paths: Paths) -> Estimate:
    """The DMRS is the finer measure, and the prefixes overrule its alias if they are sure."""
    if paths.offset is None:
        return prefixes.offset
    apart = prefixes.offset.value - paths.offset.value
    is_sure = prefixes.is_clear and abs(apart) > _JUMP * prefixes.offset.deviation
    aliases = round(apart / paths.alias) if is_sure else 0
    return paths.offset._replace(value=paths.offset.value + aliases * paths.alias)


class Tracker:
    """Kalman filters for the slots' start with the clock that moves it, and for the offset."""

    def __init__(self, waveform: Waveform, place: Place) -> None:
        self._waveform, self.place = waveform, place
        self._covariance = np.diag([float(waveform.prefix), _CLOCK_PRIOR]) ** 2
        self._offset_variance = _OFFSET_PRIOR**2
        self._small_moves, self._measured = 0, (place.ordinal, Match(0.0, 0, 0.0, 0.0))

    def advance(self, number: int, slots: int = 1, missing: float = 0.0) -> None:
        """To a slot some way ahead or behind, when `missing` samples are lost on the way."""
        waveform, place = self._waveform, self.place
        # Any two slots in a row have twice the mean length.
        samples = (slots - slots % 2) * waveform.mean_length
        samples += slots % 2 * waveform.length(place.number)
        start = place.start + samples * (1 + place.clock) - missing
        self.place = place._replace(ordinal=place.ordinal + slots, number=number, start=start)
        step = np.array([[1, samples], [0, 1]])
        walk = np.diag([_TIMING_WALK * waveform.prefix, _CLOCK_WALK]) ** 2
        self._covariance = step @ self._covariance @ step.T + abs(slots) * walk
        self._offset_variance += abs(slots) * _OFFSET_WALK**2

    def can_skip(self, match: Match) -> bool:
        """Measuring takes longer than decoding a clean slot, and a steady stream needs little."""
        ordinal, last = self._measured
        return (
            self._small_moves >= _SETTLED
            and self.place.ordinal - ordinal < _STRIDE
            and abs(match.score - last.score) < _CHANGED_SCORE * last.score
            and abs(match.start - last.start) < _CHANGED_DELAY * self._waveform.prefix
        )

    def copy(self) -> Tracker:
        twin = copy.copy(self)
        twin._covariance = self._covariance.copy()
        return twin

    def correct(self, match: Match, prefixes: Prefixes, paths: Paths) -> bool:
        """Whether that moves the slot so far that its grid should be taken again."""
        if paths.delay.value**2 > _JUMP**2 * (self._covariance[0, 0] + paths.delay.deviation**2):
            self._covariance[0, 0] += self._waveform.prefix**2
        change = np.zeros(2)
        for row, measured in enumerate([paths.delay, paths.clock]):
            if measured is not None:
                column = self._covariance[:, row].copy()
                gain = column / (column[row] + measured.deviation**2)
                change += gain * (measured.value - change[row])
                self._covariance -= np.outer(gain, column)

        error, deviation = offset_error(prefixes, paths)
        is_trusted = prefixes.is_clear or paths.offset is not None
        if is_trusted and error**2 > _JUMP**2 * (self._offset_variance + deviation**2):
            self._offset_variance += error**2
        share = self._offset_variance / (self._offset_variance + deviation**2)
        self._offset_variance *= 1 - share
        self.place = self.place._replace(
            start=self.place.start + change[0],
            clock=self.place.clock + change[1],
            offset=self.place.offset + share * error,
            spread=paths.spread,
        )
        moves = np.abs([change[0] / self._waveform.prefix, share * error, change[1]])
        is_large = bool(np.any(moves > _LARGE_MOVES))
        self._small_moves = 0 if is_large else self._small_moves + 1
        self._measured = self.place.ordinal, match
        return is_large
