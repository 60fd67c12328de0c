"""EDF, BDF and their + forms.

Neo and edfio join the stretches of an EDF+D file, and edfio loads a BDF file whole.
"""

import math
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..columns import INT24, Column, codes_of, whole_records
from ..pauses import parts_of
from ..stretches import Channel, Stretch, default_channels
from ..wording import length_notes, parsing, truncated, until_nul
from .edf_gaps import Annotations, unbroken_spans

HEADER_BYTES = 256
FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "lowest": 8,
    "highest": 8,
    "lowest_code": 8,
    "highest_code": 8,
    "filter": 80,
    "per_record": 8,
}
ANNOTATIONS = ("edf annotations", "bdf annotations")
Signal = dict[str, str]


def read_edf(path: Path, _: ReadOptions) -> list[Stretch]:
    path = path.absolute()
    with parsing(path, "EDF or BDF"):
        head, signals = _header(path)
        counts = [int(_number(signal["per_record"])) for signal in signals]
        if min(counts) < 0 or not any(counts):
            raise ValueError("its records hold no samples")
        # A recorder that was not shut down leaves −1 as the number of records.
        stated = _number(until_nul(head[236:244]))
        width, header_bytes = _layout(path, head, signals, sum(counts), stated)
        *offsets, end = accumulate((width * count for count in counts), initial=header_bytes)
        record_bytes, record_s = end - header_bytes, _number(until_nul(head[244:252]))
        records, rest = whole_records(path, header_bytes, record_bytes)
    notes = length_notes(path, records, int(stated) if stated >= 0 else None, rest, "records")
    if not notes and not stated >= 0:
        notes = [f"{path.name} was not closed; took its {records:,} whole records"]
    channels: list[Channel] = []
    columns, texts = [], []
    for signal, offset, count in zip(signals, offsets, counts, strict=True):
        if signal["label"].lower() in ANNOTATIONS:
            texts.append(slice(offset - header_bytes, offset - header_bytes + width * count))
        else:
            columns.append(
                Column(path, offset, INT24 if width == 3 else "<i2", record_bytes, count)
            )
            channels.append(_channel(signal, len(channels), count))
    if not channels:
        return []
    has_pauses = head[192:197] in (b"EDF+D", b"BDF+D")
    annotations = Annotations(
        path, header_bytes, record_bytes, records, record_s, texts, has_pauses
    )
    usual = _usual_count(channels, columns)
    channels = [
        replace(channel, aside="at another rate") if column.per_record != usual else channel
        for channel, column in zip(channels, columns, strict=True)
    ]
    rate_hz = usual / record_s if record_s > 0 else None
    whole = Stretch("", channels, rate_hz, records * usual, codes_of(columns), notes=(*notes,))
    return [replace(whole, divide=partial(_segments, columns, annotations))]


def _header(path: Path) -> tuple[bytes, list[Signal]]:
    with path.open("rb") as file:
        head = file.read(HEADER_BYTES)
        if len(head) < HEADER_BYTES or head[:8].strip(b" \0") not in (b"0", b"\xffBIOSEMI"):
            raise ValueError("it does not start with such a header")
        signals: list[Signal] = [{} for _ in range(int(until_nul(head[252:])))]
        if path.stat().st_size < HEADER_BYTES * (1 + len(signals)):
            raise truncated(path, "it ends within its header")
        for field, size in FIELD_BYTES.items():
            for signal in signals:
                signal[field] = until_nul(file.read(size))
    return head, signals


def _layout(
    path: Path, head: bytes, signals: list[Signal], per_record: int, records: float
) -> tuple[int, int]:
    """The bytes of a sample and of the header: the standard's, unless others fit the length."""
    width, header_bytes = 3 if head[0] == 0xFF else 2, HEADER_BYTES * (1 + len(signals))
    layouts = [(width, header_bytes)]
    if (stated_bytes := _number(until_nul(head[184:192]))) > header_bytes:
        layouts.append((width, int(stated_bytes)))
    if any(_number(signal["highest_code"]) > 1 << 16 for signal in signals):
        layouts.append((3, header_bytes))
    size = path.stat().st_size
    fitting = (each for each in layouts if each[1] + each[0] * per_record * records == size)
    return next(fitting, layouts[0])


def _number(text: str) -> float:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def _channel(signal: Signal, number: int, per_record: int) -> Channel:
    low, high, low_code, high_code = (
        _number(signal[field]) for field in ("lowest", "highest", "lowest_code", "highest_code")
    )
    gain = (high - low) / (high_code - low_code or math.nan)
    name = signal["label"] or str(number)
    fault = "" if per_record else f"{name} has no samples"
    return Channel(name, gain, signal["unit"], low - low_code * gain, fault=fault)


def _usual_count(channels: list[Channel], columns: list[Column]) -> int:
    """The samples in a record of most electrodes."""
    counts = Counter(columns[n].per_record for n in default_channels(channels))
    return max(counts, key=lambda count: (counts[count], count))


def _segments(
    columns: list[Column], annotations: Annotations, whole: Stretch, chosen: list[int]
) -> list[Stretch]:
    counts, record_s = sorted({columns[n].per_record for n in chosen}), annotations.record_s
    if len(counts) > 1:
        rates = " and ".join(f"{count / (record_s or math.nan):g}" for count in counts)
        raise InputError(
            f"{annotations.path} has channels at {rates} Hz. Choose one rate's with --channels"
        )
    with parsing(annotations.path, "EDF or BDF"):
        kept, notes = unbroken_spans(annotations, counts[0])
    rate_hz = counts[0] / record_s if record_s > 0 else None
    return parts_of(replace(whole, rate_hz=rate_hz), kept, *notes)
