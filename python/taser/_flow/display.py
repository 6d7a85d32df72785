# SPDX-License-Identifier: GPL-3.0-or-later
"""What the link monitor and the plot of a recording both need to know of a receiver's outputs."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..nr import Cell
from ..ofdm import FrameFormat
from .arguments import carrier_numbers

#: The receivers give this SNR and gain, or less, for a user that they did not hear.
_UNHEARD_DB = -100.0
#: Half the side of a constellation plot, which holds the corners of 256-QAM and some noise.
CONSTELLATION_REACH = 1.7


def heard(decibels: ArrayLike) -> NDArray[Any]:
    """With NaN where nothing was heard."""
    values = np.asarray(decibels, float)
    return np.where(np.isfinite(values) & (values > _UNHEARD_DB), values, np.nan)


def carriers_of(frame: FrameFormat | Cell) -> NDArray[np.int64]:
    """Each gain's carrier, counted from the centre of the band."""
    if isinstance(frame, Cell):
        return np.arange(frame.data_carriers) - frame.data_carriers // 2
    return carrier_numbers(frame.data_bins, frame.fft_size)
