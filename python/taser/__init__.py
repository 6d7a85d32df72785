# SPDX-License-Identifier: GPL-3.0-or-later
"""Massive MIMO uplink detection with TASER, on NumPy arrays and as GNU Radio blocks."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._arrays import detect, detect_llr, equalize, instruction_set, jed, jed_multiuser
from ._kernel import VERSION as _VERSION

if _TYPE_CHECKING:
    from ._detector_blocks import (
        jed_detector,
        jed_detector_fpga,
        jed_multiuser_detector,
        mimo_detector,
        mimo_detector_fpga,
    )
    from ._simulation_blocks import error_rate, jed_source, uplink_source
    from ._symbols import constellation, orthogonal_pilots

__version__ = _VERSION

__all__ = [
    "constellation",
    "detect",
    "detect_llr",
    "equalize",
    "error_rate",
    "instruction_set",
    "jed",
    "jed_detector",
    "jed_detector_fpga",
    "jed_multiuser",
    "jed_multiuser_detector",
    "jed_source",
    "mimo_detector",
    "mimo_detector_fpga",
    "orthogonal_pilots",
    "uplink_source",
]

# Loaded on first use, so that work on arrays never waits for GNU Radio's runtime.
_LAZY_MODULES = ("._symbols", "._detector_blocks", "._simulation_blocks")


def __getattr__(name: str) -> object:
    if name in __all__:
        for path in _LAZY_MODULES:
            module = _import_module(path, __name__)
            if hasattr(module, name):
                return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
