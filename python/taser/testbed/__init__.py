# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a testbed's antenna streams come from and go to: recordings and USRPs."""

from .. import _needs_gnuradio  # noqa: F401
from ._recording_blocks import recording_sink, recording_source
from ._usrp import usrp_sink, usrp_source

__all__ = ["recording_sink", "recording_source", "usrp_sink", "usrp_source"]
