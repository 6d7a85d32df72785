# SPDX-License-Identifier: GPL-3.0-or-later
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
STEPS = re.findall(r"^```sh\n(.*?)^```", (ROOT / "docs/tutorial.md").read_text(), re.M | re.S)


@pytest.fixture
def run(tmp_path):
    """Runs commands in what looks like the checkout. There scripts/grc only compiles."""
    for name in ("apps", "examples", "README.md", "CITATION.cff"):
        (tmp_path / name).symlink_to(ROOT / name)
    (tmp_path / ".venv").symlink_to(sys.prefix)
    grc = tmp_path / "scripts" / "grc"
    grc.parent.mkdir()
    grc.write_text(f'#!/bin/sh\nexec .venv/bin/python "{shutil.which("grcc")}" -o . "$@"\n')
    grc.chmod(0o755)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return lambda commands: subprocess.run(
        ["bash", "-ec", commands],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )


def test_the_tutorials_commands_deliver_both_files(run, tmp_path):
    done = run("".join(STEPS))
    assert done.returncode == 0, done.stdout + done.stderr
    assert (tmp_path / "text_link.py").exists() and "warning" not in done.stderr
    received = tmp_path / "first-link" / "received"
    assert (received / "user1.bin").read_bytes() == (ROOT / "README.md").read_bytes()


@pytest.mark.slow
def test_the_tutorials_weak_link_reports_its_gaps(run, tmp_path):
    [weak] = re.findall(r"`(snr_db=-?[\d.]+)`", (ROOT / "docs/tutorial.md").read_text())
    done = run("".join(STEPS[1:]).replace("snr_db=12", weak))
    assert done.returncode == 1 and "user0.bin.partial lacks bytes" in done.stderr
    assert (tmp_path / "first-link/received/user0.bin.partial").exists()
