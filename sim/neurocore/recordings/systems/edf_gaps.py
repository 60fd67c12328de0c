"""The pauses and the lost samples that the annotations of an EDF+ or BDF+ file show."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..columns import spans
from ..pauses import FILLER_MARKS, JOINT_MARKS, filled_length, filler_notes, without

_RECORD_ONSET = re.compile(rb"[+-][0-9.]+")
#: An onset, perhaps a duration, and a text that marks a gap.
_GAP = re.compile(
    rf"([+-][0-9.]+)(?:\x15([0-9.]+))?\x14(?:[^\0]*\x14)?({JOINT_MARKS}|{FILLER_MARKS})\x14".encode(),
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Annotations:
    path: Path
    header_bytes: int
    record_bytes: int
    records: int
    record_s: float
    #: Where each annotation signal lies in a record. The first one begins with the record's time.
    places: list[slice]
    #: Whether the header calls the file discontinuous.
    has_pauses: bool

    def texts(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            for record in range(self.records):
                parts = []
                for place in self.places:
                    file.seek(self.header_bytes + record * self.record_bytes + place.start)
                    parts.append(file.read(place.stop - place.start).rstrip(b"\0"))
                yield b"\0".join(parts)


def unbroken_spans(
    annotations: Annotations, per_record: int
) -> tuple[list[tuple[int, int]], list[str]]:
    """The (start, stop) of each segment, in samples, and notes."""
    samples, record_s = annotations.records * per_record, annotations.record_s
    if not annotations.places or not record_s > 0:
        note = "the file is marked as discontinuous, but does not say where it pauses"
        return [(0, samples)], [note] * annotations.has_pauses
    times_s, marks = array("d"), []
    for record, text in enumerate(annotations.texts()):
        onset = _RECORD_ONSET.match(text)
        if not onset and annotations.has_pauses:
            raise ValueError(f"record {record} does not say its time")
        times_s.append(float(onset[0]) if onset else np.nan)
        marks += _GAP.findall(text)
    onsets_s, sample_s = np.asarray(times_s), record_s / per_record
    late_s = np.diff(onsets_s) - record_s
    pauses = np.flatnonzero(np.abs(late_s) > sample_s / 2) + 1
    if not annotations.has_pauses and (
        len(pauses) > 1 + len(late_s) / 4 or np.isnan(onsets_s).any()
    ):
        # The writer of a continuous file took no care of the times, or rounded them.
        pauses, onsets_s = pauses[:0], np.arange(annotations.records) * record_s

    def sample_at(time_s: float) -> int:
        record = max(0, int(np.searchsorted(onsets_s, time_s + sample_s / 2)) - 1)
        within = round((time_s - onsets_s[record]) / sample_s)
        return record * per_record + min(max(within, 0), per_record)

    gaps = []
    for onset_s, duration_s, label in marks:
        lost_s = filled_length(label.decode(), float(duration_s or 0)) or 0
        gaps.append((sample_at(float(onset_s)), sample_at(float(onset_s) + lost_s)))
    kept = without(spans((pauses * per_record).tolist(), samples), gaps)
    return kept, filler_notes(samples, kept)
