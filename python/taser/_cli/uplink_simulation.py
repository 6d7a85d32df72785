# SPDX-License-Identifier: GPL-3.0-or-later
"""The uplink app on a simulated link: TASER in a flowgraph, beside a baseline."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from threadpoolctl import threadpool_limits

from .. import _kernel, sim
from .._output_files import check_output
from ..sim._soft import information
from .flowgraph_detector import Array, FlowgraphDetector, solver_settings
from .link_options import PLOT_SUFFIXES, build_uplink, describe
from .program import print_json, progress_bar, warn

_CHUNK_ENTRIES = 1 << 22
#: Where 32x32 has errors enough to count, but few.
_DEFAULT_SNR_DB = {"bpsk": 8.0, "qpsk": 12.0, "16qam": 19.0, "64qam": 26.0}
#: Four QPSK users fit the smallest FPGA core.
_DEVICE_USERS = 4


@dataclass
class _Score:
    """One detector at one SNR."""

    counts: sim.Counts = field(default_factory=sim.Counts)
    seconds: float = 0.0
    information: float | None = None

    def add(self, batch: sim.Batch, seconds: float, symbols: Array, llr: Array | None) -> None:
        self.counts += sim.Counts.of(batch, symbols)
        self.seconds += seconds
        if llr is not None:
            self.information = (self.information or 0.0) + information(batch, llr)

    def summary(self) -> dict[str, float]:
        row = self.counts.summary() | {"mbps": self.counts.bits / self.seconds / 1e6}
        if self.information is not None:
            row["mutual_information"] = self.information / self.counts.bits
        return row


class _Simulation:
    def __init__(self, args: argparse.Namespace) -> None:
        self.uplink = uplink = build_uplink(args, 32 if args.device is None else _DEVICE_USERS)
        args.modulation = uplink.modulation
        antennas, users = uplink.channel.antennas, uplink.channel.users
        self.detector = FlowgraphDetector(args, antennas, users, uplink.slots, uplink.pilots)
        self._soft = args.soft
        self.seed = args.seed or 0
        self.names = (args.solver, "pilot-only" if args.jed else "mmse")
        self._chunk = max(1, _CHUNK_ENTRIES // (max(antennas, users) * (uplink.slots or users)))

        is_slow = args.device is not None or (args.jed and users > 1)
        is_large = antennas * users > 4096 or users > 32 or uplink.modulation.endswith("qam")
        self.vectors = args.vectors or (500 if is_slow else 2000 if is_large else 20_000)
        jed_gain = (14 if users == 1 else 6) if args.jed else 0
        self.snr_db = args.snr or [_DEFAULT_SNR_DB[uplink.modulation] - jed_gain]

    def measure(self, snr_db: float, progress: Callable[[int], object]) -> dict[str, _Score]:
        ours, baseline = _Score(), _Score()
        for index, done in enumerate(range(0, self.vectors, self._chunk)):
            count = min(self._chunk, self.vectors - done)
            batch = self.uplink.draw(count, snr_db, [self.seed, index])

            def report(detected: int, done: int = done) -> None:
                progress(done + detected)

            outputs = self._detect(batch, report)
            ours.add(batch, self.detector.seconds, *outputs)
            start = time.perf_counter()
            outputs = self._baseline(batch)
            baseline.add(batch, time.perf_counter() - start, *outputs)
        return dict(zip(self.names, (ours, baseline), strict=True))

    def _detect(
        self, batch: sim.Batch, report: Callable[[int], object]
    ) -> tuple[Array, Array | None]:
        if self.uplink.slots:
            return self.detector.jed(batch.y, report), None
        outputs = self.detector.detect(batch.H, batch.y, batch.noise_var, report)
        return outputs[0], outputs[1] if self._soft else None

    def _baseline(self, batch: sim.Batch) -> tuple[Array, Array | None]:
        if self.uplink.slots:
            return sim.baselines.pilot_only(batch), None
        return sim.baselines.mmse(batch), sim.baselines.mmse_llr(batch) if self._soft else None


def _print_heading(simulation: _Simulation, args: argparse.Namespace) -> None:
    unit = "blocks" if args.jed else "vectors"
    print(f"{describe(simulation.uplink)}; {simulation.vectors} {unit} at each SNR")
    place = f"{args.threads} thread{'s' * (args.threads > 1)}"
    if args.device is not None:
        place = "the simulated FPGA core" if args.device == "sim" else args.device
    print(f"Solver {args.solver} on {place}; instruction set {_kernel.instruction_set()}\n")
    rate = "BLER" if args.jed else "VER"
    soft = f"{'MI (bit)':>10}" if args.soft else ""
    print(f"{'SNR (dB)':>8}  {'detector':<13}{rate:>10}{'BER':>11}{'errors':>9}{'Mb/s':>9}{soft}")


def _format_row(row: dict[str, Any]) -> str:
    label = {"mmse": "MMSE (NumPy)", "pilot-only": "pilot only"}.get(row["detector"], "TASER")
    soft = f"{row['mutual_information']:>10.4f}" if "mutual_information" in row else ""
    return (
        f"{row['snr_db']:>8g}  {label:<13}{row['ver']:>10.2e}{row['ber']:>11.2e}"
        f"{row['vector_errors']:>9}{row['mbps']:>9.3g}{soft}"
    )


def run(args: argparse.Namespace) -> None:
    if args.plot is not None:
        inputs = [] if args.channels is None else [args.channels]
        check_output(args.plot, flag="--plot", suffixes=PLOT_SUFFIXES, inputs=inputs)
    simulation = _Simulation(args)
    if not args.json:
        _print_heading(simulation, args)
    results = sim.Results(simulation.uplink._settings(), {name: {} for name in simulation.names})
    rows = []
    total = simulation.vectors * len(simulation.snr_db)
    with threadpool_limits(1), progress_bar(total, "blocks" if args.jed else "vectors") as bar:
        for index, snr in enumerate(simulation.snr_db):

            def progress(done: int, before: int = index * simulation.vectors) -> None:
                bar.update(before + done - bar.n)

            for name, score in simulation.measure(snr, progress).items():
                results.curves[name][snr] = score.counts
                rows.append({"detector": name, "snr_db": snr, **score.summary()})
                if not args.json:
                    with bar.external_write_mode():
                        print(_format_row(rows[-1]), flush=True)
    if simulation.detector.fell_back:
        warn(f"{args.device} failed, so the software solver did the work")
    if args.json:
        settings = results.settings | solver_settings(args)
        settings |= {"device": args.device, "vectors": simulation.vectors, "seed": simulation.seed}
        header = {"version": 1, "instruction_set": _kernel.instruction_set()}
        print_json(header | {"settings": settings, "points": rows})
    if args.plot is not None:
        results.plot(args.plot, describe(simulation.uplink))
