# SPDX-License-Identifier: GPL-3.0-or-later
"""Reference detectors. Each takes a Batch and returns estimates shaped as batch.sent.

Those whose names end in _llr return LLRs shaped as batch.bits. All whiten coloured noise. Where
every user sends BPSK they solve the real-valued problem, so the linear ones are widely linear.
"""

from ._bounds import perfect_csi, pilot_only, simo_bound
from ._ep import ep, ep_llr
from ._linear import cgls, gauss_seidel, mmse, mmse_llr, neumann, ocd, zero_forcing
from ._sdr import sdr
from ._tree import k_best, ml

__all__ = [
    "cgls",
    "ep",
    "ep_llr",
    "gauss_seidel",
    "k_best",
    "ml",
    "mmse",
    "mmse_llr",
    "neumann",
    "ocd",
    "perfect_csi",
    "pilot_only",
    "sdr",
    "simo_bound",
    "zero_forcing",
]
