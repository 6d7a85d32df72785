# SPDX-License-Identifier: GPL-3.0-or-later
"""Sionna's detectors as contenders."""

from __future__ import annotations

import hashlib
import json
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.taser import sim

from .cases import HEADLINE, Case
from .contender import Array, Contender

_SCRIPT = Path(__file__).with_name("sionna_worker.py")


class Worker:
    """The other process. It ends when its input closes."""

    def __init__(self, python: str, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        self._process = subprocess.Popen(
            [python, "-I", _SCRIPT], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self.version = self._reply()

    def _reply(self) -> str:
        assert self._process.stdout
        line = self._process.stdout.readline()
        if not line:
            raise RuntimeError("Sionna's Python stopped; it needs `pip install sionna-no-rt`")
        return line.strip()

    def ask(self, task: str, arrays: dict[str, Any], **settings: object) -> dict[str, Array]:
        assert self._process.stdin
        file = self.folder / f"exchange-{self._process.pid}.npz"
        np.savez(file, **arrays)
        try:
            request = {"task": task, "file": str(file), **settings}
            print(json.dumps(request), file=self._process.stdin, flush=True)
            self._reply()
            with np.load(file) as results:
                return dict(results)
        finally:
            file.unlink()

    def run(self, name: str, batch: sim.Batch, size: int, soft: bool) -> tuple[Array, Array]:
        results = self.ask(
            "detect",
            {"H": batch.H, "y": batch.y},
            name=name,
            bits=batch[:1].bits.shape[-1],
            soft=soft,
            noise_var=batch.noise_var,
            size=size,
        )
        return results["output"], results["seconds"]


class Sionna(Contender):
    def __init__(self, worker: Worker, detector: str) -> None:
        self.name = f"Sionna {detector}"
        self.worker, self._detector = worker, detector
        self.variants = (4, 16, 64) if detector == "K-best" else (16, 64, 256)
        self.vector_limit = 1000 if detector == "K-best" else 4000

    def handles(self, case: Case) -> bool:
        if self._detector != "EP":
            return any(case.system == headline.system for headline in HEADLINE)
        return case.modulation != "bpsk" and case.users <= 32

    def detect(self, batch: sim.Batch, soft: bool = False) -> Array:
        """Results are kept on disk: they take minutes, and change only with Sionna."""
        key = hashlib.sha256(repr((self.worker.version, self.name, soft)).encode())
        for part in (_SCRIPT.read_bytes(), batch.H.tobytes(), batch.y.tobytes()):
            key.update(part)
        file = self.worker.folder / f"{key.hexdigest()[:24]}.npy"
        if not file.exists():
            partial = file.with_suffix(".partial.npy")
            np.save(partial, self.worker.run(self._detector, batch, 64, soft)[0])
            partial.replace(file)
        return np.asarray(np.load(file))

    def seconds(self, batch: sim.Batch, variant: int, soft: bool = False) -> float:
        return float(self.worker.run(self._detector, batch, variant, soft)[1].sum())

    def latencies(self, batch: sim.Batch, variant: int) -> Array:
        return self.worker.run(self._detector, batch, 1, False)[1]
