# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes tests/data/nr_waveform.npz. Run it with a Python that has py3gpp.

py3gpp counts a slot's time from its own start and has no working 60 kHz modulator, so it gives
slot 0 at 15 and 30 kHz.
"""

from pathlib import Path

import numpy as np
from py3gpp import nrCarrierConfig, nrOFDMModulate

#: Spacing in kHz, resource blocks, FFT size, and the carrier's frequency.
CASES = [(15, 2, 128, 0.0), (15, 3, 128, 1842.55e6), (30, 1, 256, 3489.42e6)]


def main():
    rng, arrays = np.random.default_rng(0), {"cases": np.array(CASES)}
    for index, (spacing, blocks, size, frequency) in enumerate(CASES):
        grid = 1j ** rng.integers(4, size=(14, 12 * blocks))
        carrier = nrCarrierConfig(NSizeGrid=blocks, SubcarrierSpacing=spacing)
        rate = size * spacing * 1000
        samples, _ = nrOFDMModulate(carrier, grid.T, SampleRate=rate, CarrierFrequency=frequency)
        arrays |= {f"grid{index}": grid.astype("c8"), f"samples{index}": samples.astype("c8")}
    np.savez_compressed(Path(__file__).parents[1] / "data" / "nr_waveform.npz", **arrays)


if __name__ == "__main__":
    main()
