# SPDX-License-Identifier: GPL-3.0-or-later
import hashlib
import zlib

import numpy as np
import pytest
from gnuradio.taser import _payload, ofdm
from gnuradio.taser.ofdm import _format
from hypothesis import assume, given
from hypothesis import strategies as st

RATES = ["1/2", "2/3", "3/4"]


def codec_for(user=0, **settings):
    return _payload.Codec(_format.payload_format(ofdm.FrameFormat(2, **settings), user))


def bits_of(labels, width):
    return np.unpackbits(labels[:, None], axis=1, count=width, bitorder="little")


@pytest.mark.parametrize(("modulation", "width"), [("bpsk", 1), ("qpsk", 2), ("64qam", 6)])
def test_an_uncoded_frame_is_the_scrambled_payload_and_crc(modulation, width):
    codec = codec_for(1, modulation=modulation)
    payload = np.random.default_rng(0).bytes(codec.payload_bytes)
    block = np.frombuffer(payload + zlib.crc32(payload).to_bytes(4, "little"), np.uint8)
    mask = np.frombuffer(hashlib.shake_128(b"whitening 1").digest(len(block)), np.uint8)
    expected = np.unpackbits(block ^ mask, bitorder="little")
    np.testing.assert_array_equal(bits_of(codec.encode(payload), width).ravel(), expected)


@pytest.mark.parametrize(("code", "sent"), [(1, "11"), (2, "1110"), (3, "111001")])
def test_the_code_and_its_puncturing_are_those_of_802_11a(code, sent):
    # On one carrier with one bit a point, the interleaver changes nothing.
    codec = _payload.Codec(_payload.Format(500, 1, 1, code, False, b""))
    payload = np.random.default_rng(0).bytes(codec.payload_bytes)
    bits = np.unpackbits(np.frombuffer(payload, np.uint8), bitorder="little")
    taps = [[int(digit) for digit in f"{polynomial:07b}"] for polynomial in (0o133, 0o171)]
    coded = np.stack([np.convolve(bits, each) % 2 for each in taps], -1).ravel()
    kept = coded[np.resize([mark == "1" for mark in sent], len(coded))]
    assert 500 - 16 < len(kept) <= 500
    np.testing.assert_array_equal(codec.encode(payload), np.pad(kept, (0, 500 - len(kept))))


@given(
    st.integers(1, 40), st.integers(1, 70), st.sampled_from([1, 2, 4, 6, 8]), st.integers(0, 3),
    st.floats(1e-6, 1e30),
)  # fmt: skip
def test_any_shape_comes_back_from_labels_and_from_llrs(symbols, carriers, width, code, scale):
    shape = _payload.Format(symbols, carriers, width, code, True, b"")
    assume(shape.payload_bytes and (code or symbols * carriers * width % 8 == 0))
    codec = _payload.Codec(shape)
    payload = np.random.default_rng(symbols).bytes(codec.payload_bytes)
    labels = codec.encode(payload)
    assert codec.decode_labels(labels) == (payload, True)
    assert codec.decode((bits_of(labels, width) - 0.5) * scale) == (payload, True)


def test_rate_one_half_has_the_textbook_bit_error_rate():
    codec, rng, errors = codec_for(code="1/2"), np.random.default_rng(0), []
    noise_var = 10**-0.3  # An Eb/N0 of 3 dB, where unquantised decoding gives about 4e-4.
    for _ in range(400):
        payload = rng.integers(256, size=codec.payload_bytes, dtype=np.uint8)
        sent = 2.0 * bits_of(codec.encode(payload.tobytes()), 2) - 1
        decoded, intact = codec.decode(2 * rng.normal(sent, noise_var**0.5) / noise_var)
        errors.append(np.unpackbits(payload ^ np.frombuffer(decoded, np.uint8)).mean())
        assert not (intact and errors[-1])
    assert 2e-4 < np.mean(errors) < 5.5e-4


@pytest.mark.parametrize("code", RATES)
@pytest.mark.parametrize("lost", [np.s_[:, 10:15], np.s_[20:23]], ids=["fade", "spike"])
def test_the_interleaver_spreads_a_lost_band_or_lost_symbols(code, lost):
    codec = codec_for(code=code, modulation="16qam")
    payload = np.random.default_rng(0).bytes(codec.payload_bytes)
    llrs = (bits_of(codec.encode(payload), 4) - 0.5).reshape(46, 48, 4)
    llrs[lost] = np.nan
    assert codec.decode(llrs) == (payload, True)


@pytest.mark.parametrize("code", [None, *RATES])
@pytest.mark.parametrize("value", [0, np.nan, np.inf, -np.inf])
def test_llrs_that_say_nothing_fail_the_crc(code, value):
    assert not codec_for(code=code).decode(np.full((46, 48, 2), value))[1]


def test_arrays_of_the_wrong_size_are_refused():
    with pytest.raises(ValueError, match="548 bytes, not 5"):
        codec_for().encode(b"hello")
    with pytest.raises(ValueError, match="4416 values"):
        codec_for().decode(np.zeros(5))
