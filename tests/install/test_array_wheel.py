# SPDX-License-Identifier: GPL-3.0-or-later
"""pip on a machine with GNU Radio's headers, for a Python that may or may not see GNU Radio."""

import json
import os
import re
import sys
import zipfile
from importlib.machinery import EXTENSION_SUFFIXES

import numpy as np
import pytest
from install_checks import ROOT, copy_source, run

pytestmark = pytest.mark.slow

WITHOUT = "--config-settings=cmake.define.CMAKE_DISABLE_FIND_PACKAGE_Gnuradio=ON"
WITH = "--config-settings=cmake.define.CMAKE_REQUIRE_FIND_PACKAGE_Gnuradio=ON"
SEES_GNU_RADIO = "--system-site-packages"
APP = "--antennas 8 --users 4 --snr 5 --vectors 500 --json".split()


def environment(folder, *options, install=()):
    run(sys._base_executable, "-m", "venv", *options, "venv", cwd=folder)
    if install:
        run(folder / "venv/bin/pip", "install", *install, cwd=folder)
    return folder / "venv/bin"


def holds_numpy_back(tools, *arguments, **variables):
    asking = ("install", "--quiet", "--dry-run", "--no-deps", "--report", "-", *arguments)
    (planned,) = json.loads(run(tools / "pip", *asking, cwd=tools, **variables))["install"]
    (numpy,) = [each for each in planned["metadata"]["requires_dist"] if each.startswith("numpy")]
    return "<2" in numpy


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return copy_source(tmp_path_factory.mktemp("source"))


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(environment(folder) / "pip", "wheel", "--no-deps", f"git+{source.as_uri()}", cwd=folder)
    (built,) = folder.glob("*.whl")
    return built


@pytest.mark.parametrize(
    ("venv", "flags", "has_gnuradio"),
    [([], [], False), ([], [WITH], True), ([SEES_GNU_RADIO], [], True)]
    + [([SEES_GNU_RADIO], [WITHOUT], False)],
)
def test_numpy_is_held_back_only_for_gnu_radio(source, tmp_path, venv, flags, has_gnuradio):
    is_held = holds_numpy_back(environment(tmp_path, *venv), *flags, source)
    assert is_held == (has_gnuradio and np.__version__.startswith("1."))


@pytest.mark.parametrize(
    ("suffix", "numpy", "is_held"),
    [(EXTENSION_SUFFIXES[0], "1.24.2", True), (EXTENSION_SUFFIXES[0], "2.2.4", False)]
    + [(".cpython-38-x86_64-linux-gnu.so", "1.24.2", False)],
)
def test_a_gnu_radio_on_pythonpath_counts_if_it_is_for_this_python(
    source, tmp_path, suffix, numpy, is_held
):
    packages = tmp_path / "packages"
    for name, text in {
        "gnuradio/gr/__init__.py": "import numpy  # The environment has none yet.",
        f"gnuradio/gr/gr_python{suffix}": "",
        f"numpy-{numpy}.dist-info/METADATA": f"Name: numpy\nVersion: {numpy}\n",
    }.items():
        (packages / name).parent.mkdir(parents=True, exist_ok=True)
        (packages / name).write_text(text)
    assert holds_numpy_back(environment(tmp_path), source, PYTHONPATH=str(packages)) == is_held


def test_auditwheel_finds_nothing_to_add(wheel, tmp_path):
    tools = environment(tmp_path, install=["auditwheel", "patchelf"])
    run(tools / "auditwheel", "repair", wheel, cwd=tmp_path, PATH=f"{tools}:{os.environ['PATH']}")
    (repaired,) = tmp_path.glob("wheelhouse/*manylinux*.whl")
    before, after = (
        {name for name in zipfile.ZipFile(each).namelist() if not name.endswith("/")}
        for each in (wheel, repaired)
    )
    assert before == after
    assert all(re.match(r"gnuradio/taser/|gr_taser-.*dist-info/", name) for name in before)


def test_the_array_tests_pass_under_numpy_2(wheel, tmp_path):
    tools = environment(tmp_path, install=[wheel, "numpy>=2", "pytest>=8.4", "hypothesis"])
    tests = ("tests/api", "tests/sim", "tests/nr", *ROOT.glob("tests/app/test_*_files.py"))
    said = run(tools / "pytest", "-p", "skip_gnuradio", "-p", "no:cacheprovider", *tests, cwd=ROOT)
    passed, skipped = map(int, re.search(r"(\d+) passed, (\d+) skipped", said).groups())
    assert passed > 10 * skipped


def test_under_numpy_1_the_app_counts_what_this_install_counts(wheel, tmp_path):
    tools = environment(tmp_path, install=[wheel, "numpy<2"])
    ours, theirs = (
        json.loads(run(f"{folder}/massive_mimo_uplink.py", *APP, cwd=tmp_path))["points"]
        for folder in (f"{sys.prefix}/bin", tools)
    )
    assert [point["bit_errors"] for point in ours] == [point["bit_errors"] for point in theirs]


def test_a_gnu_radio_later_on_the_path_is_not_hidden(wheel, tmp_path):
    python = environment(tmp_path, SEES_GNU_RADIO, install=["--no-deps", wheel]) / "python"
    program = "from gnuradio import taser, gr; gr.top_block(); print(taser.detect([[1]], [1 + 1j]))"
    assert "0.707" in run(python, "-c", program, cwd=tmp_path)
    said = run(python, "-c", "from gnuradio.taser import mimo_detector", cwd=tmp_path, status=1)
    assert "this install of gr-taser has no GNU Radio" in said and WITH in said
