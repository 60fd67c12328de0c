"""EDF+ annotations, which must be shared out among records that all have the same size."""

import heapq
import re
from collections.abc import Iterator
from typing import IO

from .edf_header import Records
from .spool import Scratch

_ONSET = re.compile(rb"\+[\d.]+")


class Annotations:
    """Annotations, spooled to one file per kind. Each kind must be added in order of time."""

    def __init__(self, scratch: Scratch) -> None:
        self.total_bytes = 0
        self._count = self._longest_bytes = 0
        self._scratch = scratch
        self._files: dict[str, IO[bytes]] = {}

    def add(self, kind: str, onset_s: float, detail: str = "", duration_s: float = 0) -> None:
        duration = f"\x15{_seconds(duration_s)}" if duration_s else ""
        # The newline stands in for the NUL that ends an annotation in the record.
        line = f"+{_seconds(onset_s)}{duration}\x14{kind}{detail}\x14\n".encode()
        if kind not in self._files:
            self._files[kind] = self._scratch.file()
        self._files[kind].write(line)
        self._count += 1
        self.total_bytes += len(line)
        self._longest_bytes = max(self._longest_bytes, len(line))

    def record_bytes(self, records: Records) -> int:
        """The size of the annotation signal, which counts in pairs of bytes."""
        stamp_bytes = len(_time_stamp(records, records.count - 1))
        size = stamp_bytes + self._share_bytes(records) + self._longest_bytes
        return size + size % 2

    def by_record(self, records: Records) -> Iterator[bytes]:
        """Each record's text. An annotation goes in the record of its onset or, if full, nearby."""
        size, share_bytes = self.record_bytes(records), self._share_bytes(records)
        left, left_bytes = self._count, self.total_bytes
        for file in self._files.values():
            file.seek(0)
        timed = heapq.merge(*(map(_with_onset_s, file) for file in self._files.values()))
        onset_s, line = next(timed, (0.0, b""))
        for record in range(records.count):
            text = _time_stamp(records, record)
            end_s = (record + 1) * records.duration_us / 1e6
            later_records = records.count - record - 1
            while line and len(text) + len(line) <= size:
                # Any record can take one annotation, and at least its share of the bytes.
                rest_fits = left <= later_records or left_bytes <= later_records * share_bytes
                if onset_s >= end_s and rest_fits:
                    break
                text += line[:-1] + b"\0"
                left, left_bytes = left - 1, left_bytes - len(line)
                onset_s, line = next(timed, (0.0, b""))
            yield text.ljust(size, b"\0")

    def _share_bytes(self, records: Records) -> int:
        return -(-self.total_bytes // records.count)


def _time_stamp(records: Records, record: int) -> bytes:
    return b"+%b\x14\x14\0" % records.start_text(record)


def _seconds(value_s: float) -> str:
    """Formats seconds to 100 ns, the finest that EDFlib and the viewers built on it read."""
    return f"{value_s:.7f}".rstrip("0").rstrip(".")


def _with_onset_s(line: bytes) -> tuple[float, bytes]:
    onset = _ONSET.match(line)
    assert onset
    return float(onset[0]), line
