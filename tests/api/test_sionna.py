# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors inside the real Sionna. docs/sionna.md says how to get a Python that runs these."""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

phy = pytest.importorskip("sionna.phy")
torch = importlib.import_module("torch")
ours = importlib.import_module("gnuradio.taser.sionna")

REAL = {"single": torch.float32, "double": torch.float64}
COMPLEX = {"single": torch.complex64, "double": torch.complex128}


@pytest.fixture(autouse=True)
def seeded():
    phy.config.seed = 1
    torch.manual_seed(1)


def gaussian(*shape, precision="single"):
    return torch.randn(shape, dtype=COMPLEX[precision])


def symbols(bits):
    return phy.mapping.Mapper("qam", bits.shape[-1])(bits)[..., 0]


def coloured_link(leading, antennas, streams, precision="single"):
    root = 0.4 * gaussian(*leading, antennas, antennas, precision=precision)
    s = root @ root.mH + 0.05 * torch.eye(antennas)
    y = gaussian(*leading, antennas, precision=precision)
    return y, gaussian(*leading, antennas, streams, precision=precision), s


@pytest.mark.parametrize("precision", REAL)
@pytest.mark.parametrize(("bits", "streams"), [(2, 3), (4, 2), (6, 1), (8, 1)])
def test_the_llrs_are_those_of_sionnas_exact_detector(bits, streams, precision):
    link = coloured_link((3, 1, 5), 4, streams, precision)
    exact = phy.mimo.MaximumLikelihoodDetector(
        "bit", "app", streams, "qam", bits, precision=precision
    )(*link)
    llr = ours.Detector(bits)(*link)
    assert (llr.dtype, llr.shape) == (REAL[precision], exact.shape)
    torch.testing.assert_close(llr.clamp(-12, 12), exact.clamp(-12, 12), atol=0.02, rtol=0)


@pytest.mark.parametrize("told", REAL)
@pytest.mark.parametrize("given", REAL)
def test_a_precision_that_is_told_holds_for_any_input(told, given):
    assert ours.Detector(2, precision=told)(*coloured_link((), 2, 2, given)).dtype == REAL[told]


def test_leading_axes_broadcast_and_views_are_read_as_they_stand():
    y, h, s = coloured_link((4, 3), 3, 2)
    detector = ours.Detector(4, solver="realtime", threads=2)
    shared = detector(y, h[0].conj(), s[0, 0].mH)
    copies = h[0].conj().resolve_conj().repeat(4, 1, 1, 1), s[0, 0].mH.repeat(4, 3, 1, 1)
    torch.testing.assert_close(shared, detector(y, *copies), atol=1e-2, rtol=1e-3)
    assert detector(y[:0], h[:0], s[:0]).shape == (0, 3, 2, 4)


def test_each_stream_has_its_own_modulation():
    sent = [torch.randint(2, (50, bits)).float() for bits in (2, 8, 4)]
    h = gaussian(50, 6, 3)
    y = (h @ torch.stack([symbols(bits) for bits in sent], -1)[..., None])[..., 0]
    llr = ours.Detector([2, 8, 4])(y, h, 1e-4 * torch.eye(6))
    for stream, bits in enumerate(sent):
        expected = torch.nn.functional.pad(2 * bits - 1, (0, 8 - bits.shape[-1]))
        assert torch.equal(llr[:, stream].sign(), expected)


def pusch(users, layers, table, mcs, precision):
    configs = [phy.nr.PUSCHConfig() for _ in range(users)]
    for user, config in enumerate(configs):
        config.carrier.n_size_grid, config.n_rnti = 2, user + 1
        config.num_antenna_ports = config.num_layers = layers
        config.dmrs.dmrs_port_set = list(range(user * layers, (user + 1) * layers))
        config.tb.mcs_table, config.tb.mcs_index = table, mcs
    return phy.nr.PUSCHTransmitter(configs, precision=precision)


@pytest.mark.parametrize("precision", REAL)
@pytest.mark.parametrize(
    ("bits", "table", "mcs", "snr_db"),
    [(2, 1, 7, 5), (4, 1, 14, 12), (6, 1, 24, 20), (8, 2, 24, 27)],
)
def test_puschreceiver_decodes_with_an_estimated_channel(bits, table, mcs, snr_db, precision):
    transmitter, noise = pusch(2, 2, table, mcs, precision), 10 ** (-snr_db / 10)
    streams = phy.mimo.StreamManagement(np.ones((1, 2), bool), 2)
    detector = ours.OFDMDetector(transmitter.resource_grid, streams, bits)
    receiver = phy.nr.PUSCHReceiver(transmitter, mimo_detector=detector, precision=precision)
    x, sent = transmitter(2)
    y = torch.einsum("brats,btsof->braof", gaussian(2, 1, 6, 2, 2, precision=precision), x)
    y = y + noise**0.5 * gaussian(*y.shape, precision=precision)
    assert torch.equal(receiver(y, noise), sent)


@pytest.fixture
def two_cells():
    """Receiver 0 hears transmitter 1, and 1 hears 0. Each has the other as interference."""
    grid = phy.ofdm.ResourceGrid(
        4, 19, 30e3, 2, 2, 0, (1, 1), True, "kronecker", pilot_ofdm_symbol_indices=[1]
    )
    return grid, phy.mimo.StreamManagement(np.array([[0, 1], [1, 0]]), 2)


