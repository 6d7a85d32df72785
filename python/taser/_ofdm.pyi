# SPDX-License-Identifier: GPL-3.0-or-later
from enum import Enum
from typing import Any

from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

from ._kernel import Settings
from ._payload import Format

DEFAULT_ROUNDS: int
MAX_ROUNDS: int

_Totals = list[tuple[int, int, float, float, float]]
#: Heard, payload, SNR, squared EVM and offset.
_User = tuple[bool, bytes | None, float, float, float]
#: Start, rounds, vectors given up on, users, symbols, their estimates, and LLRs.
_Frame = tuple[int, int, int, list[_User], NDArray[Any], NDArray[Any], NDArray[Any] | None]

class Layout:
    antennas: int
    users: int
    fft_size: int
    prefix: int
    symbols: int
    idle: int
    users_per_slot: int
    frequencies: list[int]
    data: list[int]
    pilot: list[int]
    constants: list[float]
    def add_user(
        self, modulation: str, payload: Format, training: ArrayLike, pilots: ArrayLike, /
    ) -> None: ...

class Detector(Enum):
    search = 0
    linear = 1
    elsewhere = 2

class Options:
    def __init__(
        self, kernel: Settings, detector: Detector, rounds: int, soft: bool, /
    ) -> None: ...

class StreamOptions:
    def __init__(
        self, sample_rate: float | None, keep_partial: bool, quiet: bool, live: bool | None, /
    ) -> None: ...

class Misfit:
    setting: str
    value: str
    reason: str

def check(layout: Layout, options: Options, /) -> None: ...

class FrameBlock(gr.block):
    def frames(self) -> int: ...
    def gaps(self) -> int: ...
    def lost_frames(self) -> int: ...
    def truncated_frames(self) -> int: ...
    def hurried_frames(self) -> int: ...
    def error(self) -> str: ...
    def _gave_up(self) -> int: ...
    def _misfits(self) -> list[Misfit]: ...
    def _tune(self, options: Options, /) -> None: ...

class FrontEnd(FrameBlock):
    def __init__(
        self, layout: Layout, options: Options, stream: StreamOptions, jed: bool, /
    ) -> None: ...

class Receiver(FrameBlock):
    def __init__(
        self,
        layout: Layout,
        options: Options,
        stream: StreamOptions,
        equalized: bool,
        frequency_order: bool,
        /,
    ) -> None: ...
    def _totals(self) -> _Totals: ...

class PacketDecoder(gr.block):
    def __init__(self, layout: Layout, frequency_order: bool, jed: bool, /) -> None: ...
    def _totals(self) -> _Totals: ...

class ArrayReceiver:
    def __init__(self, layout: Layout, options: Options, keep_partial: bool, /) -> None: ...
    def push(self, samples: ArrayLike, /) -> list[_Frame]: ...
    def close(self) -> list[_Frame]: ...
    def misfits(self) -> list[Misfit]: ...
    def truncated_frames(self) -> int: ...
