# SPDX-License-Identifier: GPL-3.0-or-later
"""The names that users and files give to axes, and what each stands for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

ORDERS = ("numpy", "matlab")
ANTENNAS, USERS, SLOTS, SAMPLES, PARTS = "antennas", "users", "slots", "samples", "re/im"
CHANNEL, VECTOR = (ANTENNAS, USERS), (ANTENNAS,)
BATCH = "batch"
ANY = "..."

_WORDS = {
    ANTENNAS: "antenna ant rx rxant rxantenna nr nrx bs bsant bsantenna receiver receive",
    USERS: "user ue ut ueant tx txant txantenna nt ntx stream layer transmitter transmit",
    SLOTS: "slot symbol time sample",
    SAMPLES: "sample time",
    PARTS: "complex iq ri reim realimag part",
}
#: A letter counts only where no word has the role. Its first fit wins, so b is batch beside a.
_LETTERS = {ANTENNAS: "abmr", USERS: "ukt", SLOTS: "stk", SAMPLES: "stn", PARTS: "c2"}
_COMPACT = re.compile(r"[abcfkmnrstu2]{2,8}")

Names = tuple[str, ...]


class Axes(NamedTuple):
    """What --axes says: a convention, or names for the first array and perhaps for y."""

    order: str | None = None
    first: Names = ()
    second: Names = ()


def parse_axes(text: str | None) -> Axes:
    """Takes "matlab", "batch,users,antennas", "nub" and "H=n,antennas,users y=antennas,n"."""
    if text is None:
        return Axes()
    plain = re.sub(r"re(al)?/im(ag)?|i/q", "complex", text.strip().lower())
    if plain in ORDERS:
        return Axes(plain)
    lists = [_names(part) for part in re.split(r"\b[hy]\s*[=:]|[/;]", plain)]
    lists = [names for names in lists if names]
    if re.match(r"y\s*[=:]", plain):
        lists.reverse()
    if not 1 <= len(lists) <= 2 or any(
        ANTENNAS not in roles_of(names, [ANTENNAS]) or names.count(ANY) > 1 for names in lists
    ):
        raise ValueError(
            "expected numpy, matlab, or a name for each axis, such as batch,users,antennas, "
            f"with antennas among them, not {text!r}"
        )
    return Axes(None, *lists)


def _names(text: str) -> Names:
    names = re.findall(r"\.\.\.|[\w-]+", text)
    is_compact = len(names) == 1 and _COMPACT.fullmatch(names[0]) and not _role_of(names[0], _WORDS)
    return tuple(names[0] if is_compact else names)


def _role_of(name: str, nouns: Sequence[str] | dict[str, str]) -> str | None:
    bare = re.sub(r"^num_?|^n_|_?(idx|index)$|[\W_]", "", name.lower())
    forms = {bare, bare.removesuffix("s")}
    return next((noun for noun in nouns if forms.intersection(_WORDS[noun].split())), None)


def roles_of(names: Sequence[str], nouns: Sequence[str]) -> Names:
    """For each name, one of `nouns`, PARTS or BATCH."""
    roles = [_role_of(name, [*nouns, PARTS]) or BATCH for name in names]
    for noun in (*nouns, PARTS):
        for letter in _LETTERS[noun] if noun not in roles else "":
            free = [
                i for i, name in enumerate(names) if (name.lower(), roles[i]) == (letter, BATCH)
            ]
            if free:
                for index in free:
                    roles[index] = noun
                break
    return tuple(roles)


def spread(names: Names, ndim: int) -> Names:
    """Replaces "..." by as many batch axes as it takes."""
    if ANY not in names:
        return names
    at = names.index(ANY)
    return names[:at] + (BATCH,) * (ndim - len(names) + 1) + names[at + 1 :]
