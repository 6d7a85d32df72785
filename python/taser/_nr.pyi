# SPDX-License-Identifier: GPL-3.0-or-later
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

SOFT_BITS_PER_NAT: float

@dataclass(frozen=True, eq=False)
class BlockFormat:
    payload_bytes: int
    code_rate: float
    bits_per_symbol: int
    layers: int
    symbols: int
    rv: int
    scrambling_seed: int

@dataclass(frozen=True, eq=False)
class Allocation:
    first_block: int
    blocks: int
    first_symbol: int
    symbols: int
    ports: list[int]
    dmrs_type: int
    dmrs_length: int
    dmrs_starts: list[int]
    cdm_groups: int
    dmrs_id: int
    n_scid: int
    block: BlockFormat

def make_grid(
    user: Allocation, subcarriers: int, slot: int, payload: ArrayLike | None, /
) -> NDArray[np.complex64]: ...

# Bits and soft bits are (bits_per_symbol, symbols).
def encode_block(block: BlockFormat, payload: ArrayLike, /) -> NDArray[np.uint8]: ...

# Returns the payload, the extrinsic soft bits, and the next transmission's `earlier`.
def decode_block(
    block: BlockFormat, planes: ArrayLike, iterations: int, earlier: ArrayLike | None, /
) -> tuple[bytes | None, NDArray[np.int8], NDArray[np.int8]]: ...

class Receiver:
    def __init__(self, antennas: int, blocks: int, /) -> None: ...
    def set_grants(self, grants: list[Allocation], /) -> None: ...
    # Returns how many values were NaN or Inf.
    def receive(
        self, grid: ArrayLike, slot: int, earlier: list[bytes], rounds: int, search: bool, /
    ) -> int: ...
    # As in Reception. The last has rows of SNRs, timing and frequency offsets, and Dopplers.
    def results(
        self, spacing_khz: int, /
    ) -> tuple[
        list[bytes | None], list[int], NDArray[np.int64], NDArray[np.bool_], NDArray[np.float64]
    ]: ...
    def equalized(self) -> tuple[list[NDArray[np.complex64]], list[NDArray[np.float32]]]: ...
    def noise_variance(self) -> float: ...
    def soft_buffer(self, index: int, /) -> bytes: ...

# lib/nr/stream/samples.h describes these. Arrays that are written must be complex64 already.
class Fft:
    def __init__(self, size: int, /) -> None: ...
    def demodulate(
        self,
        samples: NDArray[np.complex64],
        bodies: list[float],
        phases: list[complex],
        early: float,
        offset: float,
        width: int,
        /,
    ) -> NDArray[np.complex64]: ...

def copy_finite(rows: list[NDArray[np.complex64]], out: NDArray[np.complex64], /) -> None: ...
def correlate_prefixes(
    samples: NDArray[np.complex64], bodies: list[int], size: int, prefix: int, /
) -> tuple[float, float, float, float]: ...
def level(spectra: NDArray[np.complex64], /) -> None: ...
def add_lag_products(
    spectra: NDArray[np.complex64], step: int, out: NDArray[np.complex64], /
) -> None: ...

# The sum of each lag's products times their weights, and the energy of all those terms.
def weigh_lag_products(
    spectra: NDArray[np.complex64], step: int, weights: NDArray[np.complex64], /
) -> tuple[NDArray[np.complex64], float]: ...
