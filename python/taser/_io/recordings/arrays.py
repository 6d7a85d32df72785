# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording that is an array in a NumPy, MATLAB, HDF5, NetCDF or CSV file."""

from __future__ import annotations

import math
from contextlib import ExitStack
from pathlib import Path

from ..arrays import ArrayFile, StoredArray, open_arrays
from ..arrays.reading import Reading, named_reading, parts_axes
from ..axes.order import ANTENNAS, BATCH, PARTS, SAMPLES, parse_axes, roles_of
from .recording import Recording, require_antennas

_NAMES = ("rx", "samples", "y", "Y", "iq")
_RATE_NAMES = ("sample_rate", "samp_rate", "fs")


def open_array(
    path: Path,
    resources: ExitStack,
    antennas: int | None,
    variable: str | None,
    axes: str | None,
    rate: float | None,
) -> Recording:
    file = resources.enter_context(open_arrays(path))
    array = file.pick(variable, flag="--y-var", usual=_NAMES)
    order, names, _ = parse_axes(axes)
    if not axes and ANTENNAS in roles_of(array.axis_names, [ANTENNAS]):
        names = array.axis_names
    if names:
        roles = named_reading(array, names, (ANTENNAS, SAMPLES), file.from_matlab).roles
    else:
        roles = _guess_roles(array, antennas, order)
    # Batch axes count pieces that follow one another in time.
    time_axes = [i for role in (BATCH, SAMPLES) for i, own in enumerate(roles) if own == role]
    slowest = next((axis for axis in time_axes if array.shape[axis] > 1), 0)
    reading = Reading(array.complete_part(slowest), roles, (ANTENNAS,), time_axes)
    if not reading.is_complex:
        raise ValueError(f"{array} is real-valued; name the axis with I and Q {PARTS} in --axes")
    require_antennas(str(array), reading.item[0], "; check --axes")
    if reading.count == 0:
        raise ValueError(f"{array} is truncated before its last antenna's first sample")
    recording = Recording(
        str(path),
        reading.item[0],
        reading.count,
        lambda start, count: reading.rows(start, start + count),
        [path],
        [reading.describe()],
    )
    if array.truncated:
        recording.warnings.append(f"{array} is truncated after {reading.count} samples")
    recording.set_rate(_stored_rate(file, array, recording.read_as), rate)
    return recording


def _guess_roles(array: StoredArray, antennas: int | None, order: str | None) -> tuple[str, ...]:
    shape, parts = array.shape, parts_axes(array)
    roles = dict.fromkeys(parts[:1], PARTS)
    long_axes = [axis for axis, length in enumerate(shape) if length > 1 and axis not in roles]
    is_unclear = len(parts) > 1 and parts[0] != array.ndim - 1
    if not (array.is_complex or parts) or is_unclear or not 1 <= len(long_axes) <= 2:
        raise ValueError(
            f"{array} is {array.dtype} of shape {shape}; a recording is antennas x samples or the "
            "reverse, complex or with I and Q along an axis; name any other axes, as in "
            f"--axes frames,antennas,samples,{PARTS}"
        )
    by_length = sorted(long_axes, key=lambda axis: shape[axis])
    if order is None and len(long_axes) == 2 and shape[by_length[0]] == shape[by_length[1]]:
        raise ValueError(f"{array} is square; give --axes numpy if samples come first, else matlab")
    time_axis = by_length[-1] if order is None else long_axes[0 if order == "numpy" else -1]
    if order is None and antennas == shape[time_axis]:
        time_axis = by_length[0]
    roles[time_axis] = SAMPLES
    return tuple(roles.get(axis, ANTENNAS) for axis in range(array.ndim))


def _stored_rate(file: ArrayFile, samples: StoredArray, read_as: list[str]) -> float | None:
    stored = file.arrays.get(file.find(_RATE_NAMES, samples.name) or "?")
    if stored is None or stored.size != 1 or stored.is_complex:
        return None
    rate = float(stored.read().item())
    if not 0 < rate < math.inf:
        return None
    read_as[0] += f", at the {rate:g} samples a second of {stored.name}"
    return rate
