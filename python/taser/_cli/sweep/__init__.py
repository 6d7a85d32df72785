# SPDX-License-Identifier: GPL-3.0-or-later
"""apps/taser_sweep.py."""

from __future__ import annotations

import argparse
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path

from ... import sim
from ..._io.output_files import check_output
from ...sim._coding import LONGEST_BLOCK
from ...sim._workers import MOST_WORKERS
from ..common.frame_options import code_rate
from ..common.link_options import (
    LINK_FLAGS,
    PLOT_SUFFIXES,
    add_link_arguments,
    build_uplink,
    describe,
)
from ..common.program import Parser, UserError, print_json, progress_bar, refuse, run_program, warn
from ..common.values import whole_number
from .detector_specs import BUILT_IN, SOFT, parse_detector

_DESCRIPTION = """\
Measures detectors' error rates and mutual information against SNR on the same vectors. Results are
saved as they come. The same command resumes a sweep that was stopped, and with other --detectors
it adds them to the file."""

_EPILOG = f"""\
detectors:
{textwrap.fill(", ".join(BUILT_IN), 78, initial_indent="  ", subsequent_indent="  ")}
  with soft output: {", ".join(SOFT)}
  lowrank is this project's own method; the paper's TASER is triangular and fixed.

examples:
  %(prog)s --antennas 64 --users 16 --snr 0:6 --output tall.json
  %(prog)s --snr 8:2:14 --detectors lowrank ep k-best:k=16 --output square.json
  %(prog)s --antennas 16 --users 16 --snr 3:7 --code 1/2 --output coded.json
  %(prog)s --jed --snr -6:2:2 --output jed.json
  %(prog)s --paper --quick --output figures"""


def _cap(text: str) -> tuple[str, int]:
    name, _, count = text.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"expected DETECTOR=VECTORS, not {text!r}")
    return name, whole_number(1)(count)


def _code(text: str) -> str | None:
    return None if code_rate(text) == "none" else code_rate(text)


def _parser() -> Parser:
    parser = Parser(usage="%(prog)s [options]", description=_DESCRIPTION, epilog=_EPILOG)
    add = parser.add_argument_group("sweep").add_argument
    add("--detectors", nargs="+", metavar="NAME", help="NAME[:OPTION=VALUE] or FILE.py:FUNCTION")
    add("--soft", action="store_true", help="take LLRs, and give their mutual information")
    add("--code", type=_code, metavar="RATE", help="1/2, 2/3 or 3/4: --soft, and block errors")
    add(
        "--block-symbols",
        type=whole_number(1, LONGEST_BLOCK),
        metavar="N",
        help="one user's symbols in a code block; default 240",
    )
    add("--errors", type=whole_number(0), metavar="N", help="wrong vectors or blocks; default 100")
    add("--max-vectors", type=whole_number(1), metavar="N", help="cap a point; default 100000")
    add("--cap", type=_cap, action="append", metavar="NAME=N", help="a slow detector's own cap")
    add("--output", metavar="FILE.json", help="default sweep.json; .csv and .png go beside it")
    add("--plot", metavar="FILE", help="another name for the plot: .png, .pdf or .svg")
    add("--json", action="store_true", help="print the results as JSON")
    add("--assume-unchanged", action="store_true", help="resume though a detector was edited")
    add("--workers", type=whole_number(1, MOST_WORKERS), metavar="N", help="default: one a core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--paper", action="store_true", help="the paper's figures, into the folder --output")
    add("--quick", action="store_true", help="with --paper: minutes in place of hours")
    add_link_arguments(parser)
    return parser


def run_with_progress(
    sweep: sim.Sweep, path: Path, args: argparse.Namespace, title: str
) -> sim.Results:
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with progress_bar(1.0, "", desc=title, bar_format=layout, miniters=0) as bar:

        def progress(share: float, remark: str) -> None:
            bar.set_postfix_str(remark, refresh=False)
            bar.update(share - bar.n)

        try:
            return sweep.run(
                path,
                workers=args.workers,
                scheduler=args.scheduler,
                progress=progress,
                assume_unchanged=args.assume_unchanged,
            )
        except KeyboardInterrupt:
            raise KeyboardInterrupt("the same command resumes the sweep") from None


