# SPDX-License-Identifier: GPL-3.0-or-later
"""Massive MIMO uplink detection with TASER, on NumPy arrays and as GNU Radio blocks.

An install without GNU Radio has the array functions alone; there ``hasattr`` finds no block.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import _gnuradio
from ._api.arrays import detect, detect_llr, equalize, instruction_set, jed, jed_multiuser
from ._api.symbols import orthogonal_pilots
from ._kernel import VERSION as _VERSION

if _TYPE_CHECKING:
    from ._api.symbols import constellation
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

# link_monitor stays out of __all__, so that `import *` needs no Qt.
_NEED_GNU_RADIO = {
    "._api.symbols": ("constellation",),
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
__getattr__, __dir__ = _gnuradio.lazy_blocks(globals(), _NEED_GNU_RADIO)

_gnuradio.warn_of_a_newer_numpy()
