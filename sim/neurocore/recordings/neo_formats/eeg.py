"""Two systems for the EEG, and what Neo misses in their headers."""

import math
import struct
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from ...errors import InputError
from ..electrodes import is_no_electrode
from ..folders import named
from ..stretches import Channel, Stretch
from ..wording import decoded, until_nul
from .general import channels_of, parsed_header, rate_of
from .layouts import cut_at, framed, head

MICROMED_UNITS = {-1: "nV", 0: "uV", 1: "mV", 2: "V", 100: "%", 101: "bpm", 102: "a.u."}
#: Where the samples start, whether they are compressed, and the places of the channels' order
#: and of the electrodes' descriptions.
MICROMED_HEAD = struct.Struct("<138xI8xH32xI12xI")
MICROMED_COUNT_AT = 142
#: An electrode's name, its unit, and its rate as a multiple of the lowest rate.
MICROMED_ELECTRODE = struct.Struct("<2x6s26xh8xH82x")
#: Elan's last two channels hold events.
ELAN_EVENT_CHANNELS = 2


def read_micromed(path: Path) -> list[Stretch]:
    """Neo calls an unknown unit µV and volts "1", and drops what precedes the first cut."""
    start, is_compressed, order, electrodes = MICROMED_HEAD.unpack(head(path, MICROMED_HEAD.size))
    if is_compressed:
        raise InputError(f"{path} is compressed. Export it without compression, or as EDF")
    header = head(path, min(start, path.stat().st_size))
    plain, own = bytearray(header), []
    (count,) = struct.unpack_from("<H", header, MICROMED_COUNT_AT)
    for (electrode,) in struct.iter_unpack("<H", header[order : order + 2 * count]):
        at = electrodes + MICROMED_ELECTRODE.size * electrode
        own.append(MICROMED_ELECTRODE.unpack_from(header, at))
        # Neo reads only ASCII in the names of an electrode and its reference.
        plain[at + 2 : at + 14] = bytes(12)
    if len({rate for *_, rate in own}) > 1:
        raise InputError(
            f"{path} has channels at several rates, which is not read. Export it as EDF"
        )
    # An anonymised file has no valid date.
    no_dates = SimpleNamespace(datetime=lambda *_: None)
    neo = parsed_header("MicromedRawIO", bytes(plain), {"datetime": no_dates})
    channels = [
        replace(channel, name=until_nul(name), unit=MICROMED_UNITS.get(unit, ""))
        for channel, (name, unit, _) in zip(channels_of(neo), own, strict=True)
    ]
    dtype = "<" + neo.header["signal_channels"]["dtype"][0]
    whole = framed(path, channels, rate_of(neo), dtype, start)
    return cut_at(whole, [first for _, first in neo.info_segments])


def elan_data(path: Path) -> Path | None:
    name = path.name if path.suffix.lower() == ".eeg" else path.stem
    has_header = name.lower().endswith(".eeg") and named(path.parent, f"{name}.ent")
    return named(path.parent, name) if has_header else None


def read_elan(path: Path) -> list[Stretch]:
    """Neo takes a sample's width from the range of codes, which is wrong for 12 or 24 bits."""
    lines = decoded(head(named(path.parent, f"{path.name}.ent") or path, 1 << 22)).splitlines()
    version, count = lines[0].strip(), int(lines[9])
    if version not in ("V2", "V3"):
        raise ValueError("its header has neither of the versions V2 and V3")
    names, _, units, *limits = (lines[10 + n * count :][:count] for n in range(7))
    rows = np.array(limits, float).T.tolist()[: count - ELAN_EVENT_CHANNELS]
    channels = []
    for name, unit, (low, high, low_code, high_code) in zip(names, units, rows, strict=False):
        gain = (high - low) / (high_code - low_code or math.nan)
        # A name ends in the electrode's number in Elan's list of positions.
        aside = "no electrode" * is_no_electrode(name.rpartition(".")[0])
        channels.append(Channel(name.strip(), gain, unit.strip(), low - low_code * gain, aside))
    # Version 3 has 32 bits, unless its numbers then lie far outside their range.
    span = max(row[3] - row[2] for row in rows)
    wide = np.fromfile(path, ">i4", 4096)
    is_wide = span > 2**16 or (version == "V3" and np.mean(np.abs(wide) <= span) > 0.9)
    dtype = np.dtype(">i4" if is_wide else ">i2")
    rate_hz = 1 / float(lines[8]) if float(lines[8]) > 0 else None
    return [framed(path, channels, rate_hz, dtype.str, frame_bytes=count * dtype.itemsize)]
