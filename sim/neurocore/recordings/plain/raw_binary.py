"""Raw binary: interleaved samples and no header, so the flags say everything."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..stretches import Channel, Stretch
from .checks import MOST_COLUMNS, refuse_flags, require_flags
from .lengths import Rows, RowWidth, judge_width
from .unnamed import with_roles

_TYPES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "float32", "float64")
_CODES = {name: np.dtype(name).str[1:] for name in _TYPES} | {"single": "f4", "double": "f8"}


def read_raw_binary(path: Path, options: ReadOptions) -> list[Stretch]:
    refuse_flags(path, options, "raw binary", "stream")
    columns = options.columns
    if options.dtype is None or columns is None:
        needed = {
            "--dtype (such as int16)": options.dtype,
            "--columns (the channels in it)": columns,
            "--rate HZ": options.rate_hz,
            "--uv-per-bit": options.uv_per_bit or options.unit,
        }
        missing = ", ".join(flag for flag, value in needed.items() if value is None)
        raise InputError(f"{path} is raw binary, which says nothing of itself. Give {missing}")
    if not 1 <= columns <= MOST_COLUMNS:
        raise InputError(f"--columns {columns} is out of range. Give 1 to {MOST_COLUMNS:,}")
    dtype = np.dtype(_type_code(options.dtype))
    zero = 1 << (8 * dtype.itemsize - 1) if dtype.kind == "u" else 0
    rows = Rows(path, 0, dtype.str, columns, zero)
    samples, spare_bytes = divmod(rows.stored_bytes, rows.row_bytes)
    width = judge_width(rows) if samples else RowWidth()
    hint = f"the values repeat their pattern as {width.likelier} columns would"
    # A wrong --columns leaves spare bytes too, so the values must vouch for the flag.
    if not samples or (spare_bytes and not width.is_confirmed):
        raise InputError(
            f"{path} is truncated, or is not {columns} columns of {dtype.name}: it has "
            f"{rows.stored_bytes:,} bytes, and a row takes {rows.row_bytes}"
            f"{f'; {hint}' if width.likelier else ''}. Check --dtype and --columns; if they are "
            f"right, copy it again or cut off the last {spare_bytes} bytes"
        )
    require_flags(path, options, has_rate=False, has_scale=False)
    notes = []
    if spare_bytes:
        notes.append(f"{path.name} ends within a row; took its {samples:,} whole rows")
    if width.likelier:
        notes.append(f"check --columns {columns}: {hint}")
    if zero:
        notes.append(f"took the code {zero} as 0 V, since {dtype.name} has no sign")
    channels = [Channel(str(number), 1.0, "") for number in range(columns)]
    whole = Stretch("raw", channels, None, samples, rows.open_codes, notes=tuple(notes))
    return [with_roles(path, whole, options)]


def _type_code(text: str) -> str:
    order, name = re.findall(r"([<>]?)(.*)", text.strip().lower())[0]
    code = _CODES.get(name, name)
    if code not in _CODES.values():
        raise InputError(
            f"--dtype {text} is no type of sample. Choose from {', '.join(_TYPES)}, "
            "with > before it if it is big-endian"
        )
    return f"{order or '<'}{code}"
