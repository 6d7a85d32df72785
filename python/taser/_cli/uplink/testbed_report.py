# SPDX-License-Identifier: GPL-3.0-or-later
"""What the uplink app says after a run on antenna streams."""

from __future__ import annotations

import argparse
import math
from typing import Any

from ... import _kernel, ofdm
from ..._api.text import counted, one_line
from ...ofdm._format import to_stored
from ..common.frame_options import describe_frame
from ..common.program import print_json, warn

_Row = dict[str, Any]
_USER_FIELDS = ("frames", "packets", "snr_db", "evm_db", "carrier_offset")
_COUNTS = ("frames", "lost_frames", "truncated_frames", "gaps", "gave_up", "hurried_frames")
#: The counts that are printed only if they are not 0.
_RARE_COUNTS = {"gave_up": "vectors given up on", "hurried_frames": "frames with rounds cut"}
_CRC_ADVICE = "If the signal is strong, check --code, --symbols and --no-crc against the sender's."


def warn_of_misfits(receiver: ofdm.receiver) -> None:
    for misfit in receiver.misfits():
        value = ",".join(misfit.value) if isinstance(misfit.value, tuple) else misfit.value
        warn(f"{misfit.reason}; try --{misfit.setting.replace('_', '-')} {value}")


def report(
    args: argparse.Namespace,
    receiver: ofdm.receiver,
    frame: ofdm.FrameFormat,
    antennas: int,
    deliveries: list[_Row] | None,
) -> list[str]:
    """Prints the results, and returns the reasons for which the delivery is not whole."""
    counts = {name: getattr(receiver, name)() for name in _COUNTS}
    users = [_user_row(statistics, frame) for statistics in receiver.statistics()]
    faults = []
    if deliveries is not None:
        for user, delivery in zip(users, deliveries, strict=True):
            user["delivery"] = delivery
        faults = delivery_faults(users, bool(counts["lost_frames"] or counts["truncated_frames"]))
    detector = args.detector or "search"
    solver = args.solver if detector == "search" else None
    if args.json:
        header = {"version": 1, "antennas": antennas, "output": args.output, "read": args.read}
        setup = {"detector": detector, "solver": solver, "frame": to_stored(frame)}
        print_json(header | counts | setup | {"users": users})
        return faults
    for line in args.read:
        print(f"Read {line}")
    print(
        f"{antennas}x{frame.users} {describe_frame(frame)}; frames: {counts['frames']}; "
        f"lost: {counts['lost_frames']}; gaps in the samples: {counts['gaps']}; "
        f"detector: {_kernel.solver(solver).label if solver else detector}"
        + "".join(
            f"; {text}: {counts[name]}" for name, text in _RARE_COUNTS.items() if counts[name]
        )
    )
    for index, user in enumerate(users):
        print(f"user {index}: {_quality(user)}")
        print_transfers(user)
    if frame.crc and not any(user["packets"] for user in users):
        print(f"No CRC passed. {_CRC_ADVICE}")
    return faults


def print_transfers(user: _Row) -> None:
    for transfer in user.get("delivery", {}).get("transfers", ()):
        print(f"  {counted(transfer['bytes'], 'bytes')} to {one_line(transfer['to'])}")


def _user_row(statistics: ofdm.UserStatistics, frame: ofdm.FrameFormat) -> _Row:
    values = {name: getattr(statistics, name) for name in _USER_FIELDS}
    row = {name: value if math.isfinite(value) else None for name, value in values.items()}
    return row if frame.crc else row | {"packets": None}


def _quality(user: _Row) -> str:
    if user["snr_db"] is None:
        return "not heard"
    snr, evm, offset = (math.nan if user[name] is None else user[name] for name in _USER_FIELDS[2:])
    verdict = f"heard in {user['frames']} frames, which have no CRC"
    if user["packets"] is not None:
        verdict = f"CRC passed in {user['packets']} of {user['frames']}"
    return f"SNR {snr:.1f} dB, EVM {evm:.1f} dB, offset {offset:+.4f} carriers, {verdict}"


def delivery_faults(
    users: list[_Row], frames_were_lost: bool, advice: str = _CRC_ADVICE
) -> list[str]:
    faults = []
    for index, user in enumerate(users):
        delivery = user["delivery"]
        if not (delivery["transfers"] or delivery["faults"]):
            if delivery["foreign"]:
                warn(f"user {index} sends no packets that this version reads; it needs --send")
            elif user["frames"] and not user["packets"]:
                delivery["faults"].append(f"no CRC passed. {advice}")
            elif user["packets"] < user["frames"] or frames_were_lost:
                delivery["faults"].append("nothing was delivered, and frames were lost")
            else:
                warn(f"user {index} {'sent nothing' if user['frames'] else 'was not heard'}")
        faults += [f"user {index}: {fault}" for fault in delivery["faults"]]
    if not faults and not any(user["delivery"]["transfers"] for user in users):
        faults.append("nothing was delivered")
    return faults
