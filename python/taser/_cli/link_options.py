# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that describe an uplink, which the uplink app and the sweep app share."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from typing import Any

from .. import sim
from .._array_files import open_arrays
from .layouts import ORDERS, matrix_stack
from .program import UserError, note
from .values import MODULATIONS as MODULATIONS
from .values import Words, decibels, keyword, modulations, real_number, snr_points, whole_number

SOLVERS = ("lowrank", "triangular", "fixed")
PLOT_SUFFIXES = (".png", ".pdf", ".svg")
CHANNEL_NAMES = ("H", "h")
#: The flags that mean nothing unless the uplink is simulated.
SIMULATION_FLAGS = (
    *("snr", "seed", "channel", "correlation", "k_factor", "channels"),
    *("power_control", "power_spread", "estimation_error"),
)


def _estimation_error(text: str) -> float | str:
    return "pilots" if keyword(text) == "pilots" else decibels(-200, 200)(text)


def add_link_arguments(parser: argparse.ArgumentParser) -> None:
    """Every default is None or False, so that a flag that was given can be told apart."""
    add = parser.add_argument_group("system").add_argument
    add("--antennas", type=whole_number(1, 1024), metavar="B", help="default 32; with --jed 16")
    add("--users", type=whole_number(1, 256), metavar="U", help="default 32; with --jed 1")
    add(
        "--modulation",
        action=Words,
        parse=modulations,
        metavar="NAME",
        help=f"{', '.join(MODULATIONS)}, or one for each user; default qpsk",
    )
    add("--jed", action="store_true", help="estimate the channel and the data jointly")
    add("--slots", type=whole_number(2, 65536), help="slots in a JED block, pilots included")

    add = parser.add_argument_group("simulation").add_argument
    add(
        "--snr",
        action=Words,
        parse=snr_points,
        metavar="DB",
        help="per antenna: 12, 8 10 12 or -4:2:6",
    )
    add("--seed", type=whole_number(0), help="default 0")
    add(
        "--channel",
        type=keyword,
        choices=("rayleigh", "correlated", "los"),
        help="default rayleigh",
    )
    add("--correlation", type=real_number(0, 1), metavar="R", help="of neighbours; default 0.7")
    add("--k-factor", type=decibels(-200, 200), metavar="DB", help="adds scattering to los")
    add("--channels", metavar="FILE", help="your own matrices: .npy, .npz or .mat")
    add("--power-control", action="store_true", help="give all users the same received power")
    add("--power-spread", type=decibels(0, 200), metavar="DB", help="range of users' gains")
    add(
        "--estimation-error",
        type=_estimation_error,
        metavar="DB|pilots",
        help="error in the receiver's H: -20, say, or that of one pilot slot a user",
    )

    add = parser.add_argument_group("reading arrays").add_argument
    add("--h-var", metavar="NAME", help="the variable that holds the channels; default H")
    add("--axes", type=str.lower, choices=ORDERS, help="realisations first (numpy) or last")
    add("--transposed", action="store_true", help="the matrices' rows and columns are swapped")


def _link_flags() -> tuple[str, ...]:
    parser = argparse.ArgumentParser()
    add_link_arguments(parser)
    return tuple(vars(parser.parse_args([])))


LINK_FLAGS = _link_flags()


def refuse(args: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    """Stops at the first of these flags that was given, rather than ignore it."""
    for name in names:
        if getattr(args, name) is not None and getattr(args, name) is not False:
            raise UserError(f"--{name.replace('_', '-')} {reason}")


def build_uplink(args: argparse.Namespace, default_users: int = 32) -> sim.Uplink:
    if not args.jed:
        refuse(args, ["slots"], "needs --jed")
    else:
        refuse(args, ["estimation_error"], "does not go with --jed, which makes its own estimate")
    if args.channel != "correlated":
        refuse(args, ["correlation"], "needs --channel correlated")
    if args.channel != "los":
        refuse(args, ["k_factor"], "needs --channel los")
    users = args.users or (1 if args.jed else None)
    args.read = []
    if args.channels is None:
        refuse(args, ["h_var", "axes", "transposed"], "needs a file to read")
        channel = _model(args, users or default_users)
    else:
        refuse(args, ["channel"], "does not go with --channels, which replaces the model")
        channel = _measured(args, users)
    error = args.estimation_error
    return sim.Uplink(
        channel,
        args.modulation or "qpsk",
        power_control=args.power_control,
        power_spread_db=args.power_spread or 0.0,
        estimation_error=10 ** (error / 10) if isinstance(error, float) else error or 0.0,
        slots=(args.slots or max(16, 8 * channel.users)) if args.jed else None,
    )


def _model(args: argparse.Namespace, users: int) -> sim.Channel:
    antennas = args.antennas or (16 if args.jed and users == 1 else 32)
    if args.channel == "correlated":
        both_sides = [] if args.correlation is None else [args.correlation] * 2
        return sim.Correlated(antennas, users, *both_sides)
    if args.channel == "los":
        return sim.LineOfSight(antennas, users, *([] if args.k_factor is None else [args.k_factor]))
    return sim.Rayleigh(antennas, users)


def _measured(args: argparse.Namespace, users: int | None) -> sim.Measured:
    with open_arrays(args.channels) as file:
        array = file.pick(args.h_var, flag="--h-var", usual=CHANNEL_NAMES)
        if array.ndim == 0:
            raise UserError(f"{array} is a single number; give antennas x users matrices")
        stack = matrix_stack(
            array,
            (args.antennas, users),
            axes=args.axes,
            from_matlab=file.from_matlab,
            transposed=args.transposed,
            tall=True,
        )
        for noun, wanted, held in zip(
            ("antennas", "users"), (args.antennas, users), stack.item, strict=True
        ):
            if wanted and wanted > held:
                raise UserError(
                    f"--{noun} {wanted}: {array} has only {held}, read as {stack}; "
                    "ask for fewer, or change the reading with --axes or --transposed"
                )
        matrices = stack.read()[..., : args.antennas, :users]
    try:
        channel = sim.Measured(matrices)
    except ValueError as error:
        raise UserError(f"{array}: {error}") from error
    if stack.remark:
        note(stack.remark)
    return channel


def describe(uplink: sim.Uplink) -> str:
    channel: Any = uplink.channel
    parts = [f"{channel.antennas}x{channel.users} {uplink.modulation.upper()}"]
    if uplink.slots:
        parts.append(f"JED over {uplink.slots} slots")
    if isinstance(channel, sim.Measured):
        parts.append(f"{len(channel.matrices)} given channel{'s' * (len(channel.matrices) > 1)}")
    else:
        names = {"Correlated": "correlated Rayleigh", "LineOfSight": "line of sight"}
        parts.append(names.get(type(channel).__name__, "Rayleigh"))
    if uplink.power_control:
        parts.append("power control")
    elif isinstance(channel, sim.Measured):
        parts.append("no power control")
    if uplink.power_spread_db:
        parts.append(f"{uplink.power_spread_db:g} dB power spread")
    if uplink.estimation_error:
        parts.append("estimated channel")
    return ", ".join(parts)
