"""The systems for extracellular recordings whose headers Neo reads, and what it misses in them."""

import math
import re
from bisect import bisect_left
from dataclasses import replace
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...errors import InputError
from ..columns import Column, codes_of
from ..folders import beside, named
from ..frames import interleaved
from ..recording import BlockReader, Floats
from ..stretches import Channel, Stretch, unreadable
from ..wording import cut_short
from .general import channels_of, frames_of, linked, parsed, rate_of
from .layouts import cut_where_lost, framed, head, in_pieces, noted

NEUROSCOPE_DATA = (".dat", ".lfp", ".eeg")
NEURONEXUS_ENDS = (".xdat.json", "_data.xdat", "_timestamp.xdat")
MOST_CHANNELS = 1 << 16
SYNC_BYTE = 0x55
#: An Axona packet: a head with the packet's number, three samples of 64 channels, and a tail.
AXONA_PACKET = np.dtype([("head", "V32"), ("codes", "<i2", (3, 64)), ("tail", "V16")])


def read_spikegadgets(path: Path) -> list[Stretch]:
    """Neo ignores the packets' times, and the clock that some packets have after them."""
    neo = parsed("SpikeGadgetsRawIO", path)
    start, packet_bytes = neo._raw_memmap.offset, neo._raw_memmap.shape[1]
    clock_bytes = 8 * bool(re.search(rb'sysTimeIncluded="1"', head(path, start)))
    packet_bytes += clock_bytes
    times = Column(path, start + neo._timestamp_byte, "<u4", packet_bytes)
    marks = Column(path, start, "u1", packet_bytes)
    packets = (path.stat().st_size - start) // packet_bytes
    first_marks, first_times = (each.read(0, min(100, packets)) for each in (marks, times))
    is_marked, steps = np.all(first_marks == SYNC_BYTE), set(np.diff(first_times))
    if not (is_marked or steps <= {1} or (steps == {0} and not first_marks.any())):
        raise ValueError("its packets do not have the size that its header implies")

    def is_shifted(packet: int) -> bool:
        return bool(is_marked and np.any(marks.read(max(0, packet - 2), packet + 1) != SYNC_BYTE))

    # Bytes that were lost shift all later packets, and were lost from the packet before those.
    sound = bisect_left(range(packets), True, key=is_shifted)
    stretches = []
    for stream, masks in neo._mask_channels_bytes.items():
        is_neural = stream == "trodes"
        channels = [c if c.unit else replace(c, gain=math.nan) for c in channels_of(neo, stream)]
        places = (masks.argmax(axis=1) + clock_bytes * is_neural).tolist()
        whole = framed(
            path,
            channels,
            rate_of(neo),
            "<i2",
            start,
            stream=stream,
            frame_bytes=packet_bytes,
            places_bytes=places,
        )
        if sound < packets:
            note = f"{path.name} is damaged after {sound - 1:,} samples; took those"
            whole = replace(whole, samples=sound - 1, notes=(note,))
        stretches.append(cut_where_lost(replace(whole, rank=is_neural), times.read))
    return stretches


def neuroscope_header(path: Path) -> Path | None:
    header = beside(path, ".xml")
    if header and b"<acquisitionSystem" in head(header, 1 << 16):
        return header if any(beside(header, suffix) for suffix in NEUROSCOPE_DATA) else None
    return None


def read_neuroscope(header: Path) -> list[Stretch]:
    """Neo gives the field potentials the wideband rate, and ignores the marks on bad channels."""
    root = ElementTree.parse(header).getroot()
    count, bits, range_v, gain, offset = (
        float(root.findtext(f"acquisitionSystem/{key}") or 0)
        for key in ("nChannels", "nBits", "voltageRange", "amplification", "offset")
    )
    if bits != 16 or not 0 < count <= MOST_CHANNELS:
        raise InputError(
            f"{header} states {count:g} channels of {bits:g} bits, which Neo does not read. Give "
            "the .dat file with --dtype, --columns, --rate and --uv-per-bit"
        )
    files = [file for suffix in NEUROSCOPE_DATA if (file := beside(header, suffix))]
    with linked({"recording.xml": header, "recording.dat": files[0]}) as folder:
        neo = parsed("NeuroScopeRawIO", folder / "recording.xml")
    skipped = {int(each.text or -1) for each in root.iterfind(".//channel[@skip='1']")}
    remarks = [f"ignored the offset of {offset:g} in {header.name}"] * (offset != 0)
    if (range_v, gain) == (20, 1000):
        remarks.append(
            f"{header.name} has NeuroScope's default range and gain, which may never have been "
            "set; --uv-per-bit gives another scale"
        )
    channels = [
        replace(channel, aside="marked to be skipped" * (n in skipped), note="; ".join(remarks))
        for n, channel in enumerate(channels_of(neo))
    ]
    slow_hz = float(root.findtext("fieldPotentials/lfpSamplingRate") or 0) or None
    stretches = []
    for file in files:
        stream = file.suffix.lower()[1:]
        rate_hz = rate_of(neo) if stream == "dat" else slow_hz
        for each in root.iterfind("files/file"):
            if each.findtext("extension") == stream and (stated := each.findtext("samplingRate")):
                rate_hz = float(stated)
        try:
            columns, samples, notes = interleaved(file, "<i2", len(channels))
        except InputError as error:
            stretches.append(unreadable(stream, error))
            continue
        whole = Stretch(stream, channels, rate_hz, samples, codes_of(columns))
        stretches.append(noted(whole, *notes))
    return stretches


