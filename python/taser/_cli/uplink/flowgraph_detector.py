# SPDX-License-Identifier: GPL-3.0-or-later
"""Passes arrays through the detector block that the flags call for, in a real flowgraph."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import gr, taser
from numpy.typing import NDArray

from ... import _kernel
from ..._api import arguments
from ..._flow.python_block import PythonBlock
from ..common.program import UserError, run_flowgraph
from .detector_options import solver_settings

Array = NDArray[Any]


class _ArraySource(PythonBlock, gr.sync_block):
    def __init__(self, items: Array) -> None:
        super().__init__("array source", None, [(np.complex64, items.shape[1:])])
        self._remaining = items
        self.first_call = 0.0

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        self.first_call = self.first_call or time.perf_counter()
        piece, self._remaining = np.split(self._remaining, [len(output_items[0])])
        output_items[0][: len(piece)] = piece
        return len(piece) or int(gr.WORK_DONE)


class _ArraySink(PythonBlock, gr.sync_block):
    def __init__(self, items: Array) -> None:
        super().__init__("array sink", [(items.dtype.type, items.shape[1:])], None)
        self.items = items
        self.filled = 0
        self.last_call = 0.0

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        (piece,) = input_items
        self.items[self.filled : self.filled + len(piece)] = piece
        self.filled += len(piece)
        self.last_call = time.perf_counter()
        return len(piece)


class FlowgraphDetector:
    """With `slots` it does JED. `pilots` is (pilot slots, users), or None for the default.

    `coloured` makes detect() take a noise covariance for each vector.
    """

    def __init__(
        self,
        args: argparse.Namespace,
        antennas: int,
        users: int,
        slots: int | None = None,
        pilots: Array | None = None,
        *,
        coloured: bool = False,
    ) -> None:
        self._antennas, self._users = antennas, users
        self._coloured = coloured
        self._bits = arguments.settings(**solver_settings(args)).llrs_per_user
        self._pilot_slots = 1 if pilots is None else len(pilots)
        self._args, self._slots, self._pilots = args, slots, pilots
        #: Whether the device has failed, and software has taken over.
        self.fell_back = False
        #: The time from the first item in to the last item out, in the latest run.
        self.seconds = 0.0
        #: The vectors on which the search gave up, in the latest run.
        self.given_up = 0
        self._unused_block = self._make_block()  # Now, so that bad settings fail at once.

    def _make_block(self) -> Any:
        args, pilots = self._args, self._pilots
        options = solver_settings(args) | ({"soft": True} if args.soft else {})
        on_device = args.device is not None and not self.fell_back
        if on_device:
            options |= {"device": args.device, "fallback": args.fallback}
        if self._slots is None:
            mimo = taser.mimo_detector_fpga if on_device else taser.mimo_detector
            options |= {"noise_cov": True} if self._coloured else {}
            return mimo(self._antennas, self._users, **options)
        if pilots is not None and pilots.size > 1:
            return taser.jed_multiuser_detector(self._antennas, self._slots, pilots, **options)
        jed = taser.jed_detector_fpga if on_device else taser.jed_detector
        pilot = None if pilots is None else complex(pilots.item())
        return jed(self._antennas, self._slots, pilot=pilot, **options)

    def _take_block(self) -> Any:
        """Each run has a block of its own, and so its own counts and choice of device."""
        block, self._unused_block = self._unused_block, None
        return self._make_block() if block is None else block

    def detect(
        self,
        H: Array,
        y: Array,
        noise_var: float | None,
        progress: Callable[[int], object],
        noise_cov: Array | None = None,
    ) -> list[Array]:
        """The symbols, (n, users), followed with --soft by the LLRs, (n, users * bits)."""
        block, args = self._take_block(), self._args
        matrices = [H] if noise_cov is None else [H, noise_cov]
        outputs: list[Array] = [np.empty((len(y), self._users), np.complex64)]
        if args.soft:
            outputs.append(np.empty((len(y), self._users * self._bits), np.float32))
        if noise_cov is None and (args.soft or _kernel.solver(args.solver).needs_noise):
            block.set_noise_var(noise_var)
        self._run(block, [y, *(each.reshape(len(y), -1) for each in matrices)], outputs, progress)
        self.given_up = block.given_up()
        return outputs

    def jed(self, Y: Array, progress: Callable[[int], object]) -> Array:
        """The data symbols, (n, data slots, users)."""
        data_slots = Y.shape[1] - self._pilot_slots
        symbols = np.empty((len(Y) * data_slots, self._users), np.complex64)
        inputs = [Y.reshape(-1, self._antennas)]
        self._run(self._take_block(), inputs, [symbols], lambda n: progress(n // data_slots))
        return symbols.reshape(len(Y), data_slots, self._users)

    def _run(
        self,
        block: Any,
        inputs: list[Array],
        outputs: list[Array],
        progress: Callable[[int], object],
    ) -> None:
        flowgraph = gr.top_block("massive MIMO uplink")
        sources = [_ArraySource(np.asarray(items, np.complex64)) for items in inputs]
        sinks = [_ArraySink(items) for items in outputs]
        for port, source in enumerate(sources):
            flowgraph.connect(source, (block, port))
        for port, sink in enumerate(sinks):
            flowgraph.connect((block, port), sink)

        def poll() -> None:
            progress(sinks[0].filled)

        run_flowgraph(flowgraph, poll)
        poll()
        failures = [text for each in (block, *sources, *sinks) if (text := each.error())]
        if failures or any(sink.filled < len(sink.items) for sink in sinks):
            raise UserError(failures[0] if failures else "the flowgraph ended before its input did")
        if self._args.fallback and not self.fell_back:
            self.fell_back = block.using_fallback()
        first_in = min(source.first_call for source in sources)
        self.seconds = max(sink.last_call for sink in sinks) - first_in
