# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes tests/data/nr_sionna_slot.npz. Run it with a Python that has Sionna."""

from pathlib import Path

import numpy as np
import sionna.phy
from sionna.phy.nr import PUSCHConfig, PUSCHTransmitter

sionna.phy.config.seed = 1
config = PUSCHConfig()
config.carrier.subcarrier_spacing, config.carrier.n_size_grid = 30, 12
config.dmrs.length, config.dmrs.additional_position = 2, 1
# At this rate and size Sionna takes base graph 1, and the standard base graph 2.
config.tb.mcs_index = 9
grid, bits = PUSCHTransmitter(config)(1)
np.savez_compressed(
    Path(__file__).parents[1] / "data" / "nr_sionna_slot.npz",
    grid=grid.numpy()[0, 0],
    payload=np.packbits(bits.numpy().astype(np.uint8)),
)
