# SPDX-License-Identifier: GPL-3.0-or-later
"""Each documented way to install, from a copy of the tree. pip needs its package index."""

import shutil
import sys

import install_checks as checks
import pytest
from install_checks import run

pytestmark = pytest.mark.slow

BASE_PYTHON = sys._base_executable


@pytest.fixture
def source(tmp_path):
    return checks.copy_source(tmp_path / "source")


@pytest.fixture
def venv(tmp_path):
    run(BASE_PYTHON, "-m", "venv", "--system-site-packages", "venv", cwd=tmp_path)
    return tmp_path / "venv"


def check_install(prefix, cwd, *python):
    checks.check_first_import(*python, prefix=prefix, cwd=cwd)
    checks.check_programs(prefix, cwd)
    checks.check_companion_is_pointed_at(prefix, cwd)
    checks.check_find_package(prefix, cwd, "-DWITH_BLOCKS=ON")


def test_cmake_installs_to_any_prefix_after_a_comment_edit(source, tmp_path):
    prefix, build = tmp_path / "it's a prefix", "build/release"
    run("cmake", "-B", build, f"-DCMAKE_INSTALL_PREFIX={prefix}", cwd=source)
    run("cmake", "--build", build, "--parallel", "2", cwd=source)
    with (source / "include/gnuradio/taser/detectors.h").open("a") as header:
        header.write("// A remark.\n")
    assert "bindings/blocks.cc" in run("cmake", "--build", build, "--parallel", "2", cwd=source)
    said = run("cmake", "--install", build, cwd=source)
    moved = tmp_path / "chosen late"
    said_late = run("cmake", "--install", build, "--prefix", moved, cwd=source)
    shutil.rmtree(source)

    for place, output in ((prefix, said), (moved, said_late)):
        exports = [line for line in output.splitlines() if line.startswith("  export")]
        assert len(exports) == 3
        advised = ("sh", "-c", "\n".join([*exports, 'exec "$@"']), "sh", BASE_PYTHON)
        elsewhere = tmp_path / f"outside {place.name}"
        elsewhere.mkdir()
        check_install(place, elsewhere, *advised)


def test_a_wheel_installs_and_uninstalls(source, venv, tmp_path):
    pip = (venv / "bin/python", "-m", "pip")
    run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source, cwd=tmp_path)
    shutil.rmtree(source)
    run(*pip, "install", *tmp_path.glob("gr_taser-*.whl"), cwd=tmp_path)
    check_install(venv, tmp_path, venv / "bin/python")

    run(*pip, "uninstall", "--yes", "gr-taser", cwd=tmp_path)
    assert not [path for path in venv.rglob("*taser*") if path.is_file()]


def test_pip_installs_a_git_url(source, venv, tmp_path):
    run(venv / "bin/python", "-m", "pip", "install", f"git+{source.as_uri()}", cwd=tmp_path)
    shutil.rmtree(source)
    check_install(venv, tmp_path, venv / "bin/python")
