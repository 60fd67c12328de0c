"""EDF, BDF and their + forms.

edfio loads a BDF file whole and joins the stretches of an EDF+D file, so the header is read here.
"""

import math
import re
from collections import Counter
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from ...errors import InputError
from ...text.read_options import ReadOptions
from ..choice import choose_channels
from ..columns import INT24, Column, codes_of, spans, whole_records
from ..stretches import Channel, Stretch, default_channels
from ..wording import decoded, parsing, truncated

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
ANNOTATIONS = ("EDF Annotations", "BDF Annotations")


def read_edf(path: Path, options: ReadOptions) -> list[Stretch]:
    with parsing(path, "EDF or BDF"):
        head, signals = _header(path)
        width, dtype = (3, INT24) if head[0] == 0xFF else (2, "<i2")
        counts = [int(signal["per_record"]) for signal in signals]
        if min(counts) < 1:
            raise ValueError("a channel has no samples in a record")
        *offsets, end = accumulate(
            (width * count for count in counts), initial=HEADER_BYTES * (1 + len(signals))
        )
        record_bytes, record_s = end - offsets[0], _number(decoded(head[244:252]))
        records = whole_records(path, offsets[0], record_bytes)
        # A recorder that was not shut down leaves −1 as the number of records, which EDF allows.
        if (stated := int(head[236:244])) > records:
            raise truncated(path, f"it holds {records} of its {stated} records")
        if stated not in (-1, records):
            raise ValueError(f"it holds {records} records, and its header says {stated}")
        channels: list[Channel] = []
        columns, clocks = [], []
        for signal, offset, count in zip(signals, offsets, counts, strict=True):
            column = Column(path.absolute(), offset, dtype, record_bytes, count)
            if signal["label"] in ANNOTATIONS:
                clocks.append(column)
            else:
                columns.append(column)
                channels.append(_channel(signal, len(channels)))
        if not channels:
            return []
        count = _per_record(path, channels, columns, record_s, options.channels)
        pauses = []
        if head[192:197] in (b"EDF+D", b"BDF+D") and clocks:
            pauses = _pauses(clocks[0], records, record_s, record_s / count / 2)
    rate_hz = count / record_s if record_s > 0 else None
    channels = [
        channel if column.per_record == count else replace(channel, aside="at another rate")
        for channel, column in zip(channels, columns, strict=True)
    ]
    return [
        Stretch("", channels, rate_hz, (stop - start) * count, codes_of(columns, start * count))
        for start, stop in spans(pauses, records)
    ]


def _header(path: Path) -> tuple[bytes, list[dict[str, str]]]:
    with path.open("rb") as file:
        head = file.read(HEADER_BYTES)
        if len(head) < HEADER_BYTES or head[:8].strip(b" \0") not in (b"0", b"\xffBIOSEMI"):
            raise ValueError("it does not start with such a header")
        signals: list[dict[str, str]] = [{} for _ in range(int(head[252:]))]
        if path.stat().st_size < HEADER_BYTES * (1 + len(signals)):
            raise truncated(path, "it ends within its header")
        for field, size in FIELD_BYTES.items():
            for signal in signals:
                signal[field] = decoded(file.read(size)).strip(" \0")
    return head, signals


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _channel(signal: dict[str, str], number: int) -> Channel:
    low, high, low_code, high_code = (
        _number(signal[field]) for field in ("lowest", "highest", "lowest_code", "highest_code")
    )
    gain = (high - low) / (high_code - low_code or math.nan)
    # BioSemi's trigger bits, which some writers give a voltage's unit.
    aside = "triggers" if signal["label"] == "Status" else ""
    name = signal["label"] or str(number)
    return Channel(name, gain, signal["unit"], low - low_code * gain, aside)


def _per_record(
    path: Path, channels: list[Channel], columns: list[Column], record_s: float, wanted: str | None
) -> int:
    """Samples per record of the requested channels, or else of most voltage channels."""
    if wanted is None:
        counts = Counter(columns[n].per_record for n in default_channels(channels))
        return max(counts, key=lambda count: (counts[count], count))
    chosen = choose_channels(path, [channel.name for channel in channels], wanted)
    counts = Counter(columns[n].per_record for n in chosen)
    if len(counts) > 1:
        rates = " and ".join(f"{count / record_s:g}" for count in sorted(counts))
        raise InputError(f"{path} has channels at {rates} Hz. Choose one rate's with --channels")
    return columns[chosen[0]].per_record


def _pauses(clock: Column, records: int, record_s: float, tolerance_s: float) -> list[int]:
    """The records that follow a pause. Each record's annotations begin with its start time."""
    pauses, due_s = [], math.nan
    with clock.path.open("rb", buffering=0) as file:
        for record in range(records):
            file.seek(clock.offset_bytes + record * clock.record_bytes)
            if not (onset := re.match(rb"[+-][0-9.]+", file.read(40))):
                raise ValueError(f"record {record} does not say its time")
            if abs(float(onset[0]) - due_s) > tolerance_s:
                pauses.append(record)
            due_s = float(onset[0]) + record_s
    return pauses
