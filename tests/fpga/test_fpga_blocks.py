# SPDX-License-Identifier: GPL-3.0-or-later
import contextlib
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from block_harness import PATIENCE, assert_same, jed_blocks, log_of, run, tag, uplink
from gnuradio import taser
from gnuradio.taser import _kernel
from gnuradio.taser._cli.uplink import main
from mock_device import LossyProxy, MockDevice

SERVER = Path(sys.prefix, "bin", "taser-fpga-server")
needs_rtl = pytest.mark.skipif(not SERVER.exists(), reason="the Verilated core is not built")


class Case:
    """An uplink, its integer problems, and the fixed solver's answer."""

    def __init__(self, users=4, frames=10, subcarriers=3, rows=4, modulation="qpsk"):
        self.shape = (2 * users, users, modulation, subcarriers, rows)
        self.H, self.y, _ = uplink(2 * users, users, frames, subcarriers, rows, modulation, 2)
        self.expected = taser.detect(
            self.H, self.y, modulation=modulation, solver="fixed", iterations=6
        )
        channels = np.broadcast_to(self.H, (*self.y.shape, users)).reshape(-1, 2 * users, users)
        received = self.y.reshape(-1, 2 * users)
        self.problems = _kernel.fixed_problems(channels, received, modulation, None)

    def block(self, device, timeout=PATIENCE / 4, **options):
        return taser.mimo_detector_fpga(
            *self.shape, iterations=6, device=device, timeout=timeout, **options
        )

    def check(self, block):
        out = run(block, self.y, self.H, tags=[[tag(5, "note", 1)]])
        assert block.error() == ""
        assert_same(out, self.expected)
        assert out.tags == [(5, "note", 1)]


def die_after(count):
    return lambda device: device.solved == count and device.restart(deaf_for=math.inf)


@contextlib.contextmanager
def rtl_server(size, port=0):
    command = [SERVER, "--size", str(size), "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.kill()


@pytest.mark.parametrize(("users", "modulation"), [(3, "bpsk"), (4, "qpsk"), (32, "qpsk")])
def test_equals_the_fixed_solver(users, modulation):
    case = Case(users, frames=3, modulation=modulation)
    with MockDevice(case.problems) as device:
        block = case.block(device.address)
        case.check(block)
    assert (device.solved, block.retransmissions(), block.using_fallback()) == (36, 0, False)
    assert device.longest <= 1472


def test_vectors_share_their_channel_on_the_wire():
    case = Case(frames=2, subcarriers=1, rows=100)
    with MockDevice(case.problems) as device:
        case.check(case.block(device.address))
    assert device.channel_parts <= 52


def test_jed_equals_the_fixed_solver():
    Y, _ = jed_blocks(4, 9, 30, noise=1.5)
    with MockDevice(_kernel.fixed_problems_jed(Y, "qpsk", None), size=17) as device:
        block = taser.jed_detector_fpga(4, 9, device=device.address, timeout=PATIENCE / 4)
        symbols, channels = run(block, Y, outputs=2)
    s, h = taser.jed(Y, solver="fixed")
    assert_same(symbols, s[:, 1:])
    assert_same(channels, h)


@pytest.mark.parametrize(("users", "frames", "rows"), [(4, 100, 1), (4, 25, 8), (32, 6, 2)])
def test_survives_a_bad_network(users, frames, rows):
    case = Case(users, frames, rows=rows)
    with MockDevice(case.problems) as device, LossyProxy(device.address) as proxy:
        block = case.block(proxy.address)
        case.check(block)
    assert block.retransmissions() > 0


def test_survives_restarts():
    case = Case(rows=8)

    def restart(device):
        if device.solved % 50 == 0:
            device.restart(deaf_for=3)

    with MockDevice(case.problems, after_each=restart) as device:
        block = case.block(device.address)
        case.check(block)
    assert block.retransmissions() >= 4


def test_a_device_that_dies_ends_the_flowgraph_with_an_error(capfd):
    case = Case()
    with MockDevice(case.problems, after_each=die_after(50)) as device:
        block = case.block(device.address, timeout=2)
        out = run(block, case.y, case.H, repeat=[0, 1])
    assert f"device '{device.address}' gave no usable answer for 2 s" in block.error()
    assert block.error() in log_of(capfd)
    assert len(out.items) <= 50
    assert_same(out, case.expected.reshape(-1, 4)[: len(out.items)])


@pytest.mark.parametrize("trouble", [{"after_each": die_after(50)}, {"size": 8}])
def test_the_fallback_gives_the_same_output(trouble, capfd):
    case = Case()
    with MockDevice(case.problems, **trouble) as device:
        block = case.block(device.address, timeout=0.3, fallback=True)
        case.check(block)
    assert block.using_fallback()
    assert log_of(capfd).count("computed in software") == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [({"size": 8}, "has N = 8, and these problems need N = 9"), ({"version": 2}, "version 2")],
)
def test_an_unsuitable_device_is_refused_at_once(options, message):
    with MockDevice(**options) as device, pytest.raises(RuntimeError, match=message):
        taser.mimo_detector_fpga(8, 4, device=device.address, timeout=PATIENCE)


def test_a_dead_device_is_refused():
    with MockDevice() as device, pytest.raises(RuntimeError, match="no usable answer"):
        device.restart(deaf_for=math.inf)
        taser.jed_detector_fpga(4, 4, device=device.address, timeout=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"modulation": "16QAM"}, "the FPGA cannot detect modulation '16qam'"),
        ({"solver": "lowrank"}, "the FPGA cannot run solver 'lowrank'"),
        ({"soft": True}, "the FPGA has no soft output"),
        ({"timeout": 0}, "timeout"),
        *(
            ({"device": text, "fallback": True}, "udp://host:port")
            for text in ["", "board", "udp://", "udp://127.0.0.1", "udp://127.0.0.1:65536"]
        ),
    ],
)
def test_refuses_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        taser.mimo_detector_fpga(4, 2, **options)


@pytest.mark.skipif(SERVER.exists(), reason="the Verilated core is built")
def test_a_build_without_the_simulator_says_so():
    with pytest.raises(RuntimeError, match="install Verilator"):
        taser.mimo_detector_fpga(4, 2)


@needs_rtl
@pytest.mark.parametrize("users", [3, 8, 16])
def test_the_rtl_equals_the_fixed_solver(users):
    case = Case(users, frames=1)
    case.check(case.block("sim"))


@needs_rtl
def test_the_rtl_survives_a_bad_network_and_a_restart():
    case = Case()
    with contextlib.ExitStack() as stack:
        with rtl_server(9) as address:
            block = case.block(stack.enter_context(LossyProxy(address)).address)
            case.check(block)
        with rtl_server(9, address.rpartition(":")[2]):
            case.check(block)
    assert block.retransmissions() > 0


@needs_rtl
@pytest.mark.parametrize("system", ["--users 4", "--jed --slots 5"])
def test_the_app_counts_the_fixed_solvers_errors_on_the_device(system, capsys):
    def bit_errors(solver):
        assert main(f"--antennas 4 {system} --snr 0 --vectors 60 --json {solver}".split()) == 0
        return json.loads(capsys.readouterr().out)["points"][0]["bit_errors"]

    assert bit_errors("--device sim") == bit_errors("--solver fixed") > 0
