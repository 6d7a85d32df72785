# SPDX-License-Identifier: GPL-3.0-or-later
import shutil
import subprocess
import sys

import pytest
from block_harness import EXAMPLES


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """The folder into which grcc has compiled every example."""
    folder = tmp_path_factory.mktemp("examples")
    # GRC imports the module to evaluate variables, so it must run in our Python.
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *EXAMPLES]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return folder
