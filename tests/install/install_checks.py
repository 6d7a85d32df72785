# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user expects of an install, however it was made."""

import json
import os
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = sorted(path.name for path in ROOT.glob("apps/[!_]*.py"))
BLOCKS = Path("share/gnuradio/grc/blocks")
SEARCH_PATHS = ("PYTHONPATH", "LD_LIBRARY_PATH", "GRC_BLOCKS_PATH")


def run(*command, cwd, status=0, **variables):
    """Runs a command with no search path set, and returns its stdout (stderr if it is to fail)."""
    environment = {key: value for key, value in os.environ.items() if key not in SEARCH_PATHS}
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=environment | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == status, done.stdout[-4000:] + done.stderr[-4000:]
    return done.stderr if status else done.stdout


def copy_source(copy):
    """Makes a repository of the working tree as it is, committed or not."""
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    run("git", "init", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Copy", cwd=copy)
    return copy


def check_first_import(*python, prefix, cwd):
    program = (
        "from gnuradio import taser\n"
        "block = taser.mimo_detector(4, 2)\n"
        "print(block.to_basic_block().input_signature().sizeof_stream_item(0), taser.__file__)"
    )
    item_size, location = run(*python, "-c", program, cwd=cwd).strip().split(maxsplit=1)
    assert item_size == "32"
    assert Path(location).resolve().is_relative_to(prefix.resolve())


def check_programs(prefix, cwd):
    assert {*PROGRAMS} <= {path.name for path in (prefix / "bin").iterdir()}
    arguments = "--antennas 8 --users 2 --snr 30 --vectors 64 --json".split()
    assert json.loads(run(prefix / "bin/massive_mimo_uplink.py", *arguments, cwd=cwd))


def check_companion_is_pointed_at(prefix, cwd):
    companion = cwd / "gnuradio-companion"
    companion.write_text(
        "import os\nfrom gnuradio import taser\nprint(os.environ['GRC_BLOCKS_PATH'])\n"
    )
    companion.chmod(0o755)
    path = f"{cwd}:{os.environ['PATH']}"
    blocks = Path(run(prefix / "bin/taser_grc.py", cwd=cwd, PATH=path).strip())
    assert blocks.samefile(prefix / BLOCKS)
    wanted = {path.name for path in ROOT.glob("grc/*.yml")}
    assert {path.name for path in blocks.iterdir()} == wanted


def check_find_package(prefix, cwd, *options):
    source = Path(__file__).parent / "consumer"
    options = ("-GNinja", f"-DCMAKE_PREFIX_PATH={prefix}", *options)
    run("cmake", "-S", source, "-B", "consumer", *options, cwd=cwd)
    run("cmake", "--build", "consumer", cwd=cwd)
    assert run(cwd / "consumer/detect", cwd=cwd).split() == ["+0.7-0.7j", "-0.7-0.7j"]
