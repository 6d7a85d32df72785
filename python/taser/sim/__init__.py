# SPDX-License-Identifier: GPL-3.0-or-later
"""Error-rate studies: channel models, reference detectors and sweeps."""

from . import baselines
from ._channels import Channel, Correlated, LineOfSight, Measured, Rayleigh
from ._counts import Counts
from ._results import Results
from ._sweep import Sweep
from ._taser import run_taser, run_taser_llr
from ._uplink import Batch, Detector, Uplink

__all__ = [
    "Batch",
    "Channel",
    "Correlated",
    "Counts",
    "Detector",
    "LineOfSight",
    "Measured",
    "Rayleigh",
    "Results",
    "Sweep",
    "Uplink",
    "baselines",
    "run_taser",
    "run_taser_llr",
]
