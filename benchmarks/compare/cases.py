# SPDX-License-Identifier: GPL-3.0-or-later
"""The systems that are measured, with their targets."""

from __future__ import annotations

import functools
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from gnuradio.taser import sim
from numpy.typing import NDArray
from scipy.io import loadmat

CHUNK = 2000
_MODULATION_NAMES = {
    "bpsk": "BPSK",
    "qpsk": "QPSK",
    "16qam": "16-QAM",
    "64qam": "64-QAM",
    "256qam": "256-QAM",
}
_TR38901 = {"38.901 UMi": "umi", "38.901 UMa": "uma"}
_TEST_DATA = Path(__file__).parents[2] / "tests" / "data"
#: The OFDM symbols of an LTE subframe or an NR slot, over which a subcarrier's channel holds.
SHARING = 14


@dataclass(frozen=True)
class Case:
    antennas: int
    users: int
    snr_db: float
    modulation: str = "qpsk"
    channel: str = "Rayleigh"
    vectors: int = 40_000
    #: The largest share of misses allowed, or None where the target is EP's error rate.
    miss_limit: float | None = None

    @property
    def system(self) -> str:
        kind = "" if self.channel == "Rayleigh" else f", {self.channel}"
        return f"{self.antennas}x{self.users} {_MODULATION_NAMES[self.modulation]}{kind}"

    @property
    def name(self) -> str:
        level = "no noise" if np.isinf(self.snr_db) else f"{self.snr_db:g} dB"
        return f"{self.system}, {level}"

    def at(self, snr_db: float) -> Case:
        return replace(self, snr_db=snr_db)

    def uplink(self, slots: int | None = None) -> sim.Uplink:
        channel: sim.Channel
        if self.channel == "Rayleigh":
            channel = sim.Rayleigh(self.antennas, self.users)
        elif self.channel == "correlated":
            channel = sim.Correlated(self.antennas, self.users, receive=0.7, transmit=0.7)
        elif self.channel in _TR38901:
            name = f"{_TR38901[self.channel]}_{self.antennas}x{self.users}.npy"
            channel = sim.Measured(np.load(_TEST_DATA / name))
        else:
            channel = sim.Measured(_ray_traced()[:, :, : self.users])
        levelled = self.channel in ("ray-traced", *_TR38901)
        return sim.Uplink(channel, self.modulation, power_control=levelled, slots=slots)

    def chunks(self, count: int, slots: int | None = None) -> Iterator[sim.Batch]:
        """The case's first `count` vectors, which are the same whatever `count` is."""
        uplink = self.uplink(slots)
        for start in range(0, count, CHUNK):
            seed = (zlib.crc32(self.system.encode()), start)
            yield uplink.draw(CHUNK, self.snr_db, seed)[: count - start]

    def first(self, count: int, slots: int | None = None) -> sim.Batch:
        chunks = list(self.chunks(count, slots))
        H, y, sent, true_H = (
            np.concatenate([getattr(chunk, field) for chunk in chunks])
            for field in ("H", "y", "sent", "true_H")
        )
        return replace(chunks[0], H=H, y=y, sent=sent, true_H=true_H)

    def shared(self, channels: int) -> sim.Batch:
        """Known channels with `SHARING` vectors each: y is (channels, SHARING, antennas)."""
        seed = zlib.crc32(self.system.encode())
        drawn = self.uplink(self.users + SHARING).draw(channels, self.snr_db, seed)
        data = drawn.y[:, self.users :].copy()
        return replace(drawn, H=drawn.true_H, y=data, pilots=drawn.pilots[:0])


def one_by_one(shared: sim.Batch) -> sim.Batch:
    """The same vectors, each with its own copy of its channel."""
    H = np.repeat(shared.H, shared.y.shape[1], axis=0)
    y, sent = (array.reshape(len(H), -1) for array in (shared.y, shared.sent))
    return replace(shared, H=H, true_H=H, y=y, sent=sent)


def ray_traced_file() -> Path | None:
    folder = os.environ.get("TASER_TEST_DATA")
    return Path(folder, "raytraced", "Channels_B_16_U_16_Ch_100.mat") if folder else None


@functools.cache
def _ray_traced() -> NDArray[np.complex128]:
    return np.moveaxis(loadmat(ray_traced_file())["H"], -1, 0)


def available(cases: list[Case]) -> list[Case]:
    return [case for case in cases if ray_traced_file() or "ray-traced" not in case.channel]


SQUARE = Case(32, 32, 12, miss_limit=5e-4)
HEADLINE = [SQUARE, Case(64, 16, 5, miss_limit=5e-4), Case(128, 8, -2, miss_limit=5e-4)]
RAYLEIGH = [*HEADLINE, Case(64, 64, 12, miss_limit=5e-4), Case(32, 32, 8, "bpsk", miss_limit=5e-4)]
DIFFICULT = [
    Case(24, 32, 15, miss_limit=3e-3),
    Case(32, 16, 13, channel="correlated", miss_limit=3e-3),
    Case(16, 8, 12, channel="ray-traced", miss_limit=3e-3),
    Case(16, 16, 18, channel="ray-traced", miss_limit=3e-2),
]
POWER_SPREAD = [
    Case(16, users, snr_db, channel="ray-traced with power spread", vectors=4000)
    for users, snr_db in ((8, 12), (8, 22), (16, 18), (16, 28))
]
QAM = [
    Case(antennas, users, snr_db, "16qam", vectors=4000)
    for antennas, users, snr_db in ((64, 16, 12), (32, 16, 16), (32, 32, 21))
]
#: The layers that 5G stacks carry.
SMALL = [
    Case(4, 1, 18, "256qam"),
    Case(4, 2, 10, "16qam"),
    Case(4, 2, 18, "64qam"),
    Case(4, 2, 24, "256qam"),
    Case(8, 4, 10, "16qam"),
    Case(8, 8, 16, "16qam"),
    Case(4, 8, 14),
]
#: Where a code of rate 1/2 to 5/6 works.
CODED = [
    Case(32, 32, 5),
    Case(64, 16, 5, "16qam"),
    Case(32, 16, 10, "16qam"),
    Case(64, 16, 8, "16qam", "38.901 UMi"),
    Case(32, 16, 5, channel="38.901 UMa"),
    Case(16, 16, 10, channel="ray-traced"),
    Case(16, 8, 12, "16qam", "ray-traced"),
]
