"""The microvolts that the stored numbers stand for, by the file and by the flags."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..text.read_options import ReadOptions
from .recording import uv_per_unit
from .stretches import Channel
from .wording import listed


def scales_and_offsets_uv(
    path: Path, channels: Sequence[Channel], options: ReadOptions, notes: list[str]
) -> tuple[list[float], list[float]]:
    if options.uv_per_bit is not None:
        # A gain of 1 without a unit only says that the numbers are stored as they are.
        scaled = [c for c in channels if c.has_gain and (c.unit or (c.gain, c.offset) != (1, 0))]
        if any(not uv_per_unit(channel.unit) for channel in scaled):
            notes.append(
                "--uv-per-bit replaces each channel's own gain and offset, and so plays the "
                "stored codes. To keep the gains, give their unit instead, such as --unit uV"
            )
        elif scaled:
            notes.append("--uv-per-bit replaces the file's scale")
        return [options.uv_per_bit] * len(channels), [0.0] * len(channels)
    if options.unit is not None:
        channels = _in_unit(channels, options.unit, notes)
    for channel in channels:
        _require_scale(path, channel)
    notes += dict.fromkeys(channel.note for channel in channels if channel.note)
    offsets_uv = [channel.offset * (uv_per_unit(channel.unit) or 0) for channel in channels]
    return [channel.uv_per_bit for channel in channels], offsets_uv


def _in_unit(channels: Sequence[Channel], unit: str, notes: list[str]) -> list[Channel]:
    """Gives `unit` to the channels that lack a unit of voltage, or else to all channels."""
    lacking = [not uv_per_unit(channel.unit) for channel in channels]
    changed = lacking if any(lacking) else [True] * len(channels)
    pairs = list(zip(channels, changed, strict=True))
    if stated := sorted({each.unit for each, is_changed in pairs if is_changed and each.unit}):
        notes.append(f"--unit replaces the file's {' and '.join(stated)}")
    if kept := [each.name for each, is_changed in pairs if not is_changed]:
        notes.append(f"kept the file's own unit for {listed(kept)}")
    return [replace(each, unit=unit) if is_changed else each for each, is_changed in pairs]


def _require_scale(path: Path, channel: Channel) -> None:
    if not channel.has_gain:
        cause, remedy = "has no scale", "the scale with --uv-per-bit"
    elif not uv_per_unit(channel.unit):
        cause = f"has the unit {channel.unit!r}" if channel.unit else "has no unit"
        remedy = "the unit with --unit, such as --unit uV, or the scale with --uv-per-bit"
    else:
        return
    raise InputError(
        f"{path}: channel {channel.name} {cause}. Give {remedy}, "
        "or leave the channel out with --channels"
    )