@pytest.mark.parametrize("precision", REAL)
def test_on_a_grid_the_llrs_are_those_of_sionnas_exact_detector(two_cells, precision):
    y = gaussian(3, 2, 4, 4, 19, precision=precision)
    h = gaussian(3, 2, 4, 2, 2, 4, 16, precision=precision)
    inputs = y, h, 0.1 * torch.rand(h.shape), 0.1 + torch.rand(3, 2, 4)
    exact = phy.ofdm.MaximumLikelihoodDetector(
        "bit", "app", *two_cells, "qam", 4, precision=precision
    )(*inputs)
    torch.testing.assert_close(ours.OFDMDetector(*two_cells, 4)(*inputs), exact, atol=0.02, rtol=0)


@pytest.mark.parametrize("held", [(3, 1, 16), (3, 4, 1), (1, 1, 1)])
def test_on_a_grid_one_channel_may_stand_for_many(two_cells, held):
    y, h = gaussian(3, 2, 4, 4, 19), gaussian(held[0], 2, 4, 2, 2, *held[1:])
    detector, copies = ours.OFDMDetector(*two_cells, 4), h.expand(3, 2, 4, 2, 2, 4, 16).clone()
    expected = detector(y, copies, 0.01, 0.1)
    torch.testing.assert_close(detector(y, h, 0.01, 0.1), expected, atol=0.01, rtol=0)


@pytest.mark.parametrize("each", [[2, 6, 4, 2], [[2, 6], [4, 2]]])
def test_on_a_grid_a_streams_llrs_come_first_and_then_zeros(two_cells, each):
    grid, streams = two_cells
    sent = [torch.randint(2, (3, grid.num_data_symbols, n)).float() for n in np.ravel(each)]
    x = torch.stack([symbols(bits) for bits in sent], 1).unflatten(1, (2, 2))
    h = gaussian(3, 2, 8, 2, 2)
    y = torch.einsum("brats,btsof->braof", h, phy.ofdm.ResourceGridMapper(grid)(x))
    h = h[..., None, None].expand(*h.shape, 4, 16)
    llr = ours.OFDMDetector(grid, streams, each)(y, h, 0.0, 1e-3).flatten(1, 2)
    for stream, bits in enumerate(sent):
        signs = 2 * bits.flatten(1) - 1
        expected = torch.nn.functional.pad(signs, (0, llr.shape[-1] - signs.shape[-1]))
        assert torch.equal(llr[:, stream].sign(), expected)


@pytest.mark.parametrize("trained", range(3))
def test_a_gradient_is_refused_when_it_is_asked_for(trained):
    link = coloured_link((2,), 2, 2)
    expected = ours.Detector(2)(*link)
    link[trained].requires_grad_()
    llr = ours.Detector(2)(*link)
    assert torch.equal(llr, expected)
    with pytest.raises(RuntimeError, match="has no gradient"):
        llr.sum().backward()


def test_a_gradient_is_refused_on_a_grid_too(two_cells):
    h = gaussian(1, 2, 4, 2, 2, 4, 16).requires_grad_()
    llr = ours.OFDMDetector(*two_cells, [2, 4, 2, 2])(gaussian(1, 2, 4, 4, 19), h, 0.0, 0.1)
    with pytest.raises(RuntimeError, match="has no gradient"):
        llr.sum().backward()


def test_a_compiled_model_may_hold_it(two_cells):
    detector = ours.OFDMDetector(*two_cells, 2)
    inputs = gaussian(1, 2, 4, 4, 19), gaussian(1, 2, 4, 2, 2, 4, 16), 0.0, 0.1
    compiled = torch.compile(lambda *given: detector(*given), backend="eager")
    assert torch.equal(detector(*inputs), compiled(*inputs))


@pytest.mark.parametrize("bits", [1, 3, 2.5, "16qam", None, [], [2, 5], [[2, 2]]])
def test_other_modulations_are_refused(bits):
    with pytest.raises(ValueError, match="num_bits_per_symbol"):
        ours.Detector(bits)


def test_bad_settings_are_refused_at_once(two_cells):
    with pytest.raises(ValueError, match="triangular"):
        ours.Detector(2, solver="triangular")
    with pytest.raises(TypeError, match="hard_out"):
        ours.OFDMDetector(*two_cells, 2, hard_out=True)
    with pytest.raises(ValueError, match="2 transmitters with 2 streams"):
        ours.OFDMDetector(*two_cells, [2, 4])
    with pytest.raises(ValueError, match="same link"):
        ours.OFDMDetector(two_cells[0], phy.mimo.StreamManagement(np.ones((1, 4), bool), 2), 2)


@pytest.mark.parametrize("s", [1, 0.1, None, [0.1, 0.1]])
def test_a_variance_in_place_of_the_covariance_is_told_the_fix(s):
    with pytest.raises(ValueError, match=r"no \* torch.eye"):
        ours.Detector(2)(gaussian(2), gaussian(2, 2), s)


@pytest.mark.slow
def test_the_example_draws_its_plot(tmp_path):
    example = Path(__file__).parents[2] / "examples/sionna_pusch.py"
    command = [sys.executable, example, "--snr", "30", "--slots", "1", "--plot", "bler.svg"]
    table = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert "gr-taser" in table and "K-best" in (tmp_path / "bler.svg").read_text()
