# SPDX-License-Identifier: GPL-3.0-or-later
"""The ways in which the shapes of H and y can fit together."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from ... import _kernel
from ..arrays import StoredArray
from ..arrays.reading import Reading, fit_names, named_reading, parts_axes
from .conventions import NAMED, Clues, Layout, long_axes, reading_with, usual_reading
from .order import ANTENNAS, ANY, BATCH, CHANNEL, USERS, VECTOR, Names, roles_of

_COLUMN = "column"
#: From here on, users may take two axes, as a terminal and its antennas do.
_MANY_AXES = 5
_MAX_LISTED = 10_000


def list_pairs(H: StoredArray, y: StoredArray, clues: Clues) -> list[Layout]:
    """Those that names or a convention give, then those that only the residual can speak for."""
    likely: list[Layout] = []
    others: list[Layout] = []
    for h, v in itertools.product(H.versions, y.versions):
        names = clues.names(h, CHANNEL)
        named = _named_pairs(h, names, v, clues) if names else []
        likely += named if named or clues.axes.first else usual_pairs(h, v, clues)
        others += itertools.islice(_any_pairs(h, v), _MAX_LISTED) if clues.is_open else []
    others = [o for o in others if o.main.item[1] <= 2 * o.main.item[0] <= 2 * _kernel.MAX_ANTENNAS]
    others.sort(key=lambda layout: layout.main.item[0] <= layout.main.item[1])
    return likely + others


def _paired(H: Reading, y: Reading, order: str) -> Iterator[Layout]:
    lengths = zip(H.leading, y.leading, strict=True)
    if H.item[0] == y.item[0] and all(1 in pair or pair[0] == pair[1] for pair in lengths):
        yield Layout((H, y), order)


def _parts_options(H: StoredArray, y: StoredArray) -> list[tuple[int | None, int | None]]:
    """Two real arrays are split alike or not at all. Where both could be, they likely are."""
    if H.is_complex or y.is_complex:
        return list(itertools.product([None, *parts_axes(H)], [None, *parts_axes(y)]))
    return [*itertools.product(parts_axes(H), parts_axes(y)), (None, None)]


def padded(reading: Reading, length: int, *, at_end: bool) -> Reading:
    padding = (None,) * (length - len(reading.batch))
    return reading.aligned(reading.batch + padding if at_end else padding + reading.batch)


def usual_pairs(H: StoredArray, y: StoredArray, clues: Clues) -> Iterator[Layout]:
    """NumPy lines up the last axes. MATLAB lines up the first, and pagemtimes the last."""
    for (h_parts, y_parts), order in itertools.product(_parts_options(H, y), clues.orders(H)):
        channels = usual_reading(H, CHANNEL, order, h_parts, clues.transposed)
        vectors = usual_reading(y, (ANTENNAS, _COLUMN), order, y_parts)
        is_column = vectors.item == (channels.item[0], 1) and _COLUMN in vectors.roles
        if is_column and len(vectors.batch) >= len(channels.batch):
            vectors = Reading(y, vectors.roles, VECTOR)
        else:
            vectors = usual_reading(y, VECTOR, order, y_parts)
        length = max(len(channels.batch), len(vectors.batch))
        for at_end in (True, False) if order == "matlab" else (False,):
            first, second = (padded(r, length, at_end=at_end) for r in (channels, vectors))
            yield from _paired(first, second, order)


def _any_pairs(H: StoredArray, y: StoredArray) -> Iterator[Layout]:
    for h_parts, y_parts in _parts_options(H, y):
        for antennas in _groups(long_axes(H, h_parts), H.ndim > _MANY_AXES):
            rest = long_axes(H, h_parts, *antennas)
            for users in [*_groups(rest, H.ndim >= _MANY_AXES), ()]:
                roles = dict.fromkeys(antennas, ANTENNAS) | dict.fromkeys(users, USERS)
                yield from _pairs_for(reading_with(H, CHANNEL, roles, h_parts), y, y_parts)


def _groups(axes: Sequence[int], with_neighbours: bool) -> list[tuple[int, ...]]:
    neighbours = [(axis, axis + 1) for axis in axes if with_neighbours and axis + 1 in axes]
    return [*((axis,) for axis in axes), *neighbours]


def _pairs_for(H: Reading, y: StoredArray, parts: int | None) -> Iterator[Layout]:
    """Every way to find in y the antennas and each batch axis of H."""
    own = [axis for axis in H.batch if axis is not None and H.array.shape[axis] > 1]
    for antennas in _groups(long_axes(y, parts), H.array.ndim > _MANY_AXES):
        vectors = reading_with(y, VECTOR, dict.fromkeys(antennas, ANTENNAS), parts)
        rest = long_axes(y, parts, *antennas)
        fitting = [[axis for axis in rest if y.shape[axis] == H.array.shape[h]] for h in own]
        for partners in itertools.product(*fitting) if vectors.item[0] == H.item[0] else ():
            links = dict(zip(partners, own, strict=True))
            if len(links) == len(own):
                yield Layout((H.aligned([links.get(a) for a in rest]), vectors.aligned(rest)))


def _name_lists(array: StoredArray, names: Names, nouns: Names) -> list[Names]:
    """`names` fitted to the array, if need be without batch axes along which it is shared."""
    spare = [
        i for i, role in enumerate(roles_of(names, nouns)) if role == BATCH and names[i] != ANY
    ]
    for count in range(len(spare) + 1):
        shorter = (
            tuple(name for index, name in enumerate(names) if index not in dropped)
            for dropped in itertools.combinations(reversed(spare), count)
        )
        if lists := [fitted for each in shorter if (fitted := fit_names(array, each, nouns))]:
            return list(dict.fromkeys(lists))
    return []


def _vector_names(names: Names, y: StoredArray) -> list[Names]:
    """What the names of H's axes make of y: the same without the users, or a column."""
    roles = roles_of(names, CHANNEL)
    plain = tuple(name for name, role in zip(names, roles, strict=True) if role != USERS)
    column = tuple(_COLUMN if r == USERS else name for name, r in zip(names, roles, strict=True))
    fitted = fit_names(y, column, VECTOR) or ()
    if fitted and all(n == 1 for n, name in zip(y.shape, fitted, strict=True) if name == _COLUMN):
        return [fitted]
    return _name_lists(y, plain, VECTOR)


