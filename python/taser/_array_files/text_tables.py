# SPDX-License-Identifier: GPL-3.0-or-later
"""One matrix in a text file, as MATLAB, NumPy, pandas and spreadsheets write it."""

from __future__ import annotations

import codecs
import csv
import re
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .errors import ArrayFileError
from .stored import PART_NAMES, LoadedArray, join_parts
from .variables import ArrayFile

SUFFIXES = (".csv", ".tsv", ".txt")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REPLACEMENTS = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\ufeff": None, "\u200b": None, "\x1a": None}
)
_STARTS_AS_NUMBER = re.compile(r"[\s(]*[-+]?[.,]?\d[-+\d.,eE\s]*([ij]|$)")
#: The space in "1 + 2i", which does not part two columns.
_INNER_SPACE = re.compile(r"(?<=[\dfFnN.]) +(?=[-+] +[\w.+-]+\*?[ijIJ]\b)|(?<=[-+]) +")
#: C++ and Octave write (1,2).
_PAIR = re.compile(r"\(\s*([^(),;\s]+)\s*,\s*([^(),;\sij]+)\s*\)")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def encoding_of(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    for start, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start:64:2].count(0) > 0.8 * len(head[start:64:2]) and head[1 - start]:
            return name
    return "utf-8-sig"  # Digits are the same in every legacy code page.


def is_text(head: bytes) -> bool:
    text = head.decode(encoding_of(head), errors="replace")
    odd = sum(c == "\ufffd" or not (c.isprintable() or c.isspace()) for c in text)
    return "\0" not in text and odd <= 0.1 * len(text)


def list_table(file: ArrayFile) -> None:
    content = file.path.read_bytes()
    text = content.decode(encoding_of(content[:64]), errors="replace")
    rows = _split(unicodedata.normalize("NFKC", text.translate(_REPLACEMENTS)))
    table = _Table(file.path, rows)
    file.arrays[""] = array = LoadedArray(file.path, table.values)
    array.origin = ", ".join(table.steps)


def _split(text: str) -> list[_Row]:
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    lines = [(n, _PAIR.sub(r"\1+\2j", line)) for n, line in lines if not line.startswith("sep=")]
    data = [line for _, line in lines if line.lstrip()[0] not in "#%"][-20:]
    unquoted = [re.sub(r'"[^"]*"', "0", line).strip() for line in data]
    shares = {mark: sum(mark in line for line in unquoted) for mark in ";\t|,"}
    delimiter = next((mark for mark, count in shares.items() if 2 * count > len(data)), " ")
    if delimiter == "\t" and any(re.search(r",\s*\t|\t\s*,", line) for line in unquoted):
        delimiter = ","
    rows: list[_Row] = []
    for number, line in lines:
        if line.lstrip()[0] in "#%":
            if any(_number(row.cells[-1]) is not None for row in rows[-1:]):
                continue
            line = line.lstrip("#% ")  # NumPy writes its header as a comment.
            if re.match(r"[-+.(\d]", line):
                continue
        if delimiter == " ":
            line = _INNER_SPACE.sub("", " ".join(line.split()))
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        cells = [cell.strip().strip("'") for cell in fields]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(number, cells))
    return rows


def _number(cell: str) -> complex | None:
    plain = _INNER_SPACE.sub("", cell.lower()).replace("*", "").replace("+-", "-")
    plain = re.sub(r"i(?=\)?$)", "j", plain.replace(",", "."))
    try:
        return complex(plain)
    except ValueError:
        return None


