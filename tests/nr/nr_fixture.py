# SPDX-License-Identifier: GPL-3.0-or-later
"""What make_standard_fixture.py and the tests of its file must agree on."""

import hashlib
from pathlib import Path

import numpy as np

FIXTURE = Path(__file__).parents[1] / "data" / "nr_standard.json"
# Blocks, symbols and layers, with one symbol for the DMRS.
SWEPT_SHAPES = [(blocks, 14, 1) for blocks in range(1, 276, 2)] + [
    (blocks, 2 + blocks % 13, 1 + blocks % 4) for blocks in range(1, 276)
]


def payload_of(size):
    return np.frombuffer(hashlib.shake_128(b"payload").digest(size), np.uint8)


def digest(integers):
    return hashlib.sha256(np.asarray(integers).astype("<i4").tobytes()).hexdigest()[:12]


def grid_digest(grid):
    # No level of any constellation or DMRS lies near the edge of a step.
    return digest(np.rint(50 * np.stack([grid.real, grid.imag])))