def _named_pairs(H: StoredArray, names: Names, y: StoredArray, clues: Clues) -> list[Layout]:
    _, first, second = clues.axes
    own = clues.names(y, VECTOR, is_y=True)
    h_lists = _name_lists(H, names, CHANNEL)
    y_lists = _name_lists(y, own, VECTOR) if own else _vector_names(names, y)
    for array, stated, lists, nouns in ((H, first, h_lists, CHANNEL), (y, second, y_lists, VECTOR)):
        if stated and not lists:  # This raises, and says what the names lack.
            named_reading(array, stated, nouns, from_matlab=False)
    pairs = [pair for a in h_lists for b in y_lists for pair in _pair_by_name(H, a, y, b)]
    if pairs or second or not first:
        return pairs
    readings = [Reading(H, roles_of(each, CHANNEL), CHANNEL) for each in h_lists]
    found = (
        p for r in readings for parts in [None, *parts_axes(y)] for p in _pairs_for(r, y, parts)
    )
    return [Layout(pair.readings, NAMED) for pair in found]


def _pair_by_name(
    H: StoredArray, h_names: Names, y: StoredArray, y_names: Names
) -> Iterator[Layout]:
    """Batch axes of the same name pair. Repeated names do so in order, from either end."""
    channels = Reading(H, roles_of(h_names, CHANNEL), CHANNEL)
    roles = zip(y_names, roles_of(y_names, VECTOR), strict=True)
    vectors = Reading(y, [name if name == _COLUMN else role for name, role in roles], VECTOR)
    for from_end in (True, False):
        h_axes, y_axes = _keyed(channels, h_names, from_end), _keyed(vectors, y_names, from_end)
        h_only = [key for key in h_axes if key not in y_axes]
        y_only = [key for key in y_axes if key not in h_axes]
        if any(H.shape[h_axes[k]] > 1 for k in h_only) and any(
            y.shape[y_axes[k]] > 1 for k in y_only
        ):
            continue  # Two names for one axis would set every H against every y.
        keys = list(h_axes) if h_only and not y_only else [*h_only, *y_axes]
        yield from _paired(
            channels.aligned([h_axes.get(key) for key in keys]),
            vectors.aligned([y_axes.get(key) for key in keys]),
            NAMED,
        )


def _keyed(reading: Reading, names: Names, from_end: bool) -> dict[tuple[str, int], int]:
    return {
        (names[axis], (names[axis + 1 :] if from_end else names[:axis]).count(names[axis])): axis
        for axis in reading.axes_of(BATCH)
    }
