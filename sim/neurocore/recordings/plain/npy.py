"""NumPy's .npy, also one that was cut short or not closed."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..stretches import Stretch
from ..wording import refuse_if_machine_failed, truncated
from .arrays import array_stretches, require_numbers, runs_along_rows
from .lengths import Rows, whole_samples


def read_npy(path: Path, options: ReadOptions) -> list[Stretch]:
    shape, is_fortran, dtype, offset_bytes = _header(path)
    # A recorder that appends rows leaves their count at 0 until it closes the file.
    is_open = shape[:1] == (0,) and path.stat().st_size > offset_bytes
    require_numbers(path, dtype, (1, *shape[1:]) if is_open else shape)
    is_turned = runs_along_rows(shape)
    samples, count = (*shape, 1)[:2][:: -1 if is_turned else 1]
    notes: list[str] = []
    if count == 1 or is_fortran == is_turned:
        samples = whole_samples(Rows(path, offset_bytes, dtype.str, count), samples, notes)
        strides = count * dtype.itemsize, dtype.itemsize
    else:
        strides = dtype.itemsize, samples * dtype.itemsize
        last = Rows(path, offset_bytes + (count - 1) * strides[1], dtype.str, 1)
        if last.stored_bytes < dtype.itemsize or not samples:
            raise truncated(path, "it stores one channel after the other, and the last is missing")
        if last.stored_bytes < strides[1]:
            samples = whole_samples(last, samples, notes)
    shape = samples, count
    if is_turned and runs_along_rows(shape[::-1]):
        shape, strides = shape[::-1], strides[::-1]
    elif runs_along_rows(shape):
        raise truncated(path, f"only {samples} of its samples are whole")
    open_array = partial(_mapped, path.absolute(), offset_bytes, dtype, shape, strides)
    return [
        replace(s, notes=(*notes, *s.notes)) for s in array_stretches(path, open_array, options)
    ]


def _header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    with path.open("rb") as file:
        try:
            is_first = npy_format.read_magic(file) == (1, 0)
            read = (
                npy_format.read_array_header_1_0 if is_first else npy_format.read_array_header_2_0
            )
            shape, is_fortran, dtype = read(file)
            if min(shape, default=0) < 0:
                raise ValueError(f"its shape is {shape}")
        except Exception as error:  # NumPy raises many kinds for a damaged header.
            refuse_if_machine_failed(path, error)
            raise InputError(
                f"{path} is truncated or is no .npy array of numbers ({error}). "
                "Save it again with numpy.save"
            ) from None
        return shape, is_fortran, dtype, file.tell()


def _mapped(
    path: Path,
    offset_bytes: int,
    dtype: np.dtype[Any],
    shape: tuple[int, ...],
    strides: tuple[int, ...],
) -> NDArray[Any]:
    try:
        return np.ndarray(shape, dtype, np.memmap(path, mode="r"), offset_bytes, strides)
    except (TypeError, ValueError):
        raise truncated(path, "it has shrunk since it was opened") from None
