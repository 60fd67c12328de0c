"""Open Ephys's binary format: SESSION/NODE/experimentN/recordingN/continuous/STREAM/.

Neo cannot start from a folder inside a recording, or from one that was copied out on its own.
"""

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import codes_of, interleaved
from ..folders import files_below, named
from ..stretches import Channel, Stretch
from ..wording import parsing, refuse_if_machine_failed, truncated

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
    stretches = []
    for structure in structures:
        node = f"{structure.parent.parent.parent.name}/" * several_nodes
        with parsing(structure, "Open Ephys"):
            streams = {
                structure.parent / "continuous" / stream["folder_name"].rstrip("/\\"): stream
                for stream in json.loads(structure.read_bytes())["continuous"]
            }
            if folder in streams:
                streams = {folder: streams[folder]}
            # Users delete the streams that they do not need.
            kept = [place for place in streams if place.is_dir()] or list(streams)
            stretches += [_stretch(node, place, streams[place]) for place in kept]
    return stretches


def _absolute(path: Path) -> Path:
    # A file may be a link into a store of data, so only its folder is resolved.
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _stretch(node: str, folder: Path, stream: dict[str, Any]) -> Stretch:
    data = named(folder, "continuous.dat")
    if data is None:
        raise InputError(f"{folder / 'continuous.dat'} does not exist. Copy the recording again")
    channels = [_channel(channel) for channel in stream["channels"]]
    columns, samples = interleaved(data, "<i2", len(channels))
    if samples < (stated := _stamps(folder)):
        raise truncated(data, f"it holds {samples} of its {stated} samples")
    return Stretch(
        node + folder.name,
        channels,
        float(stream.get("sample_rate") or 0) or None,
        samples,
        codes_of(columns),
        rank=any(not channel.aside and channel.unit != "V" for channel in channels),
        label="/".join(folder.parts[-4:-2]),
    )


def _channel(channel: dict[str, Any]) -> Channel:
    name = str(channel["channel_name"])
    auxiliary = re.search(r"(^|_)(ADC|AUX|SYNC)[0-9]*$", name)
    unit = channel.get("units") or ("V" if auxiliary else "uV")
    gain = float(channel.get("bit_volts", math.nan))
    return Channel(name, gain, unit, aside="no electrode" if auxiliary else "")


def _stamps(folder: Path) -> int:
    """How many samples were given a time; 0 if that is not known."""
    for name in ("sample_numbers.npy", "timestamps.npy"):
        try:
            return len(np.load(folder / name, mmap_mode="r"))
        except (OSError, ValueError, EOFError) as error:
            refuse_if_machine_failed(folder / name, error)
    return 0
