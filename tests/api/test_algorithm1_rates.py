# SPDX-License-Identifier: GPL-3.0-or-later
"""Algorithm 1 against its authors' simulator and the reference curves."""

import csv
from pathlib import Path

import numpy as np
import pytest
from gnuradio import taser
from gnuradio.taser.sim import Counts, Rayleigh, Uplink, run_taser

DATA = Path(__file__).parents[1] / "data"
CURVES = list(csv.DictReader((DATA / "ver_curves.csv").read_text().splitlines()))


def point_name(row):
    return f"{row['antennas']}x{row['users']}-{row['modulation']}-{row['snr_db']}dB"


@pytest.mark.parametrize("path", sorted(DATA.glob("*psk.npz")), ids=lambda path: path.stem)
def test_triangular_decides_as_the_authors_simulator(path):
    data = np.load(path)
    options = {name: data[name].item() for name in ("modulation", "iterations", "alpha")}
    if "Y" in data:
        found, _ = taser.jed(data["Y"], solver="triangular", **options)
    else:
        found = taser.detect(data["H"], data["y"], solver="triangular", **options)
    assert np.isclose(found, data["expected"]).all(axis=1).mean() >= 0.97


@pytest.mark.parametrize("count", [1000, pytest.param(20000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("row", CURVES, ids=point_name)
def test_triangular_meets_the_reference_curve(row, count):
    uplink = Uplink(Rayleigh(int(row["antennas"]), int(row["users"])), row["modulation"])
    batch = uplink.draw(count, float(row["snr_db"]), CURVES.index(row))
    found = Counts.of(batch, run_taser(batch, solver="triangular", threads=2)).ver
    wanted = float(row["taser_100"])
    pooled = (found * count + wanted * 20000) / (count + 20000)
    assert abs(found - wanted) <= 3.5 * np.sqrt(pooled * (1 / count + 1 / 20000))


@pytest.mark.parametrize(
    ("modulation", "snr_db", "wanted"),
    [("bpsk", -6, 0.0193), ("bpsk", -4, 0.0028), ("qpsk", -2, 0.0111), ("qpsk", 0, 0.0018)],
)
def test_triangular_jed_meets_the_reference_table(modulation, snr_db, wanted):
    batch = Uplink(Rayleigh(16, 1), modulation, slots=16).draw(12000, snr_db, 1)
    found = Counts.of(batch, run_taser(batch, solver="triangular"))
    low, high = found.ber_interval
    # The table's 6,000 blocks err too: the difference has 3 times this run's variance.
    assert abs(found.ber - wanted) <= np.sqrt(3) * (high - low) / 2


@pytest.mark.parametrize(
    ("antennas", "users", "modulation", "slots", "snr_db"),
    [
        (32, 32, "qpsk", None, 13.6),
        (32, 32, "bpsk", None, 8.5),
        (64, 16, "qpsk", None, 4.9),
        (64, 16, "bpsk", None, 1.3),
        (128, 8, "qpsk", None, -1.7),
        (128, 8, "bpsk", None, -5.3),
        (16, 1, "qpsk", 16, 0.7),
        (16, 1, "bpsk", 16, -3),
    ],
)
def test_fixed_with_a_fifth_of_a_db_more_beats_float(antennas, users, modulation, slots, snr_db):
    uplink = Uplink(Rayleigh(antennas, users), modulation, slots=slots)

    def errors(solver, snr_db):
        batch = uplink.draw(3000, snr_db, 7)
        return Counts.of(batch, run_taser(batch, solver=solver, threads=2)).vector_errors

    assert errors("fixed", snr_db + 0.2) < errors("triangular", snr_db)


@pytest.mark.parametrize("solver", ["lowrank", "triangular", "fixed"])
def test_the_testbed_capture_gives_the_ml_decisions(test_data, solver):
    data = np.load(test_data / "renew" / "renew_8x2_qpsk.npz")
    found = taser.detect(data["H"], data["y"], solver=solver)
    assert np.isclose(found, data["expected"]).mean() >= 0.998
