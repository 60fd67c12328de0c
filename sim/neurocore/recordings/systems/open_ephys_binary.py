"""Open Ephys's binary format: SESSION/NODE/experimentN/recordingN/continuous/STREAM/.

Neo joins the samples across a loss, and cannot start from a folder inside a recording, or from one
that was copied out on its own.
"""

import json
import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import Column, codes_of
from ..folders import files_below, named
from ..frames import interleaved
from ..pauses import at_pauses, pauses_in
from ..stretches import Channel, Stretch, unreadable
from ..wording import cause_of, decoded, parsing
from .open_ephys_channels import open_ephys_channel

STRUCTURE = "structure.oebin"
#: Event files lie this many levels below their recording's folder.
DEEPEST_LEVEL = 4


def structure_above(path: Path) -> Path | None:
    """The structure.oebin of the recording that `path` is a part of."""
    path = _absolute(path)
    folders = [path, *path.parents] if path.is_dir() else list(path.parents)
    for folder in folders[:DEEPEST_LEVEL]:
        inside = path.relative_to(folder).parts
        own = len(inside) < 2 or inside[0] in ("continuous", "events", "spikes")
        if own and (structure := named(folder, STRUCTURE)):
            return structure
    return None


def session_of(structure: Path) -> Path:
    folder = structure.parent
    for level in ("recording", "experiment", "Record Node "):
        if re.fullmatch(rf"{level}[0-9]+", folder.name):
            folder = folder.parent
    return folder


def read_open_ephys_binary(path: Path, _: ReadOptions) -> list[Stretch]:
    path = _absolute(path)
    folder = path if path.is_dir() else path.parent
    if above := structure_above(path):
        structures = [above]
    else:
        structures = [file for file in files_below(folder) if file.name.lower() == STRUCTURE]
    if not structures:
        raise InputError(f"{path} has no {STRUCTURE} with it. Give the whole recording's folder")
    several_nodes = len({structure.parent.parent.parent for structure in structures}) > 1
    stretches, damaged = [], []
    for structure in structures:
        node = f"{structure.parent.parent.parent.name}/" * several_nodes
        try:
            stretches += _recording(node, structure, folder)
        except InputError as error:
            damaged.append(error)
    if damaged and not stretches:
        raise damaged[0]
    notes = tuple(f"left out a recording: {cause_of(error)}" for error in damaged)
    return [replace(stretch, notes=(*stretch.notes, *notes)) for stretch in stretches]


def _recording(node: str, structure: Path, given: Path) -> list[Stretch]:
    with parsing(structure, "Open Ephys"):
        streams = {
            structure.parent / "continuous" / stream["folder_name"].rstrip("/\\"): stream
            for stream in json.loads(decoded(structure.read_bytes()))["continuous"]
        }
    if given in streams:
        streams = {given: streams[given]}
    stretches = []
    # Users delete the streams that they do not need.
    for folder in [place for place in streams if place.is_dir()] or list(streams):
        name, label, rank = node + folder.name, "/".join(folder.parts[-4:-2]), 1
        try:
            with parsing(structure, "Open Ephys"):
                channels = [_channel(channel) for channel in streams[folder]["channels"]]
                rank = any(not each.left_out_as for each in channels)
                rate_hz = float(streams[folder].get("sample_rate") or 0) or None
                stretch = _stretch(name, folder, channels, rate_hz)
            stretches.append(replace(stretch, rank=rank, label=label))
        except InputError as error:
            stretches.append(unreadable(name, error, rank, label))
    return stretches


def _absolute(path: Path) -> Path:
    # A file may be a link into a store of data, so only its folder is resolved.
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _stretch(name: str, folder: Path, channels: list[Channel], rate_hz: float | None) -> Stretch:
    data = named(folder, "continuous.dat")
    if data is None:
        raise InputError(f"{folder / 'continuous.dat'} does not exist. Copy the recording again")
    clock, stamps = _clock(folder)
    columns, samples, notes = interleaved(data, "<i2", len(channels), stamps or None)
    if not clock:
        notes.append(f"{folder.name} has no sample numbers, so lost samples would not show")
    divide = partial(_segments, clock, min(stamps, samples)) if clock else None
    return Stretch(
        name, channels, rate_hz, samples, codes_of(columns), notes=(*notes,), divide=divide
    )


def _channel(channel: dict[str, Any]) -> Channel:
    name, gain = str(channel["channel_name"]), float(channel.get("bit_volts", math.nan))
    # Later versions give a type: 0 for an electrode, 1 for an auxiliary input and 2 for an ADC.
    is_input = channel.get("type") in (1, 2)
    return open_ephys_channel(name, gain, channel.get("units") or "", is_input=is_input)


def _clock(folder: Path) -> tuple[Column | None, int]:
    """The samples' numbers, or else their times in seconds, and how many there are."""
    for name in ("sample_numbers.npy", "timestamps.npy"):
        if file := named(folder, name):
            try:
                with file.open("rb") as stream:
                    np.lib.format.read_magic(stream)
                    *_, dtype = np.lib.format.read_array_header_1_0(stream)
                    header_bytes = stream.tell()
            except (ValueError, EOFError, SyntaxError, TokenError):
                continue
            # The header of a file that was not closed has a stale length.
            if dtype.kind in "iuf" and (
                count := (file.stat().st_size - header_bytes) // dtype.itemsize
            ):
                return Column(file, header_bytes, dtype.str, dtype.itemsize), count
    return None, 0


def _segments(clock: Column, stamps: int, whole: Stretch, _chosen: list[int]) -> list[Stretch]:
    is_seconds = np.dtype(clock.dtype).kind == "f"
    step = 1 / (whole.rate_hz or math.nan) if is_seconds else 1
    return at_pauses(whole, pauses_in(clock.read, stamps, step))
