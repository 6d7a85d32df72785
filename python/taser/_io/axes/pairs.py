# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses how to read H and y: by the flags, then by the residual, then by convention."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

from ... import _kernel
from ..arrays import StoredArray
from ..arrays.reading import Reading, named_reading, parts_axes
from ..errors import UserError
from .conventions import Clues, own_names
from .evidence import Fit, Modulation, channel_fit, contenders, sample
from .order import PARTS, Names, roles_of
from .pair_layouts import (
    CHANNEL,
    VECTOR,
    Pair,
    any_pairs,
    name_lists,
    named_pairs,
    pairs_for,
    usual_pairs,
    vector_names,
)

_MAX_TRIED = 200
#: Once a reading fits this well, those that need a search to be judged are not tried.
_CLEAR_SCORE = -1.0


def read_pair(
    H: StoredArray, y: StoredArray, clues: Clues, modulation: Modulation
) -> tuple[Pair, str]:
    """The reading, and a warning if it is only a guess."""
    clues.require_named(CHANNEL)
    likely, others = _candidates(H, y, clues)
    if any(clues.matches(pair.H) for pair in likely + others):
        likely, others = ([p for p in pairs if clues.matches(p.H)] for pairs in (likely, others))
    swapped = list(usual_pairs(y, H, clues)) if H.path != y.path and y.ndim > H.ndim else []
    if len(likely) == 1 and not others and not swapped:
        return likely[0], ""
    options = likely + swapped + others
    left, is_fitting = contenders(options, _fits(options, len(likely), modulation))
    if is_fitting and all(pair in swapped for pair in left):
        raise UserError(f"{y} holds the channels, by the residual; give it first, then {H}")
    left = [pair for pair in left if pair not in swapped]
    preferred = [pair for pair in left if pair in likely]
    if not preferred and is_fitting:
        preferred = left
    if len(preferred) == 1:
        return preferred[0], ""
    if not preferred:
        raise _misfit(H, y, clues, others)
    if preferred[0].order is None:
        raise _ambiguous(preferred)
    return _by_convention(preferred)


def _candidates(H: StoredArray, y: StoredArray, clues: Clues) -> tuple[list[Pair], list[Pair]]:
    """The readings that need no evidence from the values, and those that do."""
    seen: dict[object, Pair] = {}

    def distinct(pairs: Iterable[Pair]) -> list[Pair]:
        return [pair for pair in pairs if seen.setdefault(pair.meaning, pair) is pair]

    if clues.axes.first:
        named = distinct(_named(H, clues.axes.first, y, clues.axes.second, clues))
        if named or clues.axes.second:
            return named, []
        lists = name_lists(H, clues.axes.first, CHANNEL)
        readings = [Reading(H, roles_of(names, CHANNEL), CHANNEL) for names in lists]
        splits = [None, *parts_axes(y)]
        found = distinct(p for r in readings for parts in splits for p in pairs_for(r, y, parts))
        return found[:_MAX_TRIED], []
    likely = []
    if clues.is_open and (names := own_names(H, CHANNEL)):
        likely = distinct(_named(H, names, y, own_names(y, VECTOR), clues))
    likely = likely or distinct(usual_pairs(H, y, clues))
    others = distinct(itertools.islice(any_pairs(H, y), 50 * _MAX_TRIED)) if clues.is_open else []
    others = [p for p in others if p.H.item[1] <= 2 * p.H.item[0] <= 2 * _kernel.MAX_ANTENNAS]
    others.sort(key=lambda pair: pair.H.item[0] <= pair.H.item[1])
    return likely, others[:_MAX_TRIED]


def _named(H: StoredArray, first: Names, y: StoredArray, second: Names, clues: Clues) -> list[Pair]:
    h_lists = name_lists(H, first, CHANNEL)
    y_lists = name_lists(y, second, VECTOR) if second else vector_names(first, y)
    # These raise, and say what the names lack.
    if not h_lists and clues.axes.first:
        named_reading(H, first, CHANNEL, from_matlab=False)
    if not y_lists and clues.axes.second:
        named_reading(y, second, VECTOR, from_matlab=False)
    return [pair for a in h_lists for b in y_lists for pair in named_pairs(H, a, y, b)]


def _fits(options: list[Pair], likely: int, modulation: Modulation) -> list[Fit]:
    fits: list[Fit] = []
    for index, pair in enumerate(options):
        antennas, users = pair.H.item
        is_settled = any(fit.is_real and fit.score < _CLEAR_SCORE for fit in fits)
        is_too_large = antennas > _kernel.MAX_ANTENNAS or users > _kernel.MAX_REAL_DIMENSIONS
        if is_too_large or (index >= likely and users > antennas and is_settled):
            fits.append(Fit())
        else:
            H, y = sample([pair.H, pair.y])
            is_real = not (pair.H.is_complex or pair.y.is_complex)
            fits.append(channel_fit(H, y, "bpsk" if is_real else modulation))
    return fits


def _by_convention(pairs: list[Pair]) -> tuple[Pair, str]:
    """Among usual layouts that the values cannot tell apart."""
    is_split = [PARTS in pair.H.roles for pair in pairs]
    alike = [pair for pair, split in zip(pairs, is_split, strict=True) if split == is_split[0]]
    alike = [pair for pair in alike if pair.H.leading == pair.y.leading] or alike
    guess, *rivals = alike
    for rival in rivals:
        # Square matrices always fit the other order too, so that fit is no evidence.
        is_square = len(set(guess.H.item)) == 1 and len(set(rival.H.item)) > 1
        if rival.order != guess.order and not (is_square and guess.H.count > 1):
            raise _ambiguous([guess, rival])
    other = next(pair for pair in pairs if pair is not guess)
    return guess, (
        f"the residual cannot tell how to read {guess.H.array}: confirm with --axes {guess.flag}, "
        f"or give --axes {other.flag}"
    )


def _ambiguous(pairs: list[Pair]) -> UserError:
    H, y = pairs[0].H.array, pairs[0].y.array
    readings = [
        f"{pair.y.count} vectors through {pair.H} (--axes {pair.order or pair.flag})"
        for pair in pairs[:3]
    ]
    return UserError(
        f"{H} is {H.shape} and {y} is {y.shape}, which is ambiguous, and the residual does not "
        f"settle it: say whether they are {' or '.join(readings)}"
    )


def _misfit(H: StoredArray, y: StoredArray, clues: Clues, others: list[Pair]) -> UserError:
    forms = {
        "numpy": "(..., antennas, users) and (..., antennas)",
        "matlab": "(antennas, users, ...) and (antennas, ...)",
    }
    advice = f"give {', or '.join(forms[order] for order in clues.orders)}"
    if clues.axes.first:
        advice = "give axes of the same length the same name"
    elif not clues.is_open:
        advice += f", or drop {'--transposed' if clues.transposed else '--axes'}"
    example = others[0].flag if others else "H=batch,users,antennas y=antennas,batch"
    return UserError(
        f"{H} is {H.shape} and {y} is {y.shape}, which do not fit together: {advice}, "
        f"or name their axes, as in --axes {example}"
    )
