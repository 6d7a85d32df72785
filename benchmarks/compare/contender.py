# SPDX-License-Identifier: GPL-3.0-or-later
"""What the comparison asks of a detector, and gr-taser's own."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from typing import Any

from gnuradio import taser
from gnuradio.taser import _kernel, sim
from numpy.typing import NDArray

from . import native
from .cases import Case

Array = NDArray[Any]


class Contender(ABC):
    name: str
    #: The settings to try for speed, such as batch sizes.
    variants: tuple[int, ...] = (0,)
    #: Slow detectors see only this many of a case's vectors when errors are counted.
    vector_limit: int | None = None

    def handles(self, case: Case) -> bool:
        return True

    @abstractmethod
    def detect(self, batch: sim.Batch) -> Array:
        """Returns the symbols."""

    @abstractmethod
    def seconds(self, batch: sim.Batch, variant: int) -> float:
        """The CPU time to detect the whole batch on one thread."""

    @abstractmethod
    def latencies(self, batch: sim.Batch, variant: int) -> Array:
        """The time for each vector when it is detected alone."""

    def fewest_vectors(self, variant: int) -> int:
        """A shorter batch would not show what the variant can do."""
        return max(variant, 8)


class Taser(Contender):
    variants: tuple[int, ...] = (256, 2000)

    def __init__(self, solver: str) -> None:
        self.name = f"gr-taser {solver}"
        self.solver = solver
        if solver == "triangular":
            self.variants, self.vector_limit = (256,), 4000

    def handles(self, case: Case) -> bool:
        return self.solver != "triangular" or (case.modulation != "16qam" and case.users <= 32)

    def detect(self, batch: sim.Batch) -> Array:
        noise_var = batch.noise_var if self.solver == "mmse" else None
        return taser.detect(
            batch.H, batch.y, modulation=batch.modulation, solver=self.solver, noise_var=noise_var
        )

    def seconds(self, batch: sim.Batch, variant: int) -> float:
        parts = [batch[start : start + variant] for start in range(0, len(batch), variant)]
        start = time.thread_time()
        for part in parts:
            self.detect(part)
        return time.thread_time() - start

    def latencies(self, batch: sim.Batch, variant: int) -> Array:
        kind = [solver.name for solver in _kernel.solvers()].index(self.solver)
        return native.run("taser", "taser_calls", batch, kind)[1]


class EigenMmse(Contender):
    name = "Eigen MMSE"
    variants = (0, 1)

    def handles(self, case: Case) -> bool:
        return case.modulation != "16qam"

    def detect(self, batch: sim.Batch) -> Array:
        return native.run("eigen", "eigen_mmse", batch, 0)[0]

    def seconds(self, batch: sim.Batch, variant: int) -> float:
        call = native.Call("eigen", "eigen_mmse", batch, variant)
        start = time.thread_time()
        call()
        return time.thread_time() - start

    def latencies(self, batch: sim.Batch, variant: int) -> Array:
        return native.run("eigen", "eigen_mmse", batch, variant)[1]


LOWRANK = Taser("lowrank")
MMSE = Taser("mmse")
TRIANGULAR = Taser("triangular")
EIGEN = EigenMmse()
