# SPDX-License-Identifier: GPL-3.0-or-later
"""The first import of each package that is of no use without GNU Radio."""

from ._gnuradio import require

require("each of the packages ofdm and testbed")
