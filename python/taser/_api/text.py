# SPDX-License-Identifier: GPL-3.0-or-later
"""Wording that messages share."""

from __future__ import annotations


def one_line(text: str) -> str:
    """Names from users' files may hold line breaks and terminal control codes."""
    return "".join(c if c.isprintable() else "?" for c in " ".join(text.split()))


def counted(count: int, plural: str) -> str:
    return f"{count} {plural.removesuffix('s') if count == 1 else plural}"
