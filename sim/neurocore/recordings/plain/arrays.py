"""An array of samples × channels, from a .npy file or from Python. Floats are microvolts."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurocore_model.protocol.config import MAX_RECORD_CHANNELS

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..recording import BLOCK_VALUES, BlockReader, Floats
from ..stretches import Channel, Stretch
from .checks import is_scale_given, refuse_flags, require_columns, require_flags
from .unnamed import with_roles

#: No electrode is this quiet, so smaller numbers are in another unit.
SMALLEST_PEAK_UV = 0.5

OpenArray = Callable[[], NDArray[Any]]


def array_stretches(name: Path, open_array: OpenArray, options: ReadOptions) -> list[Stretch]:
    """`open_array` is called for each block, and is pickled with the recording."""
    refuse_flags(name, options, "a NumPy array", "stream", "dtype", "columns")
    array = open_array()
    require_numbers(name, array.dtype, array.shape)
    is_turned = runs_along_rows(array.shape)
    samples, count = _upright(array, is_turned=is_turned).shape
    if count > max(samples, MAX_RECORD_CHANNELS):
        raise InputError(
            f"{name} has {samples} rows and {count} columns, which would be {count} "
            "channels. Give it transposed, as samples × channels"
        )
    require_columns(name, count)
    # Integers are a converter's codes, which have no customary scale.
    in_uv = array.dtype.kind == "f" and not is_scale_given(options)
    require_flags(name, options, has_rate=False, has_scale=in_uv)
    notes = []
    if in_uv:
        notes.append(f"took the numbers in {name.name} as µV; --unit gives another unit")
    if array.dtype.kind == "u":
        notes.append(f"took the code 0 as 0 V, though {name.name} holds unsigned numbers")
    if is_turned:
        notes.append(f"took each row of {name.name} as a channel of {samples:,} samples")
    elif count > samples:
        notes.append(f"took the {samples} rows of {name.name} as samples, not as channels")
    channels = [Channel(str(number), 1.0, "uV" * in_uv) for number in range(count)]
    open_codes = partial(_reader, open_array, is_turned)
    whole = Stretch("array", channels, None, samples, open_codes, notes=tuple(notes))
    whole = with_roles(name, whole, options)
    return [replace(whole, divide=partial(_in_uv, name, whole)) if in_uv else whole]


def require_numbers(name: Path, dtype: np.dtype[Any], shape: tuple[int, ...]) -> None:
    if dtype.kind not in "iuf" or len(shape) not in (1, 2) or 0 in shape:
        raise InputError(
            f"{name} holds {dtype} in the shape {shape}. Give real numbers, as samples × channels"
        )


def runs_along_rows(shape: tuple[int, ...]) -> bool:
    """Whether the shape can only be channels × samples."""
    if len(shape) != 2:
        return False
    rows, columns = shape
    return rows == 1 < columns or 0 < rows <= MAX_RECORD_CHANNELS < columns


def _upright(array: NDArray[Any], *, is_turned: bool) -> NDArray[Any]:
    return array[:, None] if array.ndim == 1 else array.T if is_turned else array


def _in_uv(name: Path, marked: Stretch, whole: Stretch, chosen: list[int]) -> list[Stretch]:
    """The segments of `marked`, unless the chosen channels are too small to be microvolts."""
    head = whole.open_codes(chosen)(0, min(whole.samples, BLOCK_VALUES // len(whole.channels)))
    if 0 < (peak := np.abs(head).max()) < SMALLEST_PEAK_UV:
        raise InputError(
            f"{name} starts with no number above {peak:.2g}, so it is hardly in µV. "
            "Give --unit V or --unit mV, or --uv-per-bit: 1e6 for volts, 1000 for mV, 1 for µV"
        )
    return marked.divide(whole, chosen) if marked.divide else [whole]


def _reader(open_array: OpenArray, is_turned: bool, chosen: list[int]) -> BlockReader:
    # A few channels out of many must not bring all the others into memory at once.
    step = max(1, BLOCK_VALUES // _upright(open_array(), is_turned=is_turned).shape[1])

    def read(start: int, stop: int) -> Floats:
        block = np.empty((stop - start, len(chosen)))
        for first in range(start, stop, step):
            # A file is mapped afresh each time, so that its pages do not pile up.
            rows = _upright(open_array(), is_turned=is_turned)[first : min(first + step, stop)]
            with np.errstate(invalid="ignore"):  # Signalling NaNs are refused later.
                block[first - start :][: len(rows)] = rows[:, chosen]
        return block

    return read
