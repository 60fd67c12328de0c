"""Intan's .rhd and .rhs: one file, or a header beside a file for each signal or channel.

Neo parses the header. Its reader is not used, since it loads every timestamp of the file, and
misreads an amplifier.dat that also holds the auxiliary inputs.
"""

import math
from bisect import bisect_left
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import Column, codes_of, whole_records
from ..folders import named
from ..frames import interleaved, likelier_width
from ..pauses import at_pauses, parts_of, pauses_in
from ..stretches import Channel, Stretch
from ..wording import length_notes, listed, parsing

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
            return _from_files(path.absolute(), infos)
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

    blocks, rest = whole_records(path, header_bytes, block.itemsize)
    notes = tuple(length_notes(path, blocks, None, rest, "blocks of samples"))
    clock = column("timestamp")
    if 0 < (sound := _sound_blocks(clock, blocks)) < blocks:
        notes = (f"{path.name} is damaged after {sound:,} of its {blocks:,} blocks; took those",)
        blocks = sound
    stretches = []
    for kind, stream in STREAMS.items():
        if members := [info for info in infos if info["signal_type"] == kind]:
            zero = round(-members[0].get("offset", 0) / members[0].get("gain", 1))
            columns = [column(info["native_channel_name"], zero) for info in members]
            stretch = _stretch(stream, members, columns, blocks * columns[0].per_record)
            step = clock.per_record // columns[0].per_record
            divide = partial(_segments, clock, blocks * clock.per_record, step)
            stretches.append(replace(stretch, rank=kind == 0, notes=notes, divide=divide))
    return stretches


def _sound_blocks(clock: Column, blocks: int) -> int:
    """After lost bytes or in a zeroed tail, other bytes stand where the timestamps should."""

    def is_damaged(block: int) -> bool:
        times = clock.read(block * clock.per_record, (block + 1) * clock.per_record)
        return bool(np.count_nonzero(np.diff(times) != 1) > 2)

    if not is_damaged(blocks - 1):
        return blocks
    # The damage began somewhere in the block before the first wrong times.
    return bisect_left(range(blocks), True, key=is_damaged) - 1


def _stretch(stream: str, infos: list[Info], columns: list[Column], samples: int) -> Stretch:
    channels, rate_hz = [_channel(info) for info in infos], float(infos[0]["sampling_rate"])
    return Stretch(stream, channels, rate_hz, samples, codes_of(columns))


def _from_files(header: Path, infos: list[Info]) -> list[Stretch]:
    amplifiers = [info for info in infos if info["signal_type"] == 0]
    if not amplifiers:
        return []
    times = named(header.parent, "time.dat")
    stamps = times.stat().st_size // 4 if times else 0
    clock = Column(times, 0, "<i4", 4) if times and stamps else None
    if data := named(header.parent, "amplifier.dat"):
        auxiliaries = sum(info["signal_type"] == 1 for info in infos)
        count, notes = _frame_size(data, len(amplifiers), auxiliaries, stamps)
        columns, samples, on_length = interleaved(data, "<i2", count, stamps or None)
        whole = _stretch(STREAMS[0], amplifiers, columns, samples)
        divide = partial(_segments, clock, stamps, 1)
        return [replace(whole, notes=(*notes, *on_length), divide=divide)]
    names = [f"amp-{info['native_channel_name']}.dat" for info in amplifiers]
    files = [named(header.parent, name) for name in names]
    if not any(files):
        raise InputError(
            f"{header} has neither amplifier.dat nor {names[0]} beside it. Copy the whole folder"
        )
    lengths = [file.stat().st_size // 2 if file else 0 for file in files]
    columns = [Column(file or header, 0, "<i2", 2) for file in files]
    whole = _stretch(STREAMS[0], amplifiers, columns, max(1, *lengths))
    channels = [
        channel if length else replace(channel, fault="the channel's file is missing or empty")
        for channel, length in zip(whole.channels, lengths, strict=True)
    ]
    divide = partial(_shortest, list(zip(names, lengths, strict=True)), clock, stamps)
    return [replace(whole, channels=channels, divide=divide)]


def _frame_size(
    data: Path, amplifiers: int, auxiliaries: int, stamps: int
) -> tuple[int, list[str]]:
    """An option, which the header does not record, saves the auxiliary inputs in amplifier.dat."""
    if not auxiliaries or named(data.parent, "auxiliary.dat"):
        return amplifiers, []
    values, both = data.stat().st_size // 2, amplifiers + auxiliaries
    if values == stamps * amplifiers:
        return amplifiers, []
    if values == stamps * both:
        return both, [f"left out the {auxiliaries} auxiliary inputs that {data.name} also holds"]
    has_both = likelier_width(data, "<i2", [both], rather_than=amplifiers) is not None
    return both if has_both else amplifiers, [
        f"judged by its samples that {data.name} holds {'the' if has_both else 'no'} auxiliary "
        "inputs after the amplifiers; a whole time.dat or auxiliary.dat beside it would settle that"
    ]


def _shortest(
    lengths: list[tuple[str, int]],
    clock: Column | None,
    stamps: int,
    whole: Stretch,
    chosen: list[int],
) -> list[Stretch]:
    """The samples that the files of all chosen channels have."""
    own = [lengths[n] for n in chosen]
    samples, longest = min(count for _, count in own), max(stamps, *(count for _, count in own))
    notes = []
    if samples < longest:
        short = listed(name for name, count in own if count == samples)
        notes.append(f"took {samples:,} of {longest:,} samples, since {short} may be truncated")
    shared = replace(whole, samples=samples, notes=(*notes,))
    return _segments(clock, stamps, 1, shared, chosen)


def _segments(
    clock: Column | None, stamps: int, step: int, whole: Stretch, _chosen: list[int]
) -> list[Stretch]:
    """A sample takes `step` timestamps. Only a file whose end times do not fit is searched."""
    if clock is None:
        note = "there is no time.dat, so lost samples would not show"
        return parts_of(whole, [(0, whole.samples)], note)
    stamps = min(stamps, whole.samples * step)
    elapsed = clock.read(stamps - 1, stamps)[0] - clock.read(0, 1)[0]
    # The 32-bit counter wraps after 20 hours.
    pauses = [] if (elapsed - (stamps - 1)) % 2**32 == 0 else pauses_in(clock.read, stamps, 1)
    return at_pauses(whole, pauses and [pause // step for pause in pauses])
