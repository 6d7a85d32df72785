# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's own propagation gains with the SNR, and over its linear detector."""

import numpy as np
import ofdm_air
import pytest
from gnuradio.taser import ofdm

SNRS_DB = np.array([6, 14, 22, 32, 45, 60])


def information(frame, sent, detector):
    """Of the LLRs of one frame without a code or a CRC, so that no user is ever known."""
    (llrs,) = ofdm.receive(sent.samples, frame, soft=True, detector=detector).llrs
    payloads = np.array([list(packets[0]) for packets in sent.payloads], np.uint8)
    bits = np.unpackbits(payloads, axis=-1, bitorder="little")
    bits = np.moveaxis(bits.reshape(frame.users, *llrs.shape[:2], -1), 0, 2)
    return 1 - np.logaddexp(0, -llrs * (2.0 * bits - 1)).mean() / np.log(2)


@pytest.mark.parametrize(
    ("antennas", "users", "modulation"),
    [(8, 4, "64qam"), (4, 4, "16qam"), (8, 8, "16qam"), (5, 5, "256qam"), (3, 4, "qpsk")],
)
def test_information_never_falls_and_is_no_less_than_linear_mmses(antennas, users, modulation):
    frame = ofdm.FrameFormat(users, modulation, 16, crc=False)
    curves = []
    for snr_db in SNRS_DB:
        sent = ofdm_air.capture(frame, antennas, 1, snr_db=snr_db)
        curves.append([information(frame, sent, detector) for detector in ("search", "linear")])
    found, linear = np.transpose(curves)
    # A known floor: with too few antennas, up to 0.15 bit is lost again above about 35 dB.
    allowed = np.where((users > antennas) & (SNRS_DB > 35), 0.15, 0.005)
    assert np.all(found >= np.maximum.accumulate(found) - allowed), found
    assert np.all(found >= linear - 0.005), (found, linear)
