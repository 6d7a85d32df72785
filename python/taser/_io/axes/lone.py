# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads an array of matrices that has no other beside it: channels, or JED blocks."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

from ..arrays import StoredArray
from ..arrays.reading import Reading, named_reading, parts_axes
from ..errors import UserError
from .conventions import Clues, long_axes, own_names, reading_with, usual_reading
from .evidence import Fit, contenders
from .order import ANTENNAS, PARTS, SLOTS, USERS, Names, roles_of

CHANNEL, BLOCK = (ANTENNAS, USERS), (SLOTS, ANTENNAS)
_SIONNA = ("batch", "rx", "rx_ant", "tx", "tx_ant", "symbols", "carriers")

#: A reading, and what the user should be warned of, if anything.
Choice = tuple[Reading, str]


def read_channels(array: StoredArray, clues: Clues) -> Choice:
    """With no residual to go by, a reading that is in any doubt comes with a warning."""
    if named := _named(array, CHANNEL, clues):
        return named, ""
    parts = _parts_axis(array, clues)
    if clues.is_open and array.ndim - (parts is not None) == len(_SIONNA):
        nouns = iter(roles_of(_SIONNA, CHANNEL))
        roles = [PARTS if axis == parts else next(nouns) for axis in range(array.ndim)]
        reading = Reading(array, roles, CHANNEL)
        usual = usual_reading(array, CHANNEL, clues.orders[0], parts)
        if None in clues.wanted or not clues.matches(usual):
            return reading, _guess(
                reading, f"only because Sionna has seven axes: {', '.join(_SIONNA)}"
            )
    reading, is_sure = _choose(array, CHANNEL, clues, parts, _all_readings(array, CHANNEL, parts))
    if parts is not None and (parts != array.ndim - 1 or len(parts_axes(array)) > 1):
        return reading, _guess(reading, f"axis {parts + 1} need not be {PARTS}")
    return reading, "" if is_sure else _guess(reading, _alternative(reading, parts))


def read_blocks(array: StoredArray, clues: Clues, fit: Callable[[Reading], Fit]) -> Choice:
    if named := _named(array, BLOCK, clues):
        return named, ""
    parts = _parts_axis(array, clues)
    options = _all_readings(array, BLOCK, parts)
    options = [reading for reading in options if clues.matches(reading)] or options
    if clues.is_open and len(options) > 1:
        left, is_fitting = contenders(options, [fit(reading) for reading in options])
        usual = {usual_reading(array, BLOCK, order, parts).roles for order in clues.orders}
        likely = [reading for reading in left if reading.roles in usual] or left
        if is_fitting and len(likely) == 1:
            return likely[0], ""
        if is_fitting and likely[0].roles not in usual:
            raise ambiguous(likely)
    reading, is_sure = _choose(array, BLOCK, clues, parts, options)
    return reading, "" if is_sure else _guess(reading, _alternative(reading, parts))


def ambiguous(readings: Sequence[Reading], flags: Sequence[str] = ()) -> UserError:
    flags = flags or [reading.flag for reading in readings]
    listed = [f"{r} (--axes {flag})" for r, flag in zip(readings[:4], flags, strict=False)]
    array = readings[0].array
    return UserError(
        f"{array} has the ambiguous shape {array.shape}: say whether it is {' or '.join(listed)}, "
        "or name its axes in another order"
    )


def _named(array: StoredArray, nouns: Names, clues: Clues) -> Reading | None:
    names = clues.axes.first or (own_names(array, nouns) if clues.is_open else ())
    if not names:
        return None
    if not clues.axes.first and not array.is_complex and array.shape[-1] == 2:
        names = names if roles_of(names, nouns)[-1] in nouns else (*names[:-1], "complex")
    clues.require_named(nouns)
    return named_reading(array, names, nouns, clues.file.from_matlab)


def _parts_axis(array: StoredArray, clues: Clues) -> int | None:
    """A real array's axis of length 2 holds re and im, unless the matrices need it."""
    twos = parts_axes(array)
    is_claimed = len(twos) <= clues.wanted.count(2)
    return None if array.ndim < 4 or is_claimed else twos[0]


