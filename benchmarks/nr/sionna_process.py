# SPDX-License-Identifier: GPL-3.0-or-later
"""The other end of sionna_side.py, whose NumPy need not be GNU Radio's."""

from __future__ import annotations

import json
import subprocess
from pathlib import Path

FOLDER = Path(__file__).parents[2] / ".venv" / "benchmarks" / "nr"


class Sionna:
    def __init__(self, python: str) -> None:
        command = [python, "-I", str(Path(__file__).with_name("sionna_side.py"))]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def run(self, task: str, path: Path, **arguments: object) -> None:
        assert self._process.stdin and self._process.stdout
        path.parent.mkdir(parents=True, exist_ok=True)
        request = {"task": task, "path": str(path), **arguments}
        print(json.dumps(request), file=self._process.stdin, flush=True)
        if not self._process.stdout.readline():
            raise SystemExit("Sionna's Python stopped; it needs `pip install sionna-no-rt`")
