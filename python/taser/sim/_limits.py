# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks that convert what they accept."""

from __future__ import annotations

import math
import numbers
from typing import Any


def whole(name: str, value: Any, lowest: int, highest: float = math.inf) -> int:
    """Takes NumPy's integers, and floats such as 1e6."""
    if isinstance(value, numbers.Real) or hasattr(value, "__index__"):
        if math.isfinite(value) and value == int(value) and lowest <= int(value) <= highest:
            return int(value)
    span = f"from {lowest} to {highest:,}" if highest < math.inf else f"of {lowest} or more"
    raise ValueError(f"{name} must be a whole number {span}, not {value!r}")