class _Table:
    """Parts the numbers from the titles, headings and labels around them."""

    def __init__(self, path: Path, rows: list[_Row]) -> None:
        self._path = path
        #: What was left out or joined.
        self.steps: list[str] = []
        start = next((index for index, row in enumerate(rows) if self._has_numbers(row)), None)
        if start is None:
            raise ArrayFileError(f"{path} is text with no table of numbers in it")
        if self._numbers_columns(rows[start:]):
            start += 1
        if start:
            self.steps.append(f"from line {rows[start].line} on")
        heading, self._rows = rows[start - 1].cells if start else [], rows[start:]
        self._check_widths()
        heading = heading if len(heading) == len(self._rows[0].cells) else []
        while len(self._rows[0].cells) > 1 and self._has_labels(heading):
            self._rows = [_Row(row.line, row.cells[1:]) for row in self._rows]
            heading = heading[1:]
            self.steps.append("without a column of labels")
        self._check_decimal_mark()
        values = np.array([[self._value(row, cell) for cell in row.cells] for row in self._rows])
        is_complex = values.imag.any()
        self.values = values if is_complex else self._join_columns(values.real, heading)

    def _has_numbers(self, row: _Row) -> bool:
        """A mistyped value must not turn the first row into a heading."""
        cells = [cell for cell in row.cells if cell]
        count = sum(_number(cell) is not None for cell in cells)
        return 2 * count >= len(cells) and not set(cells) <= {"i", "I", "j", "J", "q", "Q", "r"}

    def _numbers_columns(self, rows: list[_Row]) -> bool:
        """pandas heads the columns with 0, 1, 2 and so on."""
        first = rows[0].cells
        is_labelled = _number(first[0]) is None
        numbers = first[is_labelled:]
        others = (cell for row in rows[1:3] for cell in row.cells[is_labelled:])
        is_index = _counts_up(numbers) and (len(numbers) > 1 or not first[0])
        return len(rows) > 1 and is_index and (not first[0] or not _are_whole(list(others)))

    def _has_labels(self, heading: list[str]) -> bool:
        column = [row.cells[0] for row in self._rows]
        if all(_number(c) is None and not _STARTS_AS_NUMBER.match(c) for c in column):
            return True
        rest = [cell for row in self._rows[:3] for cell in row.cells[1:]]
        is_unnamed = heading[:1] == [""]
        return bool(heading) and _counts_up(column) and (is_unnamed or not _are_whole(rest))

    def _check_widths(self) -> None:
        first = self._rows[0]
        for row in self._rows:
            if len(row.cells) != len(first.cells):
                raise ArrayFileError(
                    f"line {row.line} of {self._path} has {len(row.cells)} values and line "
                    f"{first.line} has {len(first.cells)}; give one matrix, with nothing below it"
                )

    def _check_decimal_mark(self) -> None:
        cells = [(row.line, cell) for row in self._rows for cell in row.cells]
        commas = [(line, cell) for line, cell in cells if "," in cell]
        if commas and any("." in cell for _, cell in cells):
            line, cell = commas[0]
            raise ArrayFileError(
                f"{cell!r} in line {line} of {self._path} has a comma, and the file has points "
                "too; use one decimal mark, and none between thousands"
            )
        if commas:
            self.steps.append("with decimal commas")

    def _value(self, row: _Row, cell: str) -> complex:
        value = _number(cell)
        if value is None:
            what = f"{cell[:40]!r}, which is not a number" if cell else "an empty cell"
            raise ArrayFileError(f"line {row.line} of {self._path} holds {what}; mend it")
        return value

    def _join_columns(self, values: NDArray[Any], heading: list[str]) -> NDArray[Any]:
        names = [name.lower() for name in heading]
        for real, imaginary in PART_NAMES:
            mark = re.compile(rf"(?<![a-z]){real}(?![a-z])|{real}(?=[\W\d_]*$)")
            partners = [mark.sub(imaginary, name, 1) for name in names]
            pairs = [
                (column, names.index(partner, column if partner in names[column:] else 0))
                for column, partner in enumerate(partners)
                if partner != names[column] and partner in names
            ]
            if pairs and 2 * len(pairs) == len(names):
                self.steps.append("with real and imaginary columns joined")
                return join_parts(*(values[:, list(side)] for side in zip(*pairs, strict=True)))
        return values


def _are_whole(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[-+]?\d+", cell) for cell in cells)


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))
