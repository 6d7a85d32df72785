# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's two ends, for flowgraphs that place the detector themselves."""

from __future__ import annotations

import math
from typing import NamedTuple

from .. import _ofdm
from . import _layout, _misfit
from ._format import FrameFormat
from ._misfit import Misfit


class UserStatistics(NamedTuple):
    """Over the frames in which a user was heard. The means are NaN if there were none."""

    frames: int
    packets: int
    snr_db: float
    evm_db: float
    carrier_offset: float


class front_end(_ofdm.FrontEnd):
    """Find frames in the antennas' streams, and give y and H of every data carrier.

    Both are as the receiver's own detector would get them: tracked, and with white noise. The
    arguments are those of `receiver`.
    """

    def __init__(
        self,
        frame: FrameFormat,
        antennas: int,
        sample_rate: float | None = _layout.ASSUMED_RATE,
        *,
        keep_partial: bool = False,
        rounds: int | None = None,
        quiet: bool = False,
        live: bool | None = None,
        _jed: bool = False,
    ) -> None:
        super().__init__(
            _layout.layout(frame, antennas),
            _layout.options(frame, _ofdm.Detector.elsewhere, rounds),
            _layout.stream_options(sample_rate, keep_partial, quiet, live),
            _jed,
        )

    def misfits(self) -> list[Misfit]:
        """The settings of the frame that would fit the signal better, if there are any."""
        return _misfit.converted(self._misfits())


class packet_decoder(_ofdm.PacketDecoder):
    """From the detected symbols and the y and H of `front_end` to the outputs of `receiver`."""

    def __init__(
        self,
        frame: FrameFormat,
        antennas: int,
        *,
        frequency_order: bool = False,
        _jed: bool = False,
    ) -> None:
        super().__init__(_layout.layout(frame, antennas), bool(frequency_order), _jed)

    def statistics(self) -> list[UserStatistics]:
        """One entry for each user."""
        return statistics_of(self)


def statistics_of(block: _ofdm.PacketDecoder | _ofdm.Receiver) -> list[UserStatistics]:
    return [
        UserStatistics(
            frames, packets, _decibels(snr / frames), _decibels(evm / frames), offset / frames
        )
        if frames
        else UserStatistics(0, 0, math.nan, math.nan, math.nan)
        for frames, packets, snr, evm, offset in block._totals()
    ]


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-30))
