# SPDX-License-Identifier: GPL-3.0-or-later
"""From samples to each slot's transport blocks, with threads that take slots side by side."""

from __future__ import annotations

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent import futures
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._api.arguments import count, numeric
from ._carrier import SLOT_SYMBOLS, Carrier
from ._cell import checked_grants
from ._dmrs_match import Grants
from ._grant import Grant
from ._harq import HarqBuffers
from ._receive import MOST_ANTENNAS, Reception, options, receive
from ._slot_finder import Schedule, Slot, SlotFinder
from ._waveform import Waveform

_MOST_THREADS = 256
_SLOTS_A_THREAD = 2
#: Live, this many slots may wait for a thread, if they fit in this many bytes.
_LIVE_SLOTS, _LIVE_BYTES = 256, 256 << 20
#: The rounds fall from all to none while the queue fills from the first share to the second.
_HURRY = (0.25, 0.75)


class Received(NamedTuple):
    #: Counts slots from the start of the radio frame in which the stream began.
    ordinal: int
    grants: Grants
    got: Reception
    is_heard: bool
    is_hurried: bool


@dataclasses.dataclass
class Settings:
    """What may change while a stream runs."""

    detector: str = "search"
    rounds: int | None = None
    harq: HarqBuffers | None = None
    equalized: bool = False
    #: Slots get fewer rounds while many wait, and count as `hurried`.
    live: bool = False


class Stream:
    """Samples go to `finder`, its slots to `submit`, and the results come from `finished`."""

    def __init__(
        self,
        waveform: Waveform,
        antennas: int,
        schedule: Schedule,
        settings: Settings,
        threads: int,
    ) -> None:
        options(settings.detector, settings.rounds)
        if not 1 <= count("antennas", antennas) <= MOST_ANTENNAS:
            raise ValueError(f"there are {antennas} antennas: the limit is 1 to {MOST_ANTENNAS}")
        if not 1 <= count("threads", threads) <= _MOST_THREADS:
            raise ValueError(f"threads is {threads}: the limit is 1 to {_MOST_THREADS}")
        self._waveform, self._settings = waveform, settings
        self.finder = SlotFinder(waveform, antennas, schedule)
        self._pool = futures.ThreadPoolExecutor(threads, "nr")
        fitting = _LIVE_BYTES // (8 * SLOT_SYMBOLS * antennas * waveform.subcarriers)
        self._depth = _SLOTS_A_THREAD * threads
        self._live_depth = max(self._depth, min(_LIVE_SLOTS, fitting))
        self._pending: deque[futures.Future[Received]] = deque()
        #: The latest slot of each HARQ process.
        self._latest: dict[tuple[int, int], futures.Future[Any]] = {}
        self._submitted, self._has_begun = 0, False
        self.hurried = 0

    def is_busy(self) -> bool:
        return bool(self._pending)

    def submit(self, slots: Iterable[Slot]) -> Iterator[Received]:
        """Yields the results that it must wait for, to make room."""
        for slot in slots:
            while len(self._pending) >= (self._live_depth if self._settings.live else self._depth):
                yield from self._oldest()
            settings = dataclasses.replace(self._settings)
            keys = [(g.rnti, g.harq_process) for g in slot.grants if settings.harq is not None]
            self._latest = {key: job for key, job in self._latest.items() if not job.done()}
            earlier = [self._latest[key] for key in keys if key in self._latest]
            self._submitted += 1
            job = self._pool.submit(self._decode, slot, settings, earlier, self._submitted)
            self._latest |= dict.fromkeys(keys, job)
            self._pending.append(job)

    def finished(self, seconds: float | None = 0) -> Iterator[Received]:
        """In order, waiting this long for the first. None waits for all."""
        if seconds and self._pending:
            futures.wait([self._pending[0]], seconds)
        while self._pending and (seconds is None or self._pending[0].done()):
            yield from self._oldest()

    def shut_down(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        self._pending.clear()

    def _oldest(self) -> Iterator[Received]:
        received = self._pending.popleft().result()
        self.hurried += received.is_hurried
        # A lock reaches back into the silence before the first slot.
        self._has_begun |= received.is_heard or "decoded" in received.got.status
        if self._has_begun:
            yield received

    def _decode(
        self, slot: Slot, settings: Settings, earlier: list[futures.Future[Any]], serial: int
    ) -> Received:
        # Jobs start in order, so those that this one waits for have their threads already.
        futures.wait(earlier)
        rounds = allowed = options(settings.detector, settings.rounds)[1]
        if settings.live:
            fill = (self._submitted - serial) / self._live_depth
            share = (_HURRY[1] - fill) / (_HURRY[1] - _HURRY[0])
            rounds = min(allowed, max(0, math.floor(share * allowed)))
        place, waveform = slot.place, self._waveform
        chosen = vars(settings) | {"rounds": rounds}
        del chosen["live"]
        got = receive(waveform.carrier, slot.grants, slot.grid, place.number, **chosen)
        start = round(place.start)
        got = dataclasses.replace(
            got,
            start=start,
            timing_offset=got.timing_offset + (place.start - start) / waveform.rate,
            frequency_offset=got.frequency_offset + place.offset * waveform.spacing,
        )
        return Received(place.ordinal, slot.grants, got, slot.is_heard, rounds < allowed)


def receive_samples(
    carrier: Carrier,
    grants: Sequence[Grant] | Callable[[int], Sequence[Grant]],
    samples: ArrayLike,
    sample_rate: float,
    *,
    detector: str = "search",
    rounds: int | None = None,
    harq: HarqBuffers | None = None,
    equalized: bool = False,
    threads: int = 1,
) -> Iterator[Reception]:
    """Find the slots in samples (antennas, samples), and yield what `receive` gives for each.

    It yields every whole slot from the first in which a user is heard, empty ones too. ``slot`` is
    the number that the DMRS shows, and ``start`` the sample at which the earliest path begins.
    ``timing_offset`` counts from there, and ``frequency_offset`` includes the common offset.

    Args:
        grants: Those of every slot, or a function from a slot's number to its grants. The search
            calls that for every number, and more than once.
        samples: Read a piece at a time, so a mapped file may be of any length.
        threads: How many slots are decoded side by side. The results are the same.
    """
    waveform = Waveform(carrier, sample_rate)
    streams = numeric("samples", samples, ("samples",))
    if streams.dtype.kind != "c":
        raise TypeError(f"samples has dtype {streams.dtype}: give complex values, as I + 1j * Q")
    streams = np.atleast_2d(streams)
    if streams.ndim != 2 or len(streams) > MOST_ANTENNAS:
        raise ValueError(
            f"samples has shape {streams.shape}: give (antennas, samples), "
            f"with at most {MOST_ANTENNAS} antennas"
        )
    fixed = () if callable(grants) else checked_grants(carrier, grants)

    def schedule(_: int, number: int) -> Grants:
        return checked_grants(carrier, grants(number)) if callable(grants) else fixed

    settings = Settings(detector, rounds, harq, equalized)
    stream = Stream(waveform, len(streams), schedule, settings, threads)
    return (received.got for received in _run(stream, streams, round(waveform.mean_length)))


def _run(stream: Stream, samples: NDArray[Any], piece: int) -> Iterator[Received]:
    try:
        for first in range(0, samples.shape[1], piece):
            yield from stream.submit(stream.finder.push(samples[:, first : first + piece]))
        yield from stream.submit(stream.finder.close())
        yield from stream.finished(None)
    finally:
        stream.shut_down()
