"""The systems for the EEG whose headers Neo reads, and what it misses in them."""

import os
import struct
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

from ...errors import InputError
from ..folders import named
from ..stretches import Stretch
from ..wording import decoded
from .general import channels_of, frames_of, parsed, rate_of
from .layouts import cut_at, framed, head

MICROMED_UNITS = {-1: "nV", 0: "uV", 1: "mV", 2: "V", 100: "%", 101: "bpm", 102: "a.u."}
#: Where the samples start, whether they are compressed, and the places of the channels' order
#: and of the electrodes' descriptions.
MICROMED_HEAD = struct.Struct("<138xI8xH32xI12xI")


def read_micromed(path: Path) -> list[Stretch]:
    """Neo calls an unknown unit µV and volts "1", and drops what precedes the first cut."""
    start, is_compressed, order, electrodes = MICROMED_HEAD.unpack(head(path, MICROMED_HEAD.size))
    if is_compressed:
        raise InputError(f"{path} is compressed. Export it without compression, or as EDF")
    # An anonymised file has no valid date.
    no_dates = SimpleNamespace(datetime=lambda *_: None)
    neo = parsed("MicromedRawIO", path, {"datetime": no_dates})
    channels, header = [], head(path, min(start, path.stat().st_size))
    for n, channel in enumerate(channels_of(neo)):
        (electrode,) = struct.unpack_from("<H", header, order + 2 * n)
        (unit,) = struct.unpack_from("<h", header, electrodes + 128 * electrode + 34)
        channels.append(replace(channel, unit=MICROMED_UNITS.get(unit, "")))
    dtype = "<" + neo.header["signal_channels"]["dtype"][0]
    whole = framed(path, channels, rate_of(neo), dtype, start)
    return cut_at(whole, [first for _, first in neo.info_segments])


def elan_data(path: Path) -> Path | None:
    name = path.name if path.suffix.lower() == ".eeg" else path.stem
    has_header = name.lower().endswith(".eeg") and named(path.parent, f"{name}.ent")
    return named(path.parent, name) if has_header else None


def read_elan(path: Path) -> list[Stretch]:
    """Neo needs a file of events, and a header in ASCII."""
    header = decoded(head(named(path.parent, f"{path.name}.ent") or path, 1 << 22))
    with TemporaryDirectory(prefix="neurocore-") as folder:
        plain = Path(folder, "header")
        plain.write_bytes(header.replace("µ", "u").replace("μ", "u").encode("ascii", "replace"))
        neo = parsed("ElanRawIO", path, entfile=plain, posfile=os.devnull)
    return [frames_of(neo, path)]
