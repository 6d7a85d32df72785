# SPDX-License-Identifier: GPL-3.0-or-later
"""Array sizes beyond those that every build simulates."""

import subprocess
from pathlib import Path

import pytest
from mock_device import needs_rtl

ROOT = Path(__file__).parents[2]
RTL = sorted((ROOT / "fpga" / "rtl").rglob("*.v"))
pytestmark = needs_rtl


def lint(parameter):
    top = "taser_linear_device" if "LANES" in parameter else "taser_device"
    command = ["verilator", "--lint-only", "-Wall", "--top-module", top, parameter, *RTL]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("parameter", ["-GN=3", "-GN=12", "-GSCALE_IN_LOGIC=1", "-GLANES=24"])
def test_other_parameters_elaborate(parameter):
    assert lint(parameter).stderr == ""


@pytest.mark.parametrize(
    ("parameter", "rule"),
    [
        ("-GN=2", "N_must_be_3_to_257"),
        ("-GBUFFER_BITS=8", "must_be_9_to_15"),
        ("-GLANES=12", "multiple_of_8"),
    ],
)
def test_illegal_parameters_name_their_rule(parameter, rule):
    result = lint(parameter)
    assert result.returncode != 0 and rule in result.stderr


@pytest.mark.slow
def test_other_sizes_pass_the_rtl_tests(tmp_path):
    options = ["-DTASER_BUILD_TESTS=ON", "-DTASER_FPGA_SIM_SIZES=65", "-DTASER_FPGA_SIM_LANES=32"]
    subprocess.run(["cmake", "-S", ROOT, "-B", tmp_path, "-G", "Ninja", *options], check=True)
    subprocess.run(["cmake", "--build", tmp_path, "--target", "taser-rtl-tests"], check=True)
    result = subprocess.run(tmp_path / "tests/fpga/taser-rtl-tests", capture_output=True, text=True)
    assert result.returncode == 0 and "/65" in result.stdout and "/32" in result.stdout, (
        result.stdout
    )
