# SPDX-License-Identifier: GPL-3.0-or-later
import ofdm_air
from gnuradio.taser import ofdm


def error_rate(code, snr_db):
    frame = ofdm.FrameFormat(16, code=code)
    heard = ofdm_air.capture(frame, 16, 10, snr_db=snr_db)
    return heard.error_rate(ofdm.receive(heard.samples, frame))


def test_rate_one_half_gains_five_decibels_at_16x16():
    assert error_rate("1/2", -4.2) < 0.1 < error_rate(None, 0.8)
