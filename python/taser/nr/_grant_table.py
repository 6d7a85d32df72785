# SPDX-License-Identifier: GPL-3.0-or-later
"""Each slot's grants, as the messages to a block's "grants" port set them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pmt

from ._carrier import Carrier, one_of
from ._cell import check_keys, checked_grants, grants_from, parse_json
from ._dmrs_match import Grants
from ._grant import check_slot

_MOST_SLOTS_AHEAD = 1 << 16


class GrantTable:
    """A message is a dictionary, or its JSON as a string, with "grants" as in a cell file.

    With "frame" and "slot" they are for that one slot, with "slot" alone for that slot of every
    frame, and with neither for every slot. The most specific entry wins.
    """

    def __init__(self, carrier: Carrier, grants: Grants) -> None:
        self._carrier = carrier
        self._by_number = [grants] * carrier.slots_per_frame
        self._once: dict[int, Grants] = {}

    def grants(self, ordinal: int, number: int) -> Grants:
        return self._once.get(ordinal, self._by_number[number])

    def take(
        self, message: Any, done: int, check: Callable[[Grants], None] = lambda _: None
    ) -> None:
        """`done` is the ordinal of the last slot that is past. A fault raises ValueError."""
        carrier = self._carrier
        try:
            fields = pmt.to_python(message)
            fields = parse_json(fields) if isinstance(fields, str) else fields
            check_keys("the message", fields, ("grants", "slot", "frame"), ["grants"])
            grants = checked_grants(carrier, grants_from(fields["grants"]))
            check(grants)
            if "frame" in fields:
                frame = one_of("frame", fields["frame"], range(2**31))
                slot = check_slot(carrier, fields.get("slot"))
                self._add(frame * carrier.slots_per_frame + slot, grants, done)
            elif "slot" in fields:
                self._by_number[check_slot(carrier, fields["slot"])] = grants
            else:
                self._by_number = [grants] * carrier.slots_per_frame
        except (TypeError, RuntimeError) as error:
            raise ValueError(str(error)) from error

    def _add(self, ordinal: int, grants: Grants, done: int) -> None:
        if ordinal <= done:
            raise ValueError(f"it came {done - ordinal + 1} slots late: send it earlier")
        while self._once and (oldest := next(iter(self._once))) <= done:
            del self._once[oldest]
        if len(self._once) >= _MOST_SLOTS_AHEAD:
            self._once = {key: value for key, value in self._once.items() if key > done}
        if len(self._once) >= _MOST_SLOTS_AHEAD:
            raise ValueError(f"the grants of {len(self._once)} slots wait already: send it later")
        self._once[ordinal] = grants
