# SPDX-License-Identifier: GPL-3.0-or-later
"""A stored array with a role for each axis, seen as NumPy would have it: batch axes, then items."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._api.text import one_line
from ..axes.order import BATCH, PARTS, Names, roles_of, spread
from .errors import ArrayFileError
from .stored import Block, StoredArray, join_parts


class Reading:
    """`nouns` are the item's axes. Stored axes with the same role merge, and a missing one is 1.

    `batch` gives, for each leading axis, the stored axis, or None for one to broadcast along.
    """

    def __init__(
        self,
        array: StoredArray,
        roles: Sequence[str],
        nouns: Names,
        batch: Sequence[int | None] | None = None,
    ) -> None:
        self.array, self.roles, self.nouns = array, tuple(roles), nouns
        self.batch = tuple(self.axes_of(BATCH) if batch is None else batch)
        self.leading = tuple(1 if axis is None else array.shape[axis] for axis in self.batch)
        self.item = tuple(math.prod(array.shape[a] for a in self.axes_of(noun)) for noun in nouns)

    @property
    def count(self) -> int:
        return math.prod(self.leading)

    @property
    def is_complex(self) -> bool:
        return self.array.is_complex or PARTS in self.roles

    @property
    def names(self) -> Names:
        """The roles, with several batch axes numbered as the leading axes that they become."""
        numbered = {axis: f"{BATCH}{number}" for number, axis in enumerate(self.batch, 1)}
        if len(self.batch) < 2:
            return self.roles
        return tuple(numbered.get(axis, role) for axis, role in enumerate(self.roles))

    def axes_of(self, role: str) -> list[int]:
        return [axis for axis, own in enumerate(self.roles) if own == role]

    def aligned(self, batch: Sequence[int | None]) -> Reading:
        return Reading(self.array, self.roles, self.nouns, batch)

    def __str__(self) -> str:
        return f"{self.count} of {'x'.join(map(str, self.item))}"

    def describe(self, *, numbered: bool = False) -> str:
        """Which variable this is and how its axes are read, for the user."""
        array = self.array
        origin = f" ({array.origin})" if array.origin else ""
        axes = ", ".join(self.names if numbered else self.roles)
        return one_line(f"{array}{origin}: shape {array.shape} as ({axes})")

    def read(self, block: Block | None = None) -> NDArray[Any]:
        """The items in a block of the broadcast leading axes, or all of them."""
        slices = [slice(None)] * self.array.ndim
        for axis, part in zip(self.batch, block or (), strict=block is not None):
            if axis is not None and self.array.shape[axis] > 1:
                slices[axis] = part
        values = self.array[tuple(slices)]
        leading = tuple(1 if axis is None else values.shape[axis] for axis in self.batch)
        order = [axis for axis in self.batch if axis is not None]
        order += [axis for noun in self.nouns for axis in self.axes_of(noun)]
        rest = [axis for axis in range(values.ndim) if axis not in order]
        values = values.transpose(order + rest).reshape(leading + self.item + (-1,))
        if PARTS in self.roles:
            return join_parts(values[..., 0], values[..., 1])
        return values[..., 0].astype(np.float32) if values.dtype.char == "e" else values[..., 0]

    def rows(self, start: int, stop: int, leading: tuple[int, ...] | None = None) -> NDArray[Any]:
        """A range of items, counted in row-major order over the broadcast `leading` axes."""
        leading = self.leading if leading is None else leading
        pieces = []
        for block in _cover(leading, start, stop):
            shape = tuple(part.stop - part.start for part in block)
            values = np.broadcast_to(self.read(block), shape + self.item)
            pieces.append(values.reshape(-1, *self.item))
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _cover(shape: tuple[int, ...], start: int, stop: int) -> Iterator[Block]:
    """The few rectangular blocks that make up a row-major range."""
    if not shape:
        yield ()
        return
    step = math.prod(shape[1:])
    while start < stop:
        row, within = divmod(start, step)
        rows = 0 if within else (stop - start) // step
        if rows:
            yield slice(row, row + rows), *(slice(0, length) for length in shape[1:])
            start += rows * step
        else:
            end = min(step, stop - row * step)
            yield from ((slice(row, row + 1), *rest) for rest in _cover(shape[1:], within, end))
            start = row * step + end


def parts_axes(array: StoredArray) -> list[int]:
    """The axes that could hold the real and the imaginary part, the likeliest first."""
    twos = [axis for axis, length in enumerate(array.shape) if length == 2]
    return [] if array.is_complex else sorted(twos, key=lambda axis: axis != array.ndim - 1)


def fit_names(array: StoredArray, names: Names, nouns: Names) -> Names | None:
    """`names` with one for each stored axis, or None. MATLAB drops last axes of length 1."""
    if array.is_complex:
        roles = roles_of(names, nouns)
        names = tuple(name for name, role in zip(names, roles, strict=True) if role != PARTS)
    names = spread(names, array.ndim)
    if len(names) < array.ndim and set(array.shape[len(names) :]) == {1}:
        names += (BATCH,) * (array.ndim - len(names))
    if len(names) != array.ndim:
        return None
    roles = roles_of(names, nouns)
    sizes = [size for size, role in zip(array.shape, roles, strict=True) if role == PARTS]
    return names if sizes in ([], [2]) else None


def named_reading(array: StoredArray, names: Names, nouns: Names, from_matlab: bool) -> Reading:
    shortened = names[: array.ndim] if from_matlab else names
    fitted = fit_names(array, names, nouns) or fit_names(array, shortened, nouns)
    if fitted is None:
        raise ArrayFileError(
            f"--axes {','.join(names)}: {array} has the shape {array.shape}; give one name for "
            f"each of its {array.ndim} axes, and {PARTS} only to one of length 2"
        )
    return Reading(array, roles_of(fitted, nouns), nouns)
