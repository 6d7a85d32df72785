# SPDX-License-Identifier: GPL-3.0-or-later
"""scripts/apt-install on stand-ins for apt, with the versions of several systems."""

import os
import shutil
import subprocess

import pytest
from install_checks import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("dpkg"), reason="dpkg compares the versions")

WANTED = [
    entry
    for line in (ROOT / "scripts/packages.txt").read_text().splitlines()
    if line.startswith(("run", "fpga"))
    for entry in line.split()[1:]
    if not entry.startswith("pip:")
]
UBUNTU_22_04 = {
    "gnuradio": "3.10.1.1-2",
    "cmake": "3.22.1-1ubuntu1",
    "libhwy-dev": "0.16.0-3",
    "verilator": "4.038-1",
}

# The package lists are empty until the first update, as in a container.
STAND_INS = {
    "sudo": 'exec "$@"',
    "dpkg-query": "cat installed",
    "apt-get": 'echo "$*" >>calls',
    "apt-cache": 'grep -qs update calls || exit 0; echo "  Candidate: $(cat "$2" || echo 99)"',
}


def install(folder, offered, installed="", wanted=WANTED):
    """Returns the finished process, and the packages that it asked apt to install."""
    for name, script in STAND_INS.items():
        (folder / name).write_text(f"#!/bin/sh\nexec 2>/dev/null\n{script}\n")
        (folder / name).chmod(0o755)
    for name, text in {**offered, "installed": installed, "calls": ""}.items():
        (folder / name).write_text(text)
    done = subprocess.run(
        [ROOT / "scripts/apt-install", *wanted],
        cwd=folder,
        env=os.environ | {"PATH": f"{folder}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
    )
    return done, (folder / "calls").read_text().partition("--no-install-recommends")[2].split()


def test_a_current_system_gets_everything(tmp_path):
    done, packages = install(tmp_path, {})
    assert done.returncode == 0
    assert len(packages) == len(WANTED)
    assert {"gnuradio", "libhwy-dev", "verilator"} <= set(packages)


def test_an_old_highway_and_verilator_are_left_out_with_a_note(tmp_path):
    done, packages = install(tmp_path, UBUNTU_22_04)
    assert done.returncode == 0
    assert "gnuradio" in packages
    assert not {"libhwy-dev", "verilator"} & set(packages)
    assert "verilator 4.038-1, not 5.006 or later; going on without it" in done.stderr


@pytest.mark.parametrize("installed", ["", "installed gnuradio 3.8.2.0-14\n"])
@pytest.mark.parametrize("version", ["3.8.2.0-14", "1:3.8.2.0-14"])
def test_an_old_gnu_radio_stops_before_anything_is_installed(tmp_path, installed, version):
    done, packages = install(tmp_path, {"gnuradio": version}, installed)
    assert (done.returncode, packages) == (1, [])
    assert f"gnuradio {version}, not 3.10 or later" in done.stderr


def test_a_package_that_no_source_has_is_named(tmp_path):
    done, packages = install(tmp_path, {"pybind11-dev": "(none)"})
    assert (done.returncode, packages) == (1, [])
    assert "have no pybind11-dev" in done.stderr


def test_apt_is_left_alone_once_all_that_can_be_had_is_there(tmp_path):
    wanted = ["cmake>=3.22", "verilator>=5.006?"]
    done, _ = install(tmp_path, UBUNTU_22_04, "installed cmake 3.22.1\n", wanted)
    assert (done.returncode, done.stderr, (tmp_path / "calls").read_text()) == (0, "", "")