def _build_sweep(args: argparse.Namespace) -> sim.Sweep:
    uplink = build_uplink(args)
    if args.jed:
        refuse(args, ["soft"], "does not go with --jed, which has no soft output")
    if args.code is None:
        refuse(args, ["block_symbols"], "needs --code")
    soft = args.soft or (args.code is not None and not args.jed)
    usual = ["lowrank", "realtime", "mmse", "ep"] if soft else ["lowrank", "mmse", "simo-bound"]
    usual = ["lowrank", "pilot-only", "perfect-csi"] if args.jed else usual
    specs = [spec.strip() for item in args.detectors or usual for spec in item.split(",")]
    return sim.Sweep(
        uplink,
        args.snr or (range(-6, 3, 2) if args.jed else range(2, 9) if soft else range(4, 15, 2)),
        {spec: parse_detector(spec, soft) for spec in specs if spec},
        errors=100 if args.errors is None else args.errors,
        max_vectors=args.max_vectors or 100_000,
        caps=dict(args.cap or ()),
        seed=args.seed or 0,
        code=args.code,
        block_symbols=args.block_symbols or sim.Sweep.block_symbols,
    )


def _title(sweep: sim.Sweep) -> str:
    code = f", rate {sweep.code} over {sweep.block_symbols} symbols" if sweep.code else ""
    return describe(sweep.uplink) + code


def _print_table(results: sim.Results, per_block: bool) -> None:
    rows = results.rows()
    width = max(map(len, [*results.curves, "detector"]))
    coded = any("bler" in row for row in rows)
    soft = any("information" in row for row in rows)
    rate, count = ("bler", "blocks") if coded else ("ver", "vectors")
    per_block = per_block or coded
    print(
        f"{'detector':<{width}}{'SNR (dB)':>10}{'BLER' if per_block else 'VER':>10}"
        f"{'95% interval':>22}{'raw BER' if coded else 'BER':>10}"
        f"{'blocks' if per_block else 'vectors':>10}" + f"{'MI (bit)':>10}" * soft
    )
    for row in rows:
        information = f"{row['information']:>10.4f}" if "information" in row else f"{'-':>10}"
        print(
            f"{row['detector']:<{width}}{row['snr_db']:>10g}{row[rate]:>10.2e}"
            f"{row[f'{rate}_low']:>10.2e} to {row[f'{rate}_high']:.2e}{row['ber']:>10.2e}"
            f"{row[count]:>10}" + information * soft
        )


def _warn_of_misleading_llrs(results: sim.Results) -> None:
    misleading = {
        row["detector"] for row in results.rows() if row.get("information_high", math.inf) < 0
    }
    for name in sorted(misleading):
        warn(
            f"the LLRs of {name} have negative information, so they are too confident or have the "
            "wrong sign or order; they must be log(P(1) / P(0)) for batch.bits"
        )


def _run_one(args: argparse.Namespace) -> None:
    inputs = [] if args.channels is None else [args.channels]
    path = Path("sweep.json" if args.output is None else args.output)
    check_output(path, flag="--output", suffixes=[".json"], inputs=inputs)
    table = path.with_suffix(".csv")
    plot = path.with_suffix(".png") if args.plot is None else Path(args.plot)
    check_output(table, flag="--output", inputs=inputs)
    check_output(plot, flag="--plot", suffixes=PLOT_SUFFIXES, inputs=inputs)
    for companion in [table] + [plot] * (args.plot is None):
        if companion.exists() and not path.exists():
            raise UserError(f"this sweep would replace {companion}; move it, or change --output")
    sweep = _build_sweep(args)
    if not args.json:
        print(_title(sweep), *(f"Read {line}" for line in args.read), sep="\n", end="\n\n")
    results = run_with_progress(sweep, path, args, _title(sweep))
    results.save_csv(table)
    results.plot(plot, _title(sweep))
    _warn_of_misleading_llrs(results)
    if args.json:
        report = results._to_json()
        del report["fingerprints"]
        print_json(report | {"read": args.read})
    else:
        _print_table(results, args.jed)
        print(f"\nWrote {path}, {table} and {plot}")


def _run(args: argparse.Namespace) -> None:
    if args.scheduler is not None:
        refuse(args, ["workers"], "does not go with --scheduler, whose cluster has its own")
    if not args.paper:
        refuse(args, ["quick"], "needs --paper")
        _run_one(args)
        return
    from . import paper

    link = [name for name in LINK_FLAGS if name != "seed"]
    own = ["detectors", "soft", "code", "block_symbols", "cap", "plot", "json"]
    refuse(args, [*link, *own], "does not go with --paper")
    paper.run(args, lambda sweep, path, title: run_with_progress(sweep, path, args, title))


def main(argv: Sequence[str] | None = None) -> int:
    return run_program(_parser(), _run, argv)
