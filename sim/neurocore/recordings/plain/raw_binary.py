"""Raw binary: interleaved samples and no header, so the flags say everything."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..choice import choose_channels
from ..recording import BLOCK_VALUES, BlockReader, Floats, Recording
from .checks import MOST_COLUMNS, plain_recording, rate_and_scale, refuse_flags

_TYPES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "float32", "float64")
_CODES = {name: np.dtype(name).str[1:] for name in _TYPES} | {"single": "f4", "double": "f8"}


def open_raw_binary(path: Path, options: ReadOptions) -> Recording:
    refuse_flags(path, options, "raw binary", "stream", "segment")
    columns = options.columns
    if options.dtype is None or columns is None:
        needed = {
            "--dtype (such as int16)": options.dtype,
            "--columns (the channels in it)": columns,
            "--rate HZ": options.rate_hz,
            "--uv-per-bit": options.uv_per_bit,
        }
        missing = ", ".join(flag for flag, value in needed.items() if value is None)
        raise InputError(f"{path} is raw binary, which says nothing of itself. Give {missing}")
    if not 1 <= columns <= MOST_COLUMNS:
        raise InputError(f"--columns {columns} is out of range. Give 1 to {MOST_COLUMNS:,}")
    dtype = np.dtype(_type_code(options.dtype))
    size_bytes = path.stat().st_size
    samples, spare_bytes = divmod(size_bytes, columns * dtype.itemsize)
    if spare_bytes or not samples:
        raise InputError(
            f"{path} is truncated, or is not {columns} columns of {dtype.name}: it has "
            f"{size_bytes:,} bytes, and a row takes {columns * dtype.itemsize}. "
            "Check --dtype and --columns, or copy it again"
        )
    notes: list[str] = []
    rate_hz, (uv_per_bit,) = rate_and_scale(path, options, notes)
    zero = 1 << (8 * dtype.itemsize - 1) if dtype.kind == "u" else 0
    if zero:
        notes.append(f"took the code {zero} as 0 V, since {dtype.name} has no sign")
    names = [str(number) for number in range(columns)]
    chosen = choose_channels(path, names, options.channels)
    reader = partial(_reader, path.absolute(), dtype.str, columns, chosen, zero, uv_per_bit)
    return plain_recording(
        path, "raw binary", names, chosen, [uv_per_bit], rate_hz, samples, reader, notes
    )


def _type_code(text: str) -> str:
    order, name = re.findall(r"([<>]?)(.*)", text.strip().lower())[0]
    code = _CODES.get(name, name)
    if code not in _CODES.values():
        raise InputError(
            f"--dtype {text} is no type of sample. Choose from {', '.join(_TYPES)}, "
            "with > before it if it is big-endian"
        )
    return f"{order or '<'}{code}"


def _reader(
    path: Path, dtype: str, columns: int, chosen: list[int], zero: int, uv_per_bit: float
) -> BlockReader:
    row_bytes = columns * np.dtype(dtype).itemsize
    # A few channels out of many must not bring all the others into memory at once.
    step = BLOCK_VALUES // columns

    def read(start: int, stop: int) -> Floats:
        block = np.empty((stop - start, len(chosen)))
        for first in range(start, stop, step):
            rows = min(step, stop - first)
            codes = np.fromfile(path, dtype, rows * columns, offset=first * row_bytes)
            with np.errstate(invalid="ignore"):  # A wrong --dtype gives signalling NaNs.
                block[first - start :][:rows] = codes.reshape(rows, columns)[:, chosen]
        with np.errstate(invalid="ignore", over="ignore"):
            return (block - zero) * uv_per_bit

    return read
