# SPDX-License-Identifier: GPL-3.0-or-later
"""Where NumPy's and MATLAB's users put an array's axes, and what the flags and the file say."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import ArrayFile, StoredArray
from ..arrays.reading import Reading
from ..arrays.stored import ReversedArray
from ..errors import UserError
from .order import BATCH, ORDERS, PARTS, USERS, Axes, Names, parse_axes, roles_of

CHANNEL_NAMES = ("H", "h")
#: Beside ORDERS: Sionna's convention, and axes that the user or the file has named.
SIONNA, NAMED = "sionna", "named"


@dataclass(frozen=True)
class Layout:
    """A reading of one array, or of H and y with as many leading axes each, which broadcast."""

    readings: tuple[Reading, ...]
    #: The convention that it follows, if any.
    order: str | None = None

    @property
    def main(self) -> Reading:
        return self.readings[0]

    @property
    def leading(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(reading.leading for reading in self.readings))

    @property
    def flag(self) -> str:
        """The value of --axes that asks for this layout."""
        if len(self.readings) == 1:
            return ",".join(self.main.roles)
        return "H={} y={}".format(*(",".join(reading.names) for reading in self.readings))

    @property
    def meaning(self) -> object:
        """Equal for layouts that differ only in axes of length 1."""
        roles = [(r.array, *(r.roles[axis] for axis in long_axes(r.array))) for r in self.readings]
        links = zip(*(zip(r.batch, r.leading, strict=True) for r in self.readings), strict=True)
        return *roles, frozenset(link for link in links if all(n > 1 for _, n in link))

    def __str__(self) -> str:
        vectors = f"{self.readings[-1].count} vectors through " if len(self.readings) > 1 else ""
        return f"{vectors}{self.main}"


class Clues(NamedTuple):
    """What is known of a matrix's layout before its values are looked at."""

    axes: Axes
    transposed: bool
    #: The rows and columns that the flags call for.
    wanted: tuple[int | None, ...]
    file: ArrayFile

    @classmethod
    def of(cls, args: argparse.Namespace, wanted: tuple[int | None, ...], file: ArrayFile) -> Clues:
        axes = parse_axes(args.axes)
        if axes.first and args.transposed:
            raise UserError("--transposed does not go with names in --axes; swap the names")
        return cls(axes, args.transposed, wanted, file)

    def orders(self, array: StoredArray) -> Sequence[str]:
        """The format's own comes first. A cell array of matrices has only MATLAB's."""
        if self.axes.order or (any(array.axis_names[2:]) and not any(array.axis_names[:2])):
            return [self.axes.order or "matlab"]
        is_column_major = self.file.from_matlab and not isinstance(array, ReversedArray)
        return ORDERS[:: -1 if is_column_major else 1]

    def names(self, array: StoredArray, nouns: Names, *, is_y: bool = False) -> Names:
        """Those in --axes, or else the file's own if they settle all of `nouns`."""
        if self.is_open:
            names = tuple(name.lower() or BATCH for name in array.axis_names)
            return names if set(nouns) <= set(roles_of(names, nouns)) else ()
        names = self.axes.second if is_y else self.axes.first
        # Any unknown name is a batch axis, so a mistyped one must not pass.
        for noun, wanted in zip(nouns, self.wanted, strict=False):
            if names and noun not in roles_of(names, nouns) and wanted != 1:
                fix = "name it, or give --users 1" if noun == USERS else "name it"
                raise UserError(f"--axes {','.join(names)} has no axis called {noun}; {fix}")
        return names

    @property
    def is_open(self) -> bool:
        """Whether the flags leave the layout to be found."""
        return self.axes == Axes() and not self.transposed

    def matches(self, layout: Layout) -> bool:
        return all(n in (None, has) for n, has in zip(self.wanted, layout.main.item, strict=True))


def usual_reading(
    array: StoredArray, nouns: Names, order: str, parts: int | None, transposed: bool = False
) -> Reading:
    """Items last, as in NumPy, or first, as in MATLAB. `parts` is the axis of re and im."""
    rest = [axis for axis in range(array.ndim) if axis != parts]
    item = rest[-len(nouns) :] if order == "numpy" else rest[: len(nouns)]
    roles = dict(zip(item, nouns[:: -1 if transposed else 1], strict=False))
    return reading_with(array, nouns, roles, parts)


def reading_with(
    array: StoredArray, nouns: Names, roles: dict[int, str], parts: int | None
) -> Reading:
    others = [PARTS if axis == parts else BATCH for axis in range(array.ndim)]
    return Reading(array, [roles.get(axis, other) for axis, other in enumerate(others)], nouns)


def long_axes(array: StoredArray, *taken: int | None) -> list[int]:
    return [axis for axis, length in enumerate(array.shape) if length > 1 and axis not in taken]


def check_sizes(args: argparse.Namespace, reading: Reading, sizes: dict[str, int]) -> None:
    for noun, size in sizes.items():
        if getattr(args, noun) not in (None, size):
            raise UserError(
                f"--{noun} {getattr(args, noun)}: {reading.array} has {size}, read as {reading}; "
                "drop the flag, or change the reading with --axes"
            )
