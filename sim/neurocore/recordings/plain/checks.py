"""What the readers of plain formats have in common: their flags and a limit."""

from pathlib import Path

from ...errors import InputError
from ...text.read_options import ReadOptions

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
