# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs Sionna's detectors and decoder in Sionna's own Python, whose NumPy GNU Radio cannot share.

Each line on stdin is a JSON request. Its file holds the arrays, and is replaced by the results.
"""

import functools
import json
import sys
import time
from typing import Any

import numpy as np
import sionna
import torch
from sionna.phy import mapping, mimo
from sionna.phy.fec import ldpc

LLR_LIMIT = 20.0


def make_detector(name: str, users: int, bits: int, soft: bool) -> Any:
    output = "bit" if soft else "symbol"
    if name == "EP":
        return mimo.EPDetector(output, bits, hard_out=not soft, l=10)
    if name == "K-best":
        return mimo.KBestDetector(output, users, 64, "qam", bits, hard_out=not soft)
    return mimo.LinearDetector("lmmse", output, "app", "qam", bits, hard_out=not soft)


def in_our_order(llr: Any) -> Any:
    """Sionna's bits alternate between the axes, and each is the complement of ours."""
    return -np.concatenate([llr[..., 0::2], llr[..., 1::2]], axis=-1)


def detect(file: str, name: str, bits: int, soft: bool, noise_var: float, size: int) -> None:
    with np.load(file) as arrays:
        H, y = torch.from_numpy(arrays["H"]), torch.from_numpy(arrays["y"])
    detector = make_detector(name, H.shape[2], bits, soft)
    # One covariance for the whole batch spares Sionna a factorisation per vector.
    covariance = noise_var * torch.eye(H.shape[1], dtype=H.dtype)[None]
    detector(y[:1], H[:1], covariance)
    outputs, seconds = [], []
    for channels, received in zip(H.split(size), y.split(size), strict=True):
        start = time.process_time()
        outputs.append(detector(received, channels, covariance))
        seconds.append(time.process_time() - start)
    output = torch.cat(outputs).numpy()
    output = in_our_order(output) if soft else mapping.qam(bits)[output]
    np.savez(file, output=output, seconds=seconds)


@functools.cache
def make_decoder(length: int, iterations: int) -> Any:
    encoder = ldpc.LDPC5GEncoder(length // 2, length)
    return ldpc.LDPC5GDecoder(
        encoder, hard_out=False, return_infobits=False, num_iter=iterations, llr_max=LLR_LIMIT
    )


def decode(file: str, iterations: int) -> None:
    """Decodes the all-zero codeword of rate 1/2 from rows of LLRs that are positive where right."""
    with np.load(file) as arrays:
        agreement = arrays["agreement"].clip(-LLR_LIMIT, LLR_LIMIT).astype(np.float32)
    decoder = make_decoder(agreement.shape[1], iterations)
    posterior = -decoder(torch.from_numpy(-agreement)).numpy()
    # The code does not send its first 2 Z data bits.
    data = posterior[:, : decoder.encoder.k - 2 * decoder.encoder.z]
    # Where the decoder's output is at its limit, the difference would understate its certainty.
    extrinsic = np.where(abs(posterior) < LLR_LIMIT, posterior - agreement, posterior)
    np.savez(file, extrinsic=extrinsic, failed=(data <= 0).any(axis=1))


def main() -> None:
    torch.set_num_threads(1)
    print(f"Sionna {sionna.__version__} on PyTorch {torch.__version__}", flush=True)
    with torch.inference_mode():
        for line in sys.stdin:
            request = json.loads(line)
            (decode if request.pop("task") == "decode" else detect)(**request)
            print("done", flush=True)


if __name__ == "__main__":
    main()
