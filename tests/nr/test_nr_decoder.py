# SPDX-License-Identifier: GPL-3.0-or-later
"""The transport block's decoder, on soft bits."""

import numpy as np
import pytest
from gnuradio.taser import _nr, nr
from gnuradio.taser.nr._grant import allocation

PER_NAT = _nr.SOFT_BITS_PER_NAT
# Payload bits and code rate times 1024.
SIZES = [(40, 120), (256, 30), (552, 308), (3104, 553), (3824, 193), (8424, 567), (8424, 948)]


def format_of(bits, rate, rv=0):
    return _nr.BlockFormat(bits // 8, rate / 1024, 2, 1, (bits + 24) * 512 // rate, rv, 99)


def sent(block, rng):
    payload = rng.integers(0, 256, block.payload_bytes, np.uint8)
    return payload.tobytes(), 2.0 * _nr.encode_block(block, payload) - 1


def through_noise(signs, snr_db, rng):
    snr = 10 ** (snr_db / 10)
    llrs = 2 * snr * signs + 2 * np.sqrt(snr) * rng.standard_normal(signs.shape)
    return np.clip(np.rint(PER_NAT * llrs), -127, 127)


def losses(block, channel, trials):
    rng, lost = np.random.default_rng(1), 0
    for _ in range(trials):
        payload, signs = sent(block, rng)
        decoded = _nr.decode_block(block, channel(signs, rng), 15, None)[0]
        assert decoded in (None, payload)
        lost += decoded is None
    return lost


# Belief propagation in floats loses a tenth 0.1 dB below these SNRs: benchmarks/nr/ldpc.cc.
@pytest.mark.parametrize(
    ("bits", "rate", "snr_db"),
    [(256, 30, -12.08), (552, 308, -1.70), (2024, 120, -6.27), (3824, 193, -4.27)],
)
def test_it_is_within_a_tenth_of_a_db_of_belief_propagation(bits, rate, snr_db):
    assert losses(format_of(bits, rate), lambda x, rng: through_noise(x, snr_db, rng), 400) <= 48


@pytest.mark.parametrize(
    ("size", "wrong"), list(zip(SIZES, (0.05, 0.2, 0.06, 0.03, 0.1, 0.03, 0.0005), strict=True))
)
def test_wrong_bits_of_full_scale_are_corrected(size, wrong):
    def flip(signs, rng):
        return 127 * np.where(rng.random(signs.shape) < wrong, -signs, signs)

    assert losses(format_of(*size), flip, 100) == 0


@pytest.mark.parametrize("size", SIZES)
def test_a_payload_of_zeros_decodes_and_silence_does_not(size):
    block = format_of(*size)
    zeros = np.zeros(block.payload_bytes, np.uint8)
    soft = 80 * _nr.encode_block(block, zeros).astype(int) - 40
    assert _nr.decode_block(block, soft, 15, None)[0] == zeros.tobytes()
    assert _nr.decode_block(block, 0 * soft, 15, None)[0] is None
    soft[:, 8 * block.payload_bytes // 3 :] = 0
    assert _nr.decode_block(block, soft, 15, None)[0] is None


@pytest.mark.parametrize(
    ("bits", "rate", "snr_db"), [(256, 30, -14), (3104, 553, 0.5), (8424, 340, -2), (8424, 948, 6)]
)
def test_a_failed_block_gives_calibrated_extrinsic_llrs(bits, rate, snr_db):
    block, rng = format_of(bits, rate), np.random.default_rng(2)
    agreeing, noise = [], []
    for _ in range(20):
        signs = sent(block, rng)[1]
        soft = through_noise(signs, snr_db, rng)
        decoded, extrinsic, _ = _nr.decode_block(block, soft, 15, None)
        if decoded is None:
            assert np.abs(extrinsic).max() < 127
            agreeing.append(extrinsic * signs / PER_NAT)
            noise.append(soft * signs)
    llrs = np.ravel(agreeing)
    scales = np.arange(0.5, 1.5, 0.05)
    information = [1 - np.logaddexp(0, -scale * llrs).mean() / np.log(2) for scale in scales]
    assert max(information) > 0.03
    assert 0.8 < scales[np.argmax(information)] < 1.2
    assert abs(np.corrcoef(llrs, np.ravel(noise))[0, 1]) < 0.05


@pytest.mark.parametrize("rv", range(4))
def test_a_second_transmission_adds_to_the_first(rv):
    rng = np.random.default_rng(rv)
    first, second = format_of(8456, 700), format_of(8456, 720, rv)
    payload, signs = sent(first, rng)
    decoded, _, buffer = _nr.decode_block(first, through_noise(signs, 1.5, rng), 15, None)
    assert decoded is None
    signs = 2.0 * _nr.encode_block(second, np.frombuffer(payload, np.uint8)) - 1
    soft = through_noise(signs, 1.5, rng)
    assert _nr.decode_block(second, soft, 15, None)[0] is None
    assert _nr.decode_block(second, soft, 15, buffer)[0] == payload
    with pytest.raises(ValueError, match="another transport block size"):
        _nr.decode_block(second, soft, 15, buffer[1:])


@pytest.mark.parametrize(("table", "rows"), [(1, 29), (2, 28), (3, 29)])
def test_every_mcs_decodes_without_noise_at_any_size(table, rows):
    rng = np.random.default_rng(table)
    for mcs in range(rows):
        for blocks in (1, 2, 3, *rng.integers(4, 30, 4), rng.integers(30, 276)):
            grant = nr.Grant(1, mcs, range(rng.integers(1, 5)), table, blocks=blocks)
            block = allocation(nr.Carrier(275), grant).block
            payload, signs = sent(block, rng)
            assert _nr.decode_block(block, 127 * signs, 15, None)[0] == payload, grant
