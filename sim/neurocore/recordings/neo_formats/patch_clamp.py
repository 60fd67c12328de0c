"""The programs for intracellular recordings whose headers Neo reads, and what it misses."""

import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..columns import Column, codes_of
from ..stretches import Stretch
from ..wording import cut_short, decoded
from .general import channels_of, frames_of, module, parsed, parsed_header, rate_of
from .layouts import MOST_SEGMENTS, SECTOR_BYTES, cut_at, head, noted, rank_of

#: Two of the modes of acquisition. The others have sweeps of one length.
VARIABLE_SWEEPS, GAP_FREE = 1, 3


def read_axon(path: Path) -> list[Stretch]:
    """Neo refuses a file that was cut, since the list of sweeps comes last."""
    tables, top = module("AxonRawIO"), head(path)
    if top.startswith(b"ABF2"):
        for n, section in enumerate(tables.sectionNames):
            (entries,) = struct.unpack_from("<q", top, 84 + 16 * n)
            if entries > MOST_SEGMENTS and section not in ("DataSection", "SynchArraySection"):
                raise ValueError(f"it states {entries} entries of {section}")
    info = tables.parse_axon_soup(path)
    if info["fFileVersionNumber"] >= 2:
        protocol, sweeps = info["protocol"], info["sections"]["SynchArraySection"]
        listing = sweeps["uBlockIndex"], sweeps["llNumEntries"]
        data = info["sections"]["DataSection"]
        stated, sweeps["llNumEntries"], data["llNumEntries"] = data["llNumEntries"], 0, 0
    else:
        protocol, listing = info, (info["lSynchArrayPtr"], info["lSynchArraySize"])
        stated, info["lSynchArraySize"], info["lActualAcqLength"] = info["lActualAcqLength"], 0, 0
        # Neo drops the order of the inputs if the unused places hold 0, and not -1.
        info["nADCSamplingSeq"][info["nADCNumChannels"] :] = -1
        # In the short header of old versions, Neo takes samples for the amplifier's gain.
        if info["lDataSectionPtr"] * SECTOR_BYTES <= 4512:
            info["nTelegraphEnable"][:] = 0
    mode, protocol["nOperationMode"] = protocol["nOperationMode"], GAP_FREE
    neo = parsed("AxonRawIO", path, {"parse_axon_soup": lambda _: info})
    whole = frames_of(neo, path)
    count = len(whole.channels)
    if 0 < stated // count <= whole.samples:
        # Tags and the list of sweeps follow the samples, and are small.
        is_long = whole.samples - stated // count > max(SECTOR_BYTES, stated // count // 10)
        note = f"{path.name} goes on after the samples that it counts; the rest was not played"
        whole = replace(whole, samples=stated // count, notes=(note,) * is_long)
    else:
        whole = replace(whole, notes=(cut_short(path),))
    starts = _sweep_starts(path, mode, protocol, listing, max(stated, whole.samples * count))
    return cut_at(whole, [start // count for start in starts])


def _sweep_starts(
    path: Path, mode: int, protocol: dict[str, Any], listing: tuple[int, int], values: int
) -> list[int]:
    at, entries = listing[0] * SECTOR_BYTES, listing[1]
    if 0 < entries <= MOST_SEGMENTS and 0 < at <= path.stat().st_size - 8 * entries:
        ends = np.cumsum(np.fromfile(path, "<i4", 2 * entries, offset=at)[1::2], dtype=np.int64)
        if mode == VARIABLE_SWEEPS and protocol["fSynchTimeUnit"] and ends[-1] != values:
            ends = np.rint(ends / protocol["fSynchTimeUnit"])
        return [int(end) for end in ends]
    if mode == GAP_FREE:
        return []
    length = protocol["lNumSamplesPerEpisode"]
    if mode == VARIABLE_SWEEPS or length <= 0 or values > length * MOST_SEGMENTS:
        raise ValueError("it lacks the list of its sweeps")
    return list(range(0, values, length))


def read_winedr(path: Path) -> list[Stretch]:
    """Neo ignores each channel's place within a frame."""
    # Neo also fails on a comment that holds an equals sign, or that is not in ASCII.
    lines = decoded(head(path, 2048)).replace("µ", "u").split("\r\n")
    plain = "\r\n".join(line for line in lines if line.count("=") == 1)
    neo = parsed_header("WinEdrRawIO", plain.encode("ascii", "replace"))
    places = [int(place) for place in neo.header["signal_channels"]["id"]]
    whole = frames_of(neo, path, channels_of(neo), places=places)
    is_open = re.search(rb"\bNP= *0\s", head(path, 2048)) and not whole.notes
    return [noted(whole, cut_short(path)) if is_open else whole]


def read_winwcp(path: Path) -> list[Stretch]:
    """Neo gives all sweeps one rate and range, and takes the padding after a sweep for samples."""
    tables = module("WinWcpRawIO")
    sizes = {k: int(v) for k, v in re.findall(rb"\b(N[A-Z]+)= *([0-9]+)", head(path, 1024))}
    if sizes[b"NBA"] != 2 or sizes[b"NC"] > 8:
        raise InputError(f"{path} has a layout that Neo misreads. Export it as an Axon file")
    if sizes[b"NR"] * SECTOR_BYTES > path.stat().st_size:
        raise ValueError(f"it is too short for its {sizes[b'NR']} sweeps")
    neo, stretches = parsed("WinWcpRawIO", path), []
    places = [int(place) for place in neo.header["signal_channels"]["id"]]
    record_bytes = (sizes[b"NBA"] + sizes[b"NBD"]) * SECTOR_BYTES
    with path.open("rb") as file:
        reader = tables.HeaderReader(file, tables.AnalysisDescription)
        records = [reader.read_f(1024 + n * record_bytes) for n in range(sizes[b"NR"])]
    for segment, record in enumerate(records):
        channels = [
            replace(channel, gain=channel.gain * record["VMax"][n] / records[-1]["VMax"][n])
            for n, channel in enumerate(channels_of(neo))
        ]
        sweep = frames_of(neo, path, channels, segment=segment, places=places, is_last=False)
        samples = min(sweep.samples, sizes.get(b"NP") or sweep.samples)
        stretches.append(replace(sweep, rate_hz=1 / record["SamplingInterval"], samples=samples))
    return stretches


def read_axograph(path: Path) -> list[Stretch]:
    """Neo takes times in milliseconds for seconds, and 32-bit integers for 64-bit ones."""
    neo, stretches = parsed("AxographRawIO", path), []
    title = re.search(rb"\((.?s)\)", head(path, 100).replace(b"\0", b""))
    rate_hz = rate_of(neo) * {b"ms": 1e3, b"us": 1e6, b"\xb5s": 1e6}.get(
        title[1] if title else b"", 1
    )
    channels = channels_of(neo)
    for arrays in neo._raw_signals:
        if any(array.dtype.kind == "i" and array.itemsize == 8 for array in arrays):
            raise InputError(f"{path} has 32-bit integers, which Neo misreads. Save it as floats")
        columns = [Column(path, array.offset, array.dtype.str, array.itemsize) for array in arrays]
        lengths = [len(array) for array in arrays]
        notes = ("the columns differ in length; took the shortest one's",) * (len(set(lengths)) > 1)
        codes, rank = codes_of(columns), rank_of(channels)
        stretches.append(
            Stretch("signals", channels, rate_hz, min(lengths), codes, rank, "", notes)
        )
    return stretches
