# SPDX-License-Identifier: GPL-3.0-or-later
"""Starts the apps as processes of their own."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

APPS = Path(__file__).parents[2] / "apps"
PATIENCE_SECONDS = 120


@contextlib.contextmanager
def started(*arguments, **options):
    """Runs Python in a process group of its own, and ends whatever is left of that group."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        text=True,
        start_new_session=True,
        **options,
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def only_line(capsys):
    (line,) = capsys.readouterr().err.splitlines()
    return line