def _all_readings(array: StoredArray, nouns: Names, parts: int | None) -> list[Reading]:
    places = itertools.permutations(long_axes(array, parts), 2)
    return [reading_with(array, nouns, dict(zip(p, nouns, strict=True)), parts) for p in places]


def _choose(
    array: StoredArray, nouns: Names, clues: Clues, parts: int | None, options: list[Reading]
) -> tuple[Reading, bool]:
    """The likeliest reading by its shape, and whether that is beyond reasonable doubt."""
    usual = [usual_reading(array, nouns, order, parts, clues.transposed) for order in clues.orders]
    rank = array.ndim - (parts is not None)
    is_tall = [nouns == BLOCK or reading.item[0] >= reading.item[1] for reading in usual]
    if clues.axes.order:
        return usual[0], True
    exact = [reading for reading in usual if clues.matches(reading)]
    is_pinned = None not in clues.wanted or (nouns == BLOCK and any(clues.wanted))
    if is_pinned and (len(exact) == 1 or (exact and rank <= 2)):
        return exact[0], True
    if clues.is_open and (placed := _placed_by_flags(usual, options, clues)):
        return placed
    if rank <= 2:
        return usual[0], is_tall[0] or clues.transposed
    if any(array.axis_names[2:]) and not any(array.axis_names[:2]):  # A cell array of matrices.
        if USERS in roles_of(array.axis_names, nouns):
            raise ambiguous([r for r in options if _agrees_with_names(r)] or usual)
        return usual[0], is_tall[0] and rank == 3

    own, other = usual
    if is_tall[0] > is_tall[1] or (is_tall[0] == is_tall[1] and own.count > other.count):
        # An array of 10 antennas is likelier a batch of 10.
        is_usual_size = nouns == BLOCK or own.item[0] == 2 or own.item[0] % 4 == 0
        is_plain = is_tall[0] and rank == 3 and own.count > other.count and is_usual_size
        return own, is_plain and not clues.file.exported
    if is_tall[1] > is_tall[0] and other.count > own.count and rank <= 4:
        return other, False
    raise ambiguous(usual, clues.orders)


def _agrees_with_names(reading: Reading) -> bool:
    named = roles_of(reading.array.axis_names, reading.nouns)
    return all(a == b for a, b in zip(named, reading.roles, strict=True) if a in reading.nouns)


def _placed_by_flags(
    usual: list[Reading], options: list[Reading], clues: Clues
) -> tuple[Reading, bool] | None:
    """The sizes in the flags name axes, unless they could mean the first so many of a usual one."""

    def could_be_cut(reading: Reading) -> bool:
        sizes = [pair for pair in zip(clues.wanted, reading.item, strict=True) if pair[0]]
        holds = all((wanted or 0) <= held for wanted, held in sizes)
        return holds and (len(sizes) < 2 or any(wanted == held for wanted, held in sizes))

    exact = [reading for reading in options if clues.matches(reading)]
    if not exact or not any(clues.wanted) or could_be_cut(usual[0]):
        return None
    if len(exact) > 1:
        rows, columns = usual[0].nouns
        exact = [
            r for r in exact if abs(r.roles.index(rows) - r.roles.index(columns)) == 1
        ] or exact
        exact = [r for r in exact if r.roles in (each.roles for each in usual)] or exact
    if len(exact) > 1:
        raise ambiguous(exact)
    return exact[0], None not in clues.wanted


def _alternative(reading: Reading, parts: int | None) -> str:
    """Names the other reading that has the fewest columns for its rows, on adjacent axes."""
    rows, columns = reading.nouns
    others = [
        other
        for other in _all_readings(reading.array, reading.nouns, parts)
        if other.roles != reading.roles
        and abs(other.roles.index(rows) - other.roles.index(columns)) == 1
    ]
    other = min(others, key=lambda other: other.item[1] / other.item[0], default=None)
    return f"--axes {other.flag} would make it {other}" if other else "its axes are not named"


def _guess(reading: Reading, reason: str) -> str:
    return (
        f"{reading.array} is guessed to be {reading} {' x '.join(reading.nouns)}, but {reason}; "
        f"confirm with --axes {reading.flag}"
    )
