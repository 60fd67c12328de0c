"""Intan's .rhd and .rhs: one file, or a header beside a file for each signal or channel.

Neo parses the header. Its reader is not used, since it loads every timestamp of the file.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import Column, codes_of, interleaved, jumps, spans, whole_records
from ..folders import named
from ..stretches import Channel, Stretch
from ..wording import parsing, truncated

RHD_MAGIC, RHS_MAGIC = 0xC6912702, 0xD69127AC
#: Stream names, by Intan's number for the type of signal.
STREAMS = {0: "amplifier", 1: "auxiliary", 3: "adc"}
Info = dict[str, Any]


def info_beside(path: Path) -> Path | None:
    return named(path.parent, "info.rhd") or named(path.parent, "info.rhs")


def read_intan(path: Path, _: ReadOptions) -> list[Stretch]:
    from neo.rawio.intanrawio import read_rhd, read_rhs

    if path.suffix.lower() == ".dat":
        path = info_beside(path) or path
    with parsing(path, "Intan"):
        with path.open("rb") as file:
            magic = int.from_bytes(file.read(4), "little")
        if magic not in (RHD_MAGIC, RHS_MAGIC):
            raise ValueError("it does not start with Intan's number")
        read_header = read_rhd if magic == RHD_MAGIC else read_rhs
        _whole, infos, fields, header_bytes, *_rest = read_header(path, "header-attached")
        if path.stat().st_size == header_bytes and path.stem.lower() == "info":
            return _from_files(path.absolute(), [i for i in infos if i["signal_type"] == 0])
        return _from_blocks(path.absolute(), infos, np.dtype(fields), header_bytes)


def _channel(info: Info) -> Channel:
    name = info["custom_channel_name"] or info["native_channel_name"]
    return Channel(name, info.get("gain", math.nan), info["units"])


def _from_blocks(
    path: Path, infos: list[Info], block: np.dtype[Any], header_bytes: int
) -> list[Stretch]:
    def column(field: str, zero: int = 0) -> Column:
        assert block.fields is not None
        dtype, offset = block.fields[field][:2]
        place = header_bytes + offset
        return Column(path, place, dtype.base.str, block.itemsize, dtype.shape[0], zero)

    blocks = whole_records(path, header_bytes, block.itemsize)
    clock = column("timestamp")
    parts = _parts(clock, blocks * clock.per_record)
    stretches = []
    for kind, stream in STREAMS.items():
        if members := [info for info in infos if info["signal_type"] == kind]:
            zero = round(-members[0].get("offset", 0) / members[0].get("gain", 1))
            columns = [column(info["native_channel_name"], zero) for info in members]
            channels = [_channel(info) for info in members]
            rate_hz = float(members[0]["sampling_rate"])
            step = clock.per_record // columns[0].per_record
            for start, stop in ((start // step, stop // step) for start, stop in parts):
                codes = codes_of(columns, start)
                stretches.append(Stretch(stream, channels, rate_hz, stop - start, codes, kind == 0))
    return stretches


def _from_files(header: Path, infos: list[Info]) -> list[Stretch]:
    if not infos:
        return []
    if data := named(header.parent, "amplifier.dat"):
        columns, samples = interleaved(data, "<i2", len(infos))
        lengths = {data: samples}
    else:
        names = [f"amp-{info['native_channel_name']}.dat" for info in infos]
        files = [named(header.parent, name) for name in names]
        if None in files:
            raise InputError(
                f"{header} has neither amplifier.dat nor {names[files.index(None)]} beside it. "
                "Copy the whole folder"
            )
        columns = [Column(file, 0, "<i2", 2) for file in files if file]
        lengths = {column.path: whole_records(column.path, 0, 2) for column in columns}
    if times := named(header.parent, "time.dat"):
        lengths[times] = whole_records(times, 0, 4)
    samples = max(lengths.values())
    for file, length in lengths.items():
        if length < samples:
            raise truncated(file, f"it holds {length} of {samples} samples")
    parts = _parts(Column(times, 0, "<i4", 4), samples) if times else [(0, samples)]
    channels, rate_hz = [_channel(info) for info in infos], float(infos[0]["sampling_rate"])
    return [
        Stretch(STREAMS[0], channels, rate_hz, stop - start, codes_of(columns, start))
        for start, stop in parts
    ]


def _parts(clock: Column, samples: int) -> list[tuple[int, int]]:
    """The spans between time jumps. Only a file whose end times do not fit is searched."""
    elapsed = clock.read(samples - 1, samples)[0] - clock.read(0, 1)[0]
    # The 32-bit counter wraps after 20 hours.
    unbroken = (elapsed - (samples - 1)) % 2**32 == 0
    return spans([] if unbroken else jumps(clock, samples, 1), samples)
