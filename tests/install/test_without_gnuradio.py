# SPDX-License-Identifier: GPL-3.0-or-later
"""This install, under a Python that finds all of its packages but GNU Radio's."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import taser
from gnuradio.taser import _gnuradio, sim
from gnuradio.taser._cli import sweep, uplink
from install_checks import run

WHY = "has no GNU Radio. For one that has, run scripts/setup"

NAMES = f"""
import importlib, pydoc, pytest
from gnuradio import taser
from gnuradio.taser import *
from gnuradio.taser import nr
from gnuradio.taser.nr import *

assert detect([[1]], [1], modulation="bpsk") == 1 and orthogonal_pilots(2).shape == (2, 2)
assert "mimo_detector" not in [*globals(), *dir(taser)] and not hasattr(taser, "mimo_detector")
assert "detect_llr" in pydoc.render_doc(taser)

carrier, grant = Carrier(6, 30), Grant(1, 9, [0])
payload = b"\\x5a" * payload_bytes(carrier, grant)
samples = modulate(carrier, transmit(carrier, grant, payload), 3.84e6)
assert [got.payloads[0] for got in receive_samples(carrier, [grant], samples, 3.84e6)] == [payload]

for asking in (
    "nr.receiver",
    "from gnuradio.taser.nr import transmitter",
    "taser.mimo_detector(4, 2)",
    "taser.constellation()",
    "from gnuradio.taser import link_monitor",
    "from gnuradio.taser import ofdm",
    "import gnuradio.taser.testbed",
):
    with pytest.raises((AttributeError, ImportError), match={WHY!r}):
        exec(asking)
with pytest.raises(ImportError, match="cannot import name 'nothing'"):
    from gnuradio.taser import nothing
"""

# One process runs them all, because starting Python takes longer than they do.
PROGRAMS = """
import contextlib, importlib, io, json, sys
results = []
for entry_point, *sys.argv[1:] in json.loads(sys.argv[1]):
    module, function = f"gnuradio.taser._cli{entry_point}".split(":")
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = getattr(importlib.import_module(module), function)()
    results.append([status, out.getvalue(), err.getvalue()])
print(json.dumps(results))
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    packages = tmp_path_factory.mktemp("packages")
    (packages / "gnuradio").mkdir()
    (packages / "gnuradio/taser").symlink_to(Path(taser.__file__).parent)
    for folder in filter(lambda path: path.endswith("-packages"), sys.path):
        for entry in Path(folder).glob("*"):
            if entry.name != "pmt" and not (packages / entry.name).exists():
                (packages / entry.name).symlink_to(entry)

    def start(*arguments, cwd):
        return run(sys.executable, "-S", "-c", *arguments, cwd=cwd, PYTHONPATH=str(packages))

    return start


def run_programs(python, cwd, *commands):
    return json.loads(python(PROGRAMS, json.dumps([each.split() for each in commands]), cwd=cwd))


def test_the_arrays_are_there_and_each_block_says_why_it_is_not(python, tmp_path):
    python(NAMES, cwd=tmp_path)


def test_the_programs_give_what_they_give_with_gnu_radio(python, tmp_path, capsys, monkeypatch):
    def untimed(text):
        return [line for line in text.splitlines() if "mbps" not in line and "seconds" not in line]

    batch = sim.Uplink(sim.Rayleigh(4, 2)).draw(50, 5, 0)
    np.savez(tmp_path / "in.npz", H=batch.H, y=batch.y, noise_var=batch.noise_var)
    link = "--antennas 4 --users 2 --snr 3 --json"
    commands = [
        (uplink, f"{link} --vectors 200 --soft --modulation 16qam --interference 5"),
        (uplink, f"{link} --vectors 200 --jed"),
        (uplink, "--input ../in.npz --soft --output out.npy --json"),
        (sweep, f"{link} --max-vectors 200 --workers 1 --code none --output sweep.json"),
    ]
    for folder in ("with", "without"):
        (tmp_path / folder).mkdir()
    lines = [f".{app.__name__.split('.')[-1]}:main {flags}" for app, flags in commands]
    results = run_programs(python, tmp_path / "without", *lines)
    monkeypatch.chdir(tmp_path / "with")
    for (app, flags), (status, out, _) in zip(commands, results, strict=True):
        assert status == app.main(flags.split()) == 0
        assert untimed(out) == untimed(capsys.readouterr().out) != []
    np.testing.assert_array_equal(np.load("out.npy"), np.load("../without/out.npy"))


def test_what_cannot_run_says_why_in_one_line(python, tmp_path):
    commands = [
        ".uplink:main --device sim",
        ".uplink:main --recording capture.sigmf-meta",
        ".sweep:main --code 1/2 --output coded.json",
        ":start_transmit --users 1",
        ":start_grc",
    ]
    for status, _, err in run_programs(python, tmp_path, *commands):
        (line,) = (err if status == 1 else status).splitlines()
        assert WHY in line
    assert not list(tmp_path.iterdir())


def test_beside_gnu_radio_the_advice_is_to_build_with_it(monkeypatch):
    monkeypatch.setattr(_gnuradio, "AVAILABLE", False)
    with pytest.raises(ImportError, match="this Python has.*REQUIRE_FIND_PACKAGE_Gnuradio=ON"):
        _gnuradio.require("a block")


def test_a_numpy_that_may_crash_gnu_radio_gets_a_warning(tmp_path, monkeypatch, recwarn):
    monkeypatch.setattr(_gnuradio._RUNTIME, "origin", tmp_path / "gnuradio/gr/__init__.py")
    for beside, in_use in [("2.2.4", "2.4.0"), ("1.24.2", "1.26.0"), ("1.24.2", "2.4.0")]:
        assert not recwarn
        (tmp_path / f"numpy-{beside}.egg-info").touch()
        monkeypatch.setattr(np, "__version__", in_use)
        _gnuradio.warn_of_a_newer_numpy()
    assert "pip install 'numpy<2'" in str(recwarn.pop().message)
