"""What the readers of plain formats have in common: their flags, a limit and their result."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from neurocore_model.host.link_file import LONGEST_CHANNEL_NAME

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..recording import BlockReader, Floats, Recording, uv_per_unit

#: The most columns in a file. The core takes fewer channels, which --channels chooses.
MOST_COLUMNS = 1 << 16


def refuse_flags(path: Path, options: ReadOptions, kind: str, *names: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise InputError(f"--{name} does not apply to {path}, which is {kind}. Leave it out")


def require_columns(path: Path, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{path} has {columns:,} columns, and the most is {MOST_COLUMNS:,}. "
            "Save one column for each channel"
        )


def require_flags(path: Path, options: ReadOptions, *, has_rate: bool, has_scale: bool) -> None:
    """Names all the missing flags at once, before a long file is read to its end."""
    missing = {}
    if not has_rate and options.rate_hz is None:
        missing["sample rate"] = "--rate HZ"
    if not has_scale and not is_scale_given(options):
        missing["scale"] = "--uv-per-bit (the µV that the number 1 stands for) or --unit"
    if missing:
        raise InputError(
            f"{path} does not say its {' or its '.join(missing)}. "
            f"Give {' and '.join(missing.values())}"
        )


def is_scale_given(options: ReadOptions) -> bool:
    return options.uv_per_bit is not None or options.unit is not None


def rate_and_scale(
    path: Path,
    options: ReadOptions,
    notes: list[str],
    own_hz: float | None = None,
    own_scales: Sequence[float | None] = (None,),
) -> tuple[float, list[float]]:
    """The rate and the scales (one for all channels, or one each). A flag overrides the file."""
    own_uv_per_bit = None if None in own_scales else list(filter(None, own_scales))
    rate_hz = own_hz if options.rate_hz is None else options.rate_hz
    given = uv_per_unit(options.unit) if options.unit else options.uv_per_bit
    uv_per_bit = own_uv_per_bit if given is None else [given]
    if rate_hz is None or uv_per_bit is None:
        missing = {"sample rate": "--rate HZ"} if rate_hz is None else {}
        if uv_per_bit is None:
            missing["scale"] = "--uv-per-bit, the µV that the number 1 stands for"
        raise InputError(
            f"{path} does not say its {' or its '.join(missing)}. "
            f"Give {' and '.join(missing.values())}"
        )
    if own_hz is not None and own_hz != rate_hz:
        notes.append(f"--rate replaces the {own_hz:g} Hz of {path.name}")
    if own_uv_per_bit is not None and set(own_uv_per_bit) != set(uv_per_bit):
        notes.append(f"--uv-per-bit replaces the unit in {path.name}")
    return rate_hz, list(uv_per_bit)


def scaled_uv(stored: ArrayLike, uv_per_bit: Sequence[float]) -> Floats:
    # A value that overflows is refused later, with its position.
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(stored, np.float64) * np.array(uv_per_bit, np.float64)


def plain_recording(
    path: Path,
    format_name: str,
    all_names: Sequence[str],
    chosen: Sequence[int],
    uv_per_bit: Sequence[float],
    rate_hz: float,
    samples: int,
    open_reader: Callable[[], BlockReader],
    notes: Sequence[str],
) -> Recording:
    longest = max((all_names[n] for n in chosen), key=len)
    if len(longest) > LONGEST_CHANNEL_NAME:
        raise InputError(
            f"{path}: the name {longest:.20}... has more than {LONGEST_CHANNEL_NAME} characters. "
            "Shorten it"
        )
    return Recording(
        path,
        tuple(all_names[n] for n in chosen),
        rate_hz,
        samples,
        open_reader,
        tuple(notes),
        format_name=format_name,
        channel_numbers=tuple(chosen),
        uv_per_bit=tuple(uv_per_bit) * (len(chosen) // len(uv_per_bit)),
    )
