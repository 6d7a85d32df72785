# SPDX-License-Identifier: GPL-3.0-or-later
"""Massive MIMO uplink detection with TASER, on NumPy arrays and as GNU Radio blocks."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._api.arrays import detect, detect_llr, equalize, instruction_set, jed, jed_multiuser
from ._kernel import VERSION as _VERSION

if _TYPE_CHECKING:
    from ._api.symbols import constellation, orthogonal_pilots
    from ._flow.channel import mimo_channel
    from ._flow.detectors import (
        jed_detector,
        jed_detector_fpga,
        jed_multiuser_detector,
        mimo_detector,
        mimo_detector_fpga,
    )
    from ._flow.estimator import channel_estimator, fft_to_vectors
    from ._flow.example_recording import example_recording
    from ._flow.monitor import link_monitor as link_monitor
    from ._flow.simulation import error_rate, jed_source, uplink_source

__version__ = _VERSION

__all__ = [
    "channel_estimator",
    "constellation",
    "detect",
    "detect_llr",
    "equalize",
    "error_rate",
    "example_recording",
    "fft_to_vectors",
    "instruction_set",
    "jed",
    "jed_detector",
    "jed_detector_fpga",
    "jed_multiuser",
    "jed_multiuser_detector",
    "jed_source",
    "mimo_channel",
    "mimo_detector",
    "mimo_detector_fpga",
    "orthogonal_pilots",
    "uplink_source",
]

# Loaded on first use, so that work on arrays never waits for GNU Radio's runtime. link_monitor
# stays out of __all__, so that `import *` needs no Qt.
_LAZY_MODULES = {
    "._api.symbols": ("constellation", "orthogonal_pilots"),
    "._flow.detectors": (
        "jed_detector",
        "jed_detector_fpga",
        "jed_multiuser_detector",
        "mimo_detector",
        "mimo_detector_fpga",
    ),
    "._flow.simulation": ("error_rate", "jed_source", "uplink_source"),
    "._flow.channel": ("mimo_channel",),
    "._flow.estimator": ("channel_estimator", "fft_to_vectors"),
    "._flow.monitor": ("link_monitor",),
    "._flow.example_recording": ("example_recording",),
}


def __getattr__(name: str) -> object:
    for path, names in _LAZY_MODULES.items():
        if name in names:
            return globals().setdefault(name, getattr(_import_module(path, __name__), name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(set(globals()).union(*_LAZY_MODULES.values()))
