# SPDX-License-Identifier: GPL-3.0-or-later
"""Flattens structs, cell arrays and struct arrays into named variables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .stored import StackedArray, StoredArray
from .variables import MAX_TEXT_LENGTH, ArrayFile

_MAX_NAMED_ELEMENTS = 64


class Refusal(NamedTuple):
    #: A phrase that follows the variable's name.
    reason: str


#: What a value holds, by the suffix that follows its name: "", ".field" or "{2}".
Tree = dict[str, StoredArray | str | Refusal]

OBJECT = Refusal(
    "is a MATLAB object, such as a string, table, half or gpuArray, which only MATLAB can "
    "unpack; save it as double(...), char(...) or table2array(...)"
)
SPARSE = Refusal("is sparse; save it as a full matrix")
EMPTY = Refusal("is empty")


def struct(fields: Iterable[tuple[str, Tree]]) -> Tree:
    return {f".{name}{suffix}": leaf for name, tree in fields for suffix, leaf in tree.items()}


def stack(elements: Sequence[Tree], shape: Sequence[int], noun: str) -> Tree:
    """Joins the elements, given in column-major order, as cat() along further axes would."""
    if len(elements) <= 1:
        return elements[0] if elements else {"": EMPTY}
    grid = [length for length in shape if length > 1]
    tree: Tree = {}
    for suffix in dict.fromkeys(key for element in elements for key in element if "{" not in key):
        leaves = [element.get(suffix, EMPTY) for element in elements]
        tree[suffix] = _stack_leaves(leaves, grid, noun)
    for number, element in enumerate(elements[:_MAX_NAMED_ELEMENTS], 1):
        tree |= {f"{{{number}}}{key}": leaf for key, leaf in element.items()}
    return tree


def _stack_leaves(
    leaves: Sequence[StoredArray | str | Refusal], grid: Sequence[int], noun: str
) -> StoredArray | str | Refusal:
    texts = [leaf for leaf in leaves if isinstance(leaf, str)]
    if len(texts) == len(leaves):
        return ",".join(texts)
    arrays: list[StoredArray] = []
    for number, leaf in enumerate(leaves, 1):
        if not isinstance(leaf, StoredArray):
            return Refusal(f"has an element, number {number}, that {_reason(leaf)}")
        if arrays and leaf.shape != arrays[0].shape:
            return Refusal(
                f"has elements of different sizes: number 1 is {arrays[0].shape} and number "
                f"{number} is {leaf.shape}; make them equal, or name one, as in 'H{{1}}'"
            )
        arrays.append(leaf)
    return StackedArray(arrays, grid, noun)


def _reason(leaf: str | Refusal) -> str:
    return leaf.reason if isinstance(leaf, Refusal) else "holds text, not numbers"


def add_tree(file: ArrayFile, name: str, tree: Tree) -> None:
    for suffix, leaf in tree.items():
        is_element = "{" in suffix
        if isinstance(leaf, StoredArray):
            leaf.name = name + suffix
            (file.extras if is_element else file.arrays)[leaf.name] = leaf
        elif not is_element:
            file.refused[name + suffix] = _reason(leaf)
            if isinstance(leaf, str) and len(leaf) <= MAX_TEXT_LENGTH:
                file.texts[name + suffix] = leaf
