# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the chosen sections, and writes their tables and the plot."""

from __future__ import annotations

import argparse
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from gnuradio import taser

from . import cases, errors, iterative, jed, native, plot, shared, soft, speed, threads
from .sionna_peers import Sionna, Worker
from .study import Study

Section = Callable[[Study], str]


def kernel(study: Study) -> str:
    """Algorithm 1's loop against the core's multiply-add peak"""
    program = native.BUILD / "kernel" / "algorithm1" / "taser-loop-benchmark"
    return subprocess.run([program], check=True, stdout=subprocess.PIPE, text=True).stdout


RATES: dict[str, Section] = {
    "errors": errors.error_rates,
    "clean": errors.clean_signals,
    "curves": errors.curves,
    "information": soft.mutual_information,
    "coded": soft.coded,
    "iterative": iterative.gain,
    "jed": jed.single_user,
    "multiuser": jed.multi_user,
}
TIMES: dict[str, Section] = {
    "peers": speed.peers,
    "cases": speed.other_cases,
    "soft": soft.soft_time,
    "shared-soft": shared.soft_output,
    "small": shared.small_systems,
    "shared-hard": shared.hard_output,
    "threads": threads.speed_up,
    "kernel": kernel,
}
SECTIONS = RATES | TIMES
GROUPS = {"rates": list(RATES), "times": list(TIMES), "all": list(SECTIONS)}


def parse_arguments() -> argparse.Namespace:
    listing = [f"  {name:12} {section.__doc__}" for name, section in SECTIONS.items()]
    listing += [f"  {name:12} {names[0]} to {names[-1]}" for name, names in GROUPS.items()]
    parser = argparse.ArgumentParser(
        prog="benchmarks/run",
        description="Measures gr-taser beside other detectors. Times need an idle machine.",
        epilog="sections:\n" + "\n".join(listing),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", default=["all"], metavar="SECTION")
    parser.add_argument("--sionna", metavar="PYTHON", help="a Python that has sionna-no-rt")
    parser.add_argument("--quick", action="store_true", help="a twentieth of the vectors")
    parser.add_argument(
        "--output", type=Path, metavar="FOLDER", help="default: .venv/benchmarks, or its quick/"
    )
    arguments = parser.parse_args()
    for name in arguments.sections:
        if name not in SECTIONS and name not in GROUPS:
            parser.error(f"there is no section {name!r}; --help lists them")
    file = cases.ray_traced_file()
    if file and not file.is_file():
        parser.error(f"{file} is missing; mend or unset TASER_TEST_DATA")
    return arguments


def run(arguments: argparse.Namespace) -> None:
    home = Path(sys.prefix, "benchmarks")
    folder = arguments.output or (home / "quick" if arguments.quick else home)
    folder.mkdir(parents=True, exist_ok=True)
    study = Study(folder, {}, 0.05 if arguments.quick else 1)
    print(f"gr-taser on {taser.instruction_set()}", file=sys.stderr)
    if arguments.sionna:
        worker = Worker(arguments.sionna, home / "sionna")
        study.sionna = {name: Sionna(worker, name) for name in ("EP", "K-best", "LMMSE")}
        print(worker.version, file=sys.stderr)
    else:
        print("Sionna is left out; --sionna adds it", file=sys.stderr)
    if not cases.ray_traced_file():
        print("The ray-traced channels are left out; TASER_TEST_DATA adds them", file=sys.stderr)

    for name in (name for chosen in arguments.sections for name in GROUPS.get(chosen, [chosen])):
        text = f"## {SECTIONS[name].__doc__}\n\n{SECTIONS[name](study)}"
        (folder / f"{name}.md").write_text(text, encoding="utf-8")
        print(text, flush=True)

    curves, peers = study.load("curves"), study.load("peers")
    if curves and peers:
        plot.draw(curves, peers, folder / "performance.png")
    print(f"The results are in {folder}", file=sys.stderr)


if __name__ == "__main__":
    try:
        run(parse_arguments())
    except KeyboardInterrupt:
        sys.exit(130)
    except (OSError, RuntimeError, subprocess.CalledProcessError) as error:
        sys.exit(f"benchmarks/run: error: {error}")
