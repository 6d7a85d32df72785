# SPDX-License-Identifier: GPL-3.0-or-later
"""Where NumPy's and MATLAB's users put an array's axes, and what the flags and the file say."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import NamedTuple

from ..arrays import ArrayFile, StoredArray
from ..arrays.reading import Reading
from ..errors import UserError
from .order import BATCH, ORDERS, PARTS, USERS, Axes, Names, parse_axes, roles_of

CHANNEL_NAMES = ("H", "h")


class Clues(NamedTuple):
    """What is known of a matrix's layout before its values are looked at."""

    axes: Axes
    transposed: bool
    #: The rows and columns that the flags call for.
    wanted: tuple[int | None, int | None]
    file: ArrayFile

    @classmethod
    def of(
        cls, args: argparse.Namespace, wanted: tuple[int | None, int | None], file: ArrayFile
    ) -> Clues:
        axes = parse_axes(args.axes)
        if axes.first and args.transposed:
            raise UserError("--transposed does not go with names in --axes; swap the names")
        return cls(axes, args.transposed, wanted, file)

    @property
    def orders(self) -> Sequence[str]:
        """The orders to try, the file format's own first."""
        return (
            [self.axes.order] if self.axes.order else ORDERS[:: -1 if self.file.from_matlab else 1]
        )

    @property
    def is_open(self) -> bool:
        """Whether the flags leave the layout to be found."""
        return self.axes == Axes() and not self.transposed

    def require_named(self, nouns: Names) -> None:
        """Any unknown name is a batch axis, so a mistyped one must not pass."""
        names = self.axes.first
        for noun, wanted in zip(nouns, self.wanted, strict=True):
            if names and noun not in roles_of(names, nouns) and wanted != 1:
                advice = ", or give --users 1" * (noun == USERS)
                raise UserError(
                    f"--axes {','.join(names)} has no axis called {noun}; name it{advice}"
                )

    def matches(self, reading: Reading) -> bool:
        return all(size in (None, has) for size, has in zip(self.wanted, reading.item, strict=True))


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


def own_names(array: StoredArray, nouns: Names) -> Names:
    """The names that the file gives the axes, if they settle all of `nouns`."""
    names = tuple(name.lower() or BATCH for name in array.axis_names)
    return names if set(nouns) <= set(roles_of(names, nouns)) else ()


def long_axes(array: StoredArray, *taken: int | None) -> list[int]:
    return [axis for axis, length in enumerate(array.shape) if length > 1 and axis not in taken]


def check_sizes(args: argparse.Namespace, reading: Reading, sizes: dict[str, int]) -> None:
    for noun, size in sizes.items():
        if getattr(args, noun) not in (None, size):
            raise UserError(
                f"--{noun} {getattr(args, noun)}: {reading.array} has {size}, read as {reading}; "
                "drop the flag, or change the reading with --axes"
            )