def axona_settings(path: Path) -> Path | None:
    settings = beside(path, ".set")
    return settings if settings and head(settings).startswith(b"trial_date") else None


def read_axona(settings: Path) -> list[Stretch]:
    """Neo takes the wrong channels unless the recorded tetrodes are the first ones."""
    data = beside(settings, ".bin")
    if data is None:
        raise InputError(
            f"{settings} has no .bin file of raw samples beside it, and Axona's .eeg and .egf "
            "files are not read. Copy the .bin file, or export the signals as EDF or NWB"
        )
    with linked({"recording.set": settings}) as folder:
        neo = parsed("AxonaRawIO", folder / "recording.set")
    values = neo.file_parameters["set"]["file_header"]
    numbers = [4 * (tetrode - 1) + n for tetrode in neo.get_active_tetrode() for n in range(4)]
    step_mv = float(values["ADC_fullscale_mv"]) / 2**15
    channels = [
        Channel(f"{n // 4 + 1}{'abcd'[n % 4]}", step_mv / float(values[f"gain_ch_{n}"]), "mV")
        for n in numbers
    ]
    packets, rest = divmod(data.stat().st_size, AXONA_PACKET.itemsize)
    codes = partial(_axona_reader, data, [neo.channel_memory_offset[n] for n in numbers])
    whole = Stretch("signals", channels, float(values["rawRate"]), 3 * packets, codes)
    whole = noted(whole, *[cut_short(data)] * (rest > 0))
    return [cut_where_lost(whole, Column(data, 4, "<u4", AXONA_PACKET.itemsize).read, 3)]


def _axona_reader(path: Path, places: list[int], chosen: list[int]) -> BlockReader:
    def read(start: int, stop: int) -> Floats:
        first, skipped = divmod(start, 3)
        count = -(-stop // 3) - first
        packets = np.fromfile(path, AXONA_PACKET, count, offset=first * AXONA_PACKET.itemsize)
        frames = packets["codes"].reshape(-1, 64)[skipped : skipped + stop - start]
        return frames[:, [places[n] for n in chosen]].astype(np.float64)

    return in_pieces(read, AXONA_PACKET.itemsize, len(chosen))


def neuronexus_header(path: Path) -> Path | None:
    end = next((end for end in NEURONEXUS_ENDS if path.name.lower().endswith(end)), None)
    return named(path.parent, path.name[: -len(end)] + NEURONEXUS_ENDS[0]) if end else None


def read_neuronexus(header: Path) -> list[Stretch]:
    """Neo ignores the samples' times."""
    stem, files = header.name[: -len(NEURONEXUS_ENDS[0])], {}
    for end in NEURONEXUS_ENDS:
        if not (file := named(header.parent, stem + end)):
            raise InputError(f"{header.with_name(stem + end)} does not exist. Copy it there")
        files["recording" + end] = file
    _, data, times = files.values()
    with linked(files) as folder:
        neo = parsed("NeuroNexusRawIO", folder / "recording.xdat.json")
    counter, timed = Column(times, 0, "<i8", 8), times.stat().st_size // 8
    stretches = []
    for stream, places in neo._stream_buffer_slice.items():
        whole = frames_of(neo, data, channels_of(neo, stream), stream=stream, places=list(places))
        if timed < whole.samples:
            whole = noted(whole, f"{times.name} is truncated, so later losses would not show")
        whole = replace(whole, stream=str(stream), rank=stream == "ai-pri")
        stretches.append(cut_where_lost(whole, counter.read, counts=timed))
    return stretches
