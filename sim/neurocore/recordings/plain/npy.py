"""NumPy's .npy: samples × channels, with no rate of its own. Floats are microvolts."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurocore_model.protocol.config import MAX_RECORD_CHANNELS

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..choice import choose_channels
from ..recording import BLOCK_VALUES, BlockReader, Floats, Recording
from ..wording import refuse_if_machine_failed
from .checks import plain_recording, rate_and_scale, refuse_flags, require_columns, scaled_uv

#: No electrode is this quiet, so smaller numbers are in another unit.
SMALLEST_PEAK_UV = 0.5


def open_npy(path: Path, options: ReadOptions) -> Recording:
    refuse_flags(path, options, "a NumPy array", "stream", "segment", "dtype", "columns")
    array = _map(path)
    samples, channels = array.shape
    if channels > max(samples, MAX_RECORD_CHANNELS):
        raise InputError(
            f"{path} has {samples} rows and {channels} columns, which would be {channels} "
            "channels. Save it transposed, as samples × channels"
        )
    require_columns(path, channels)
    names = [str(number) for number in range(channels)]
    chosen = choose_channels(path, names, options.channels)
    notes: list[str] = []
    # Integers are a converter's codes, which have no customary scale.
    in_uv = array.dtype.kind == "f" and options.uv_per_bit is None
    rate_hz, (uv_per_bit,) = rate_and_scale(path, options, notes, None, [1.0 if in_uv else None])
    if in_uv:
        peak = np.abs(array[: BLOCK_VALUES // channels, chosen]).max()
        if 0 < peak < SMALLEST_PEAK_UV:
            raise InputError(
                f"{path} starts with no number above {peak:.2g}, so it is hardly in µV. "
                "Give --uv-per-bit: 1e6 for volts, 1000 for mV, 1 for µV"
            )
        notes.append(f"took the numbers in {path.name} as µV; --uv-per-bit gives another scale")
    if channels > samples:
        notes.append(f"took the {samples} rows of {path.name} as samples, not as channels")
    reader = partial(_reader, path.absolute(), chosen, uv_per_bit)
    return plain_recording(
        path, "NumPy", names, chosen, [uv_per_bit], rate_hz, samples, reader, notes
    )


def _map(path: Path) -> NDArray[Any]:
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # NumPy raises many kinds for a damaged header.
        refuse_if_machine_failed(path, error)
        raise InputError(
            f"{path} is truncated or is no .npy array of numbers ({error}). "
            "Save it again with numpy.save"
        ) from None
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or array.size == 0:
        raise InputError(
            f"{path} holds {array.dtype} in the shape {array.shape}. "
            "Save real numbers, as samples × channels"
        )
    return array.reshape(len(array), 1) if array.ndim == 1 else array


def _reader(path: Path, chosen: list[int], uv_per_bit: float) -> BlockReader:
    def read(start: int, stop: int) -> Floats:
        # A fresh map for each block, so that the pages of a long file do not pile up.
        return scaled_uv(_map(path)[start:stop][:, chosen], [uv_per_bit])

    return read
