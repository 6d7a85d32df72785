# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiver says when the signal is not of the frame format that it was given."""

from __future__ import annotations

from typing import NamedTuple

from .. import _ofdm


class Misfit(NamedTuple):
    """A setting and the value that would fit.

    The setting is "users" or "modulation" of the `FrameFormat`, or the radios' "clock_source".
    """

    setting: str
    value: int | str | tuple[str, ...]
    reason: str


def converted(found: list[_ofdm.Misfit]) -> list[Misfit]:
    def value_of(text: str) -> int | str | tuple[str, ...]:
        return int(text) if text.isdigit() else tuple(text.split(",")) if "," in text else text

    return [Misfit(misfit.setting, value_of(misfit.value), misfit.reason) for misfit in found]
