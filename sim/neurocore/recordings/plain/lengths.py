"""How many samples a binary file holds, where its size and its header or flags disagree."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..columns import INT24, Column, OpenCodes, codes_of
from ..frames import mean_step
from ..recording import Floats
from ..wording import truncated

#: Fewer bytes than this after the stated end are padding.
_LEAST_TAIL_BYTES = 64
_COMPARED_VALUES = 1 << 14
_WIDEST_ROW = 1200


@dataclass(frozen=True)
class Rows:
    """Interleaved samples, from `offset_bytes` on."""

    path: Path
    offset_bytes: int
    dtype: str
    count: int
    zero: int = 0

    @property
    def value_bytes(self) -> int:
        return 3 if self.dtype == INT24 else np.dtype(self.dtype).itemsize

    @property
    def row_bytes(self) -> int:
        return self.count * self.value_bytes

    @property
    def stored_bytes(self) -> int:
        return self.path.stat().st_size - self.offset_bytes

    @property
    def open_codes(self) -> OpenCodes:
        starts = range(self.offset_bytes, self.offset_bytes + self.row_bytes, self.value_bytes)
        path = self.path.absolute()
        return codes_of(
            [Column(path, at, self.dtype, self.row_bytes, 1, self.zero) for at in starts]
        )

    def values(self, first_row: int, rows: int) -> Floats:
        """The values of these rows, in the order in which they are stored."""
        flat = Column(self.path, self.offset_bytes, self.dtype, self.value_bytes)
        with np.errstate(invalid="ignore"):  # Bytes that are no floats give signalling NaNs.
            return flat.read(first_row * self.count, (first_row + rows) * self.count)


def whole_samples(rows: Rows, stated: int, notes: list[str]) -> int:
    """The rows to play, of a file whose header counts `stated` of them."""
    stored, name = rows.stored_bytes // rows.row_bytes, rows.path.name
    if stored < 1:
        raise truncated(rows.path, "it holds no whole sample")
    spare_bytes = rows.stored_bytes - stated * rows.row_bytes
    if stored < stated:
        notes.append(f"{name} was cut short; took its {stored:,} whole samples of {stated:,}")
        return stored
    if stored > stated and (not stated or _goes_on(rows, stated, stored)):
        notes.append(f"{name} was not closed: it counts {stated:,} samples; took all {stored:,}")
        return stored
    if spare_bytes > 1:
        notes.append(f"left out the {spare_bytes:,} bytes after the last sample of {name}")
    return stated


def _goes_on(rows: Rows, stated: int, stored: int) -> bool:
    """Whether what follows the stated end is more of the same signal."""
    if (stored - stated) * rows.row_bytes < _LEAST_TAIL_BYTES:
        return False
    most = max(2, _COMPARED_VALUES // rows.count)
    before = rows.values(max(0, stated - most), min(stated, most)).reshape(-1, rows.count)
    after = rows.values(stated, min(stored - stated, most)).reshape(-1, rows.count)
    with np.errstate(all="ignore"):
        is_near = np.abs(after - before.mean(axis=0)) <= 4 * np.ptp(before, axis=0)
    return bool(is_near.mean() > 0.8 and np.ptp(after, axis=0).any())


@dataclass(frozen=True)
class RowWidth:
    is_confirmed: bool = False
    #: A count of columns that fits the values far better.
    likelier: int | None = None


def judge_width(rows: Rows) -> RowWidth:
    """A value differs least from the value one row later, which shows how wide a row is."""
    count, stored = rows.count, rows.stored_bytes // rows.row_bytes
    values = rows.values(0, min(stored, max(16, _COMPARED_VALUES // count)))
    longest = min(max(4 * count, 400), _WIDEST_ROW, len(values) // 4)
    if longest <= count or not (np.abs(values) < 1e30).all():
        return RowWidth()
    lags: Sequence[int] = range(1, longest + 1)
    change = {lag: mean_step(values, lag) for lag in lags}
    own, least = change[count], min(change.values())
    if own < 0.5 * np.median(list(change.values())):
        rivals = [change[lag] for lag in lags if lag % count]
        return RowWidth(is_confirmed=own < 0.8 * min(rivals, default=np.inf))
    # A signal that repeats matches best after a whole period, so the first good lag counts.
    good = (lag for lag in lags if change[lag] < min(0.5 * own, max(4 * least, 0.1 * own)))
    return RowWidth(likelier=next(good, None))
