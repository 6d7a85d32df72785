# SPDX-License-Identifier: GPL-3.0-or-later
import dataclasses
import json
from functools import partial

import pytest
from gnuradio.taser import sim
from gnuradio.taser.sim import baselines

SWEEP = sim.Sweep(
    sim.Uplink(sim.Rayleigh(6, 6)),
    [0, 5, 20],
    {
        "lowrank": sim.run_taser_llr,
        "realtime": partial(sim.run_taser_llr, solver="realtime"),
        "ep": baselines.ep_llr,
        "mmse": baselines.mmse_llr,
        "hard": baselines.ep,
    },
    errors=40,
    max_vectors=1400,
    code="1/2",
    block_symbols=100,
)


@pytest.fixture(scope="module")
def results():
    return SWEEP.run(workers=1)


def test_information_ranks_the_detectors_and_soft_decoding_beats_hard():
    curves = dataclasses.replace(SWEEP, snr_db=[5], errors=0).run(workers=1).curves
    at = {name: curve[5] for name, curve in curves.items()}
    for name in ("lowrank", "realtime", "ep"):
        assert at[name].information > at["mmse"].information + 0.02
        assert at[name].block_errors < at["hard"].block_errors / 2
    assert at["hard"].ber == pytest.approx(at["ep"].ber)


def test_a_coded_point_stops_at_its_block_errors_or_after_a_whole_block(results):
    assert results.curves["mmse"][0].blocks == results.curves["mmse"][0].block_errors == 42
    assert (results.curves["mmse"][20].blocks, results.curves["mmse"][20].bler) == (84, 0)
    short = dataclasses.replace(SWEEP, snr_db=[20], max_vectors=101).run(workers=1)
    assert short.curves["ep"][20].vectors == 200


def test_soft_results_depend_on_neither_workers_nor_interruptions(results, tmp_path):
    def interrupt(share, remark):
        if share > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        SWEEP.run(tmp_path / "r.json", workers=1, progress=interrupt)
    assert SWEEP.run(tmp_path / "r.json", workers=2) == results
    assert sim.Results.load(tmp_path / "r.json") == results
    assert json.loads((tmp_path / "r.json").read_text())["version"] == 2


def test_the_plot_and_the_table_hold_the_new_measures(results, tmp_path):
    results.plot(tmp_path / "r.svg")
    results.save_csv(tmp_path / "r.csv")
    assert "mutual information" in (tmp_path / "r.svg").read_text()
    assert "coded block error rate" in (tmp_path / "r.svg").read_text()
    header, *lines = (tmp_path / "r.csv").read_text().splitlines()
    assert dict(zip(header.split(","), lines[-1].split(","), strict=True))["information"] == ""


@pytest.mark.parametrize("solver", ["lowrank", "realtime"])
def test_the_solvers_are_told_of_coloured_noise(solver):
    batch = sim.Uplink(sim.Rayleigh(32, 8), interference_db=[15, 15]).draw(200, 10, seed=0)
    for detector in (sim.run_taser, sim.run_taser_llr):
        assert sim.Counts.of(batch, detector(batch, solver=solver)).ver == 0
        deaf = dataclasses.replace(batch, noise_cov=None)
        assert sim.Counts.of(batch, detector(deaf, solver=solver)).ver > 0.5
