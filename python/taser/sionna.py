# SPDX-License-Identifier: GPL-3.0-or-later
"""`detect_llr` as blocks of Sionna 2, on torch tensors and with 3GPP's bits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _kernel
from ._api import arguments
from ._api.arrays import detect_llr

try:
    import torch
    from sionna.phy import Block, ofdm
except ImportError as error:
    raise ImportError(
        f"gnuradio.taser.sionna needs Sionna 2 ({error}): pip install 'sionna-no-rt>=2'"
    ) from error
if not issubclass(Block, torch.nn.Module):
    raise ImportError("this Sionna is for TensorFlow: pip install 'sionna-no-rt>=2'")

__all__ = ["Detector", "OFDMDetector"]

_MODULATIONS = {2: "qpsk", 4: "16qam", 6: "64qam", 8: "256qam"}


class _WithoutGradient(torch.autograd.Function):
    """Keeps the LLRs in the graph, where a detached result would train a model wrongly."""

    @staticmethod
    def forward(
        context: Any, y: torch.Tensor, h: torch.Tensor, s: torch.Tensor, settings: dict[str, Any]
    ) -> torch.Tensor:
        received, channel, covariance = (each.numpy(force=True) for each in (y, h, s))
        llr = detect_llr(channel, received, noise_cov=covariance, labels="3gpp", **settings)
        return torch.from_numpy(llr).to(y.device, y.real.dtype)

    @staticmethod
    def backward(context: Any, *gradients: torch.Tensor) -> None:
        raise RuntimeError(
            "gr-taser's detector has no gradient: detach its inputs, "
            "or train with one of Sionna's detectors and use this one to evaluate"
        )


class _FollowsPrecision:
    """Comes before a Sionna block among the bases. Unless told a precision, it keeps that of y."""

    def __init__(self, *arguments: Any, precision: str | None, **keywords: Any) -> None:
        super().__init__(*arguments, precision=precision, **keywords)  # type: ignore[call-arg]
        self._follows_y = precision is None

    def __call__(self, y: Any, *arguments: Any, **keywords: Any) -> torch.Tensor:
        llr = super().__call__(y, *arguments, **keywords)  # type: ignore[misc]
        is_followed = self._follows_y and torch.is_tensor(y) and y.is_complex()
        return llr.to(y.real.dtype) if is_followed else llr


class Detector(_FollowsPrecision, Block):
    """Return ``log(P(bit = 1) / P(bit = 0))`` for ``y = h x + n``, as Sionna's MIMO detectors do.

    It is called with ``y`` (..., antennas), ``h`` (..., antennas, streams) and the covariance of
    the noise ``s`` (..., antennas, antennas), whose leading axes broadcast. The result is
    (..., streams, bits). The work is done on the CPU in single precision, and has no gradient.

    Args:
        num_bits_per_symbol: 2, 4, 6 or 8 for Sionna's QAM, or a list of one for each stream. Zeros
            follow the bits of a stream that has fewer than another.
        solver, iterations, threads: As in `detect_llr`.
        precision: Of the result: "single", "double", or None for that of ``y``.
        device: Of the result, as for any Sionna block.
    """

    def __init__(
        self,
        num_bits_per_symbol: int | Sequence[int],
        *,
        solver: str = "lowrank",
        iterations: int | None = None,
        threads: int = 1,
        precision: str | None = None,
        device: str | None = None,
    ) -> None:
        super().__init__(precision=precision, device=device)
        bits = _bits(num_bits_per_symbol)
        if bits.ndim > 1:
            raise ValueError(f"num_bits_per_symbol has shape {bits.shape}: give (streams,)")
        modulation = np.vectorize(_MODULATIONS.get)(bits).tolist()
        checked = arguments.settings(modulation, solver, iterations, None, threads)
        _kernel.validate(checked, soft_output=True)
        self._settings = {
            "modulation": modulation,
            "solver": solver,
            "iterations": iterations,
            "threads": threads,
        }

    @torch.compiler.disable
    def call(self, y: torch.Tensor, h: torch.Tensor, s: torch.Tensor) -> torch.Tensor:
        if not all(map(torch.is_tensor, (y, h, s))) or s.dim() < 2:
            raise ValueError(
                "y, h and s must be tensors, and s a covariance (..., antennas, antennas): "
                "for white noise of variance no, give no * torch.eye(antennas)"
            )
        return _WithoutGradient.apply(y.to(self.cdtype), h, s, self._settings)


class OFDMDetector(_FollowsPrecision, ofdm.OFDMDetector):
    """`Detector` on a resource grid: a ``mimo_detector`` for Sionna's ``PUSCHReceiver``.

    It is called with ``(y, h_hat, err_var, no)`` as ``sionna.phy.ofdm.OFDMDetector`` is, and
    returns LLRs of shape (batch, transmitters, streams, data symbols * bits).

    Args:
        num_bits_per_symbol: One number, or one for each stream, transmitter by transmitter. A
            stream with fewer bits than another has all of its LLRs first, and then zeros.
        settings: The other arguments of `Detector`.
    """

    def __init__(
        self,
        resource_grid: Any,
        stream_management: Any,
        num_bits_per_symbol: int | Sequence[int],
        **settings: Any,
    ) -> None:
        placing = {name: settings.get(name) for name in ("precision", "device")}
        super().__init__(self._detect, "bit", resource_grid, stream_management, **placing)
        bits, shape = _bits(num_bits_per_symbol), stream_management.tx_stream_ids.shape
        if shape != (on_grid := (resource_grid.num_tx, resource_grid.num_streams_per_tx)):
            raise ValueError(
                f"stream_management has {shape} transmitters and streams for each, but "
                f"resource_grid has {on_grid}: make both for the same link"
            )
        if bits.shape not in ((), shape, (shape[0] * shape[1],)):
            raise ValueError(
                f"num_bits_per_symbol has shape {bits.shape}, for {shape[0]} transmitters with "
                f"{shape[1]} streams each: give one number, or one for each stream"
            )
        self._bits = bits.reshape(shape) if bits.ndim else np.full(shape, bits)
        self._receivers = torch.nn.ModuleList(
            Detector(self._bits.ravel()[streams], **settings)
            for streams in stream_management.rx_stream_ids
        )
        #: (symbols, subcarriers). A search among pilots would be slow, and then thrown away.
        self._has_data = (resource_grid.pilot_pattern.mask == 0).flatten(0, 1).any(0)

    def _detect(self, y: torch.Tensor, h: torch.Tensor, s: torch.Tensor) -> torch.Tensor:
        """The leading axes are (batch, receivers, symbols, subcarriers)."""
        llr = y.real.new_zeros((*y.shape[:-1], h.shape[-1], self._bits.max()))
        has_data = self._has_data.to(y.device)
        # One channel may stand for all symbols or subcarriers, as in Sionna's linear detector.
        h, s = (each.expand(*y.shape[:-1], -1, -1) for each in (h, s))
        for index, detector in enumerate(self._receivers):
            own = detector(*(each[:, index, has_data] for each in (y, h, s)))
            llr[:, index, has_data, :, : own.shape[-1]] = own
        return llr

    def call(self, y: torch.Tensor, h_hat: torch.Tensor, err_var: Any, no: Any) -> torch.Tensor:
        llr, most = super().call(y, h_hat, err_var, no), int(self._bits.max())
        if self._bits.min() == most:
            return llr
        packed = torch.zeros_like(llr)
        for (transmitter, stream), bits in np.ndenumerate(self._bits):
            own = llr[:, transmitter, stream].unflatten(-1, (-1, most))[..., :bits].flatten(1)
            packed[:, transmitter, stream, : own.shape[-1]] = own
        return packed


def _bits(given: Any) -> np.ndarray[Any, Any]:
    bits = np.asarray(given.tolist() if torch.is_tensor(given) else given)
    if not bits.size or not np.isin(bits, list(_MODULATIONS)).all():
        raise ValueError(
            f"num_bits_per_symbol is {given!r}: give 2, 4, 6 or 8, or a list of one for each stream"
        )
    return bits.astype(int)
