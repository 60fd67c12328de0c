"""The HDF5 files of electrode arrays: 3Brain's Biocam, MaxWell, and Multi Channel Systems."""

import json
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..hdf5_parts import Node, require_filters, text_of
from ..recording import Floats
from ..stretches import Channel, Stretch, unreadable
from ..wording import cut_short, natural
from .general import stretches_of
from .hdf5 import Table, opened
from .layouts import cut_at, cut_where_lost, noted, rank_of

BIOCAM_ROW = 64
BIOCAM_LIMITS = ("MinAnalogValue", "MaxAnalogValue", "MinDigitalValue", "MaxDigitalValue")
#: MaxWell's converter has 10 bits over 3.3 V.
MAXWELL_ZERO, MAXWELL_STEP_V = 512, 3.3 / 1024
#: The first version has rows for 1,024 amplifiers, and the frames' numbers in its last two.
MAXWELL_OLD_ROWS = 1028
MAXWELL_PLUGIN = "Install MaxWell's decompression library, and set HDF5_PLUGIN_PATH to its folder"


def read_biocam(path: Path) -> list[Stretch]:
    """Of version 4, Neo reads one well, invents the names, joins pauses and fills in samples."""
    with opened(path) as file:
        if "3BRecInfo" not in file:
            wells = [name for name in file if name.startswith("Well_")]
            return [part for well in wells for part in _biocam_well(path, file, well)]
        if "3BData/Raw" not in file:
            raise _no_raw_signal(path)
        stated = int(file["3BRecInfo/3BRecVars/NRecFrames"][0])
        count, table = len(file["3BRecInfo/3BMeaStreams/Raw/Chs"]), file["3BData/Raw"]
        is_whole = table.size == stated * count
        held = table.size // count
        if (
            stated
            and table.size % stated == 0
            and table.size > stated * count
            and table.size // stated % count
        ):
            raise InputError(
                f"{path} holds {table.size // stated} channels, and lists {count}. Export it again"
            )
        bits = int(file["3BRecInfo/3BRecVars/BitDepth"][0])
        if is_whole and bits == 12:
            return stretches_of("BiocamRawIO", path)
        # Neo works the number of channels out from the stated length, and inverts at 12 bits.
        low, high, sign, rate_hz = (
            float(file[f"3BRecInfo/3BRecVars/{key}"][0])
            for key in ("MinVolt", "MaxVolt", "SignalInversion", "SamplingRate")
        )
        channels = [
            Channel(f"ch{row}-{column}", sign * (high - low) / 2**bits, "uV", sign * low)
            for row, column in file["3BRecInfo/3BMeaStreams/Raw/Chs"][:].tolist()
        ]
        codes = Table(path, table.name, count, range(count))
    note = f"{path.name} states {stated:,} samples of {count} channels; took all {held:,}"
    notes = (cut_short(path) if held < stated or not stated else note,) * (held != stated)
    return [Stretch("Signals", channels, rate_hz, held, codes, notes=notes)]


def _no_raw_signal(path: Path) -> InputError:
    return InputError(
        f"{path} holds events or compressed samples, and no continuous signal. Export it from "
        "BrainWave as uncompressed raw data"
    )


