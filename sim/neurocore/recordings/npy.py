"""NumPy's .npy: samples × channels, with no rate or scale of its own."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurocore_model.protocol.config import MAX_RECORD_CHANNELS

from ..errors import InputError
from .choice import choose_channels
from .recording import BlockReader, Floats, ReadOptions, Recording


def open_npy(path: Path, options: ReadOptions) -> Recording:
    samples, channels = _map(path).shape
    if options.rate_hz is None:
        raise InputError(f"{path} does not say its sample rate. Give it with --rate HZ")
    if channels > max(samples, MAX_RECORD_CHANNELS) and options.channels is None:
        raise InputError(
            f"{path} has {samples} rows and {channels} columns, which would be {channels} "
            "channels. Save it transposed, as samples × channels"
        )
    names = [str(number) for number in range(channels)]
    chosen = choose_channels(path, names, options.channels)
    reader = partial(_reader, path.absolute(), chosen, options.uv_per_bit or 1.0)
    return Recording(path, tuple(names[n] for n in chosen), options.rate_hz, samples, reader)


def _map(path: Path) -> NDArray[Any]:
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # NumPy raises many kinds for a damaged header.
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
        return np.asarray(_map(path)[start:stop][:, chosen], np.float64) * uv_per_bit

    return read
