"""The header of an EDF+ file, whose numbers must each fit eight characters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .edf_identity import Identity

DIGITAL_MIN, DIGITAL_MAX = -(1 << 15), (1 << 15) - 1
#: The largest record that the specification advises.
RECORD_BYTES = 61_440
MOST_RECORDS = 99_999_999
#: The scales for which eight characters give both ends of the range to within 0.2 of a code.
SMALLEST_UV_PER_CODE, LARGEST_UV_PER_CODE = 1e-4, 300.0
#: The rates at which some record of up to RECORD_BYTES has a duration that fits eight characters.
LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 1.0, 1e6

_NUMBER_CHARACTERS = 8
_US_PER_S = 1_000_000


@dataclass(frozen=True)
class Records:
    """How the recording is cut into EDF data records."""

    count: int
    frames: int
    duration_us: int

    @property
    def rate_hz(self) -> float:
        return self.frames * _US_PER_S / self.duration_us

    def start_text(self, record: int) -> bytes:
        """The record's start, from integers, as readers check that records follow on exactly."""
        return b"%d.%06d" % divmod(record * self.duration_us, _US_PER_S)


#: EDF+ has no form for signals without samples, but one for annotations without signals.
ANNOTATIONS_ONLY = Records(count=1, frames=0, duration_us=0)


def choose_records(samples: int, rate_hz: float, most_frames: int) -> Records:
    """Prefers the most exact rate, then the least padding, then the longest record up to 1 s."""
    fewest = -(-samples // MOST_RECORDS)
    frames = np.arange(fewest, max(fewest, min(most_frames, math.ceil(rate_hz))) + 1)
    durations_us = np.rint(frames * _US_PER_S / rate_hz)
    rate_errors = np.abs(durations_us * rate_hz / (frames * _US_PER_S) - 1).round(12)
    best = np.lexsort((-frames, -samples % frames, rate_errors))[0]
    return Records(-(-samples // int(frames[best])), int(frames[best]), int(durations_us[best]))


def header_bytes(
    labels: Sequence[str],
    uv_per_code: float,
    records: Records,
    annotation_bytes: int,
    contents: Sequence[str],
    identity: Identity,
) -> bytes:
    """The file's header. `contents` go into the signals' prefiltering fields."""
    texts = ["".join(c if " " <= c <= "~" else "?" for c in content)[:80] for content in contents]
    digital = DIGITAL_MIN, DIGITAL_MAX
    # The range is that of the codes and not of the data, so a flat channel has a scale too.
    physical_uv = [_number(code * uv_per_code) for code in digital]
    signals = [
        *(
            (label, "", "uV", *physical_uv, *digital, filtered, records.frames, "")
            for label, filtered in zip(labels, texts, strict=False)
        ),
        ("EDF Annotations", "", "", -1, 1, *digital, "", annotation_bytes // 2, ""),
    ]
    fields = [
        ("0", 8),
        (identity.patient, 80),
        (identity.recording, 80),
        (identity.start_date, 8),
        (identity.start_time, 8),
        (256 * (1 + len(signals)), 8),
        ("EDF+C", 44),
        (records.count, 8),
        (_number(records.duration_us / _US_PER_S), 8),
        (len(signals), 4),
    ]
    for column, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(signal[column], width) for signal in signals]
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")


def _number(value: float) -> str:
    texts = (
        np.format_float_positional(value, decimals, unique=False, trim="-")
        for decimals in reversed(range(_NUMBER_CHARACTERS))
    )
    return next(text for text in texts if len(text) <= _NUMBER_CHARACTERS)