def _biocam_well(path: Path, file: Node, well: str) -> list[Stretch]:
    if "Raw" not in file[well] or file[well]["Raw"].dtype.itemsize < 2:
        return [unreadable(well, _no_raw_signal(path))]
    if "ExperimentSettings" in file:
        settings = json.loads(text_of(file["ExperimentSettings"][0]))
        limits, rate_hz = settings["ValueConverter"], settings["TimeConverter"]["FrameRate"]
    elif "ExperimentInfo" in file:
        settings = json.loads(text_of(file["ExperimentInfo"][0]))["SignalConverter"]
        stated = settings["DigitalToAnalogConverter"]
        limits = {key.removesuffix("MicroVolt"): value for key, value in stated.items()}
        rate_hz = settings["SampleToTimeConverter"]["FrameRateHertz"]
    else:
        limits, rate_hz = file.attrs, file.attrs["SamplingRate"]
    low_uv, high_uv, low, high = (float(limits[key]) for key in BIOCAM_LIMITS)
    factor = float(limits.get("ScaleFactor", 1))
    gain = factor * (high_uv - low_uv) / (high - low)
    chunks, table = file["TOC"][:].astype(np.int64), file[well]["Raw"]
    firsts = np.cumsum(chunks[:, 1] - chunks[:, 0])
    stored = file[well].get("StoredChIdxs", range(table.size // firsts[-1]))
    places = [divmod(int(n) % BIOCAM_ROW**2, BIOCAM_ROW) for n in stored[:]]
    offset = factor * low_uv - low * gain
    channels = [Channel(f"ch{row + 1}-{column + 1}", gain, "uV", offset) for row, column in places]
    codes = Table(path, table.name, len(places), range(len(places)))
    whole = Stretch(well, channels, float(rate_hz), table.size // len(places), codes)
    whole = noted(whole, *[cut_short(path)] * int(whole.samples < firsts[-1]))
    return cut_at(whole, firsts[:-1][chunks[1:, 0] != chunks[:-1, 1]].tolist())


def read_maxwell(path: Path) -> list[Stretch]:
    """Neo ignores the code of 0 V and lost frames, guesses a gain, and takes the wrong rows."""
    with opened(path) as file:
        if "wells" not in file:
            table = file["sig"]
            whole = _maxwell(path, "well000", file, table, None, file["mapping"])
            if len(table) != MAXWELL_OLD_ROWS:
                return [whole]
            halves = Table(path, "sig", len(table), [1026, 1027], is_transposed=True)([0, 1])
            return [cut_where_lost(whole, lambda a, b: halves(a, b) @ [1, 1 << 16])]
        stretches = []
        for well, recordings in file["wells"].items():
            for name, recording in recordings.items():
                if (group := recording.get("groups/routed")) is None:
                    continue
                # Each recording of a well may have other electrodes.
                stream = well if len(recordings) == 1 else f"{well}/{name}"
                mapping, rows = recording["settings/mapping"], group.get("channels")
                whole = _maxwell(path, stream, recording, group["raw"], rows, mapping)
                if "frame_nos" in group:
                    frames = partial(_numbers, Table(path, group["frame_nos"].name, 1, [0]))
                    whole = cut_where_lost(whole, frames)
                stretches.append(whole)
        return stretches


def _numbers(table: Table, start: int, stop: int) -> Floats:
    return table([0])(start, stop)[:, 0]


def _maxwell(path: Path, stream: str, top: Node, table: Node, rows: Node, mapping: Node) -> Stretch:
    require_filters(path, table, MAXWELL_PLUGIN)
    settings, step_v = top["settings"], math.nan
    if "lsb" in settings:
        step_v = float(settings["lsb"][0])
    elif "gain" in settings:
        step_v = MAXWELL_STEP_V / float(settings["gain"][0])
    pairs = zip(mapping["channel"].tolist(), mapping["electrode"].tolist(), strict=True)
    routed = {amplifier: electrode for amplifier, electrode in pairs if amplifier >= 0}
    if rows is not None:
        order = rows[:].tolist()
    else:
        order = range(len(table)) if table.name == "/sig" else list(routed)
    places = {amplifier: row for row, amplifier in enumerate(order) if amplifier in routed}
    if len(order) != len(table):
        raise ValueError("its list of channels does not fit its samples")
    channels = [Channel(f"ch{n} elec{routed[n]}", step_v, "V") for n in places]
    codes = Table(path, table.name, len(table), list(places.values()), True, MAXWELL_ZERO)
    rate_hz = float(settings["sampling"][0]) if "sampling" in settings else 20_000.0
    return Stretch(stream, channels, rate_hz, table.shape[1], codes)


def read_mcs_hdf5(path: Path) -> list[Stretch]:
    """Neo has no reader for this format."""
    stretches = []
    with opened(path) as file:
        for recording in sorted(file["Data"], key=natural):
            for stream, group in file["Data"][recording].get("AnalogStream", {}).items():
                try:
                    whole = replace(_mcs_stream(path, stream, group), label=recording)
                    stretches += cut_at(whole, _mcs_starts(group, whole))
                except (KeyError, IndexError, ValueError, ZeroDivisionError) as error:
                    fault = f"{path}: {group.name} is incomplete ({error}). Export it again"
                    stretches.append(unreadable(stream, InputError(fault)))
    return stretches


def _mcs_stream(path: Path, stream: str, group: Node) -> Stretch:
    table, rows = group["ChannelData"], group["InfoChannel"][:]
    kind = text_of(group.attrs.get("DataSubType", "Electrode"))
    channels = []
    for row in rows:
        gain = int(row["ConversionFactor"]) * 10.0 ** int(row["Exponent"])
        channels.append(
            Channel(text_of(row["Label"]), gain, text_of(row["Unit"]), -int(row["ADZero"]) * gain)
        )
    places = rows["RowIndex"].tolist() if "RowIndex" in rows.dtype.names else range(len(rows))
    codes = Table(path, table.name, len(table), places, is_transposed=True)
    # The filtered copies of the electrodes' stream have its rate.
    is_raw = "Raw Data" in text_of(group.attrs.get("Label", "")).rpartition(";")[2]
    rank = rank_of(channels) * (kind == "Electrode") * (1 + is_raw)
    return Stretch(stream, channels, 1e6 / int(rows["Tick"][0]), table.shape[1], codes, rank)


def _mcs_starts(group: Node, whole: Stretch) -> list[int]:
    """Each row has a time in microseconds, and the first and last sample from that time on."""
    times_us, firsts, _ = group["ChannelDataTimeStamps"][:].T
    slips = np.diff(times_us) * 1e-6 * (whole.rate_hz or 0) - np.diff(firsts)
    return [int(first) for first in firsts[1:][np.abs(slips) > 0.5]]
