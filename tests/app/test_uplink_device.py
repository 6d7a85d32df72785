# SPDX-License-Identifier: GPL-3.0-or-later
import json
import socket

import numpy as np
import pytest
from gnuradio import taser
from gnuradio.taser import sim
from gnuradio.taser._cli.uplink import main


@pytest.fixture
def simulated_device():
    try:
        taser.mimo_detector_fpga(4, 2, device="sim")
    except RuntimeError as error:
        pytest.skip(str(error))


@pytest.fixture
def silent_device():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        yield f"udp://127.0.0.1:{listener.getsockname()[1]}"


def bit_errors(capsys, *flags):
    assert main(["--users", "1" if "--jed" in flags else "3", *flags, "--json"]) == 0
    return json.loads(capsys.readouterr().out)["points"][0]["bit_errors"]


SHORT = ("--antennas", "4", "--vectors", "40", "--snr", "0", "--iterations", "5")


@pytest.mark.usefixtures("simulated_device")
@pytest.mark.parametrize("mode", [(), ("--jed", "--slots", "5"), ("--interference", "6")])
@pytest.mark.parametrize("solver", [(), ("--solver", "fixed-lowrank")])
def test_the_device_makes_its_solvers_errors(capsys, mode, solver):
    on_device = bit_errors(capsys, *SHORT, *mode, *solver, "--device", "sim")
    assert on_device == bit_errors(capsys, *SHORT, *mode, *solver or ("--solver", "fixed")) > 0


@pytest.mark.usefixtures("simulated_device")
@pytest.mark.parametrize("mode", [[], ["--jed"]])
def test_recorded_input_on_the_device_equals_the_array_api(tmp_path, mode):
    batch = sim.Uplink(sim.Rayleigh(6, 1 if mode else 2), slots=5).draw(9, 3, seed=0)
    H, y = batch.H[:, None], batch.y.copy()
    y[2, 1, 0] = np.nan
    R = np.diag(np.arange(1.0, 7))
    np.savez(tmp_path / "in.npz", H=H, y=y, noise_cov=R)
    files = ["--input", str(tmp_path / "in.npz"), "--output", str(tmp_path / "out.npy")]
    assert main([*files, *mode, "--device", "sim", "--iterations", "5"]) == 0
    settings = {"solver": "fixed", "iterations": 5}
    expected = taser.jed(y, **settings)[0] if mode else taser.detect(H, y, noise_cov=R, **settings)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)


def test_a_silent_device_is_an_error_unless_software_may_take_over(capsys, silent_device):
    assert main([*SHORT, "--device", silent_device]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert silent_device in line
    fallen_back = bit_errors(capsys, *SHORT, "--device", silent_device, "--fallback")
    assert fallen_back == bit_errors(capsys, *SHORT, "--solver", "fixed")


@pytest.mark.usefixtures("simulated_device")
@pytest.mark.parametrize("place", [[], ["--device", "sim"]])
def test_a_user_too_weak_for_the_linear_array_gets_a_warning(tmp_path, capsys, place):
    batch = sim.Uplink(sim.Rayleigh(6, 2)).draw(9, 30, seed=0)
    H = batch.H * [1, 1e-5]
    np.savez(tmp_path / "in.npz", H=H, y=(H @ batch.sent[..., None])[..., 0])
    files = ["--input", str(tmp_path / "in.npz"), "--output", str(tmp_path / "out.npy")]
    assert main([*files, *place, "--solver", "fixed-lowrank"]) == 0
    assert "9 of 9 vectors, where a user is too weak" in capsys.readouterr().err
