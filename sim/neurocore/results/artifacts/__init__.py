"""Removes stimulation artifacts from a copy of the samples; see docs/guide/artifacts.md."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.decoder import BLOCK_SAMPLES, DecodedBlock, LinkReader
from neurocore_model.protocol.stream import Flag

from ...errors import InputError
from ...text.quantities import show
from .stretches import LONGEST_BRIDGE_S, WIDEST_MARGIN, Stretches, longest_bridge_frames
from .windows import rows_of, windows

METHODS = ("interpolate", "template")
#: An artifact outlasts its flags if the samples after them change with this much more power than
#: the samples before them, over at least so many stretches.
_OUTLASTING_RATIO, _FEWEST_STRETCHES = 9.0, 8


class CleanedBlock(NamedTuple):
    raw: DecodedBlock
    #: [frames, channels], in codes; NaN where a sample was lost or could not be recovered.
    codes: NDArray[np.float32]
    changed: NDArray[np.bool_]


@dataclass
class Removal:
    """A method with its margin, and what `clean` has met on its way through one link."""

    method: str
    #: The samples after each flagged stretch that count as flagged too.
    margin: int = 0
    _abandoned_samples: int = field(default=0, init=False)
    _stretches: int = field(default=0, init=False)
    _outlasted_stretches: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(
                f"{self.method!r:.40} is no way to remove artifacts. Choose {' or '.join(METHODS)}"
            )
        if not (isinstance(self.margin, Integral) and 0 <= self.margin <= WIDEST_MARGIN):
            raise InputError(
                f"a margin of {self.margin!r:.40} is refused. Give a whole number of samples from "
                f"0 to {WIDEST_MARGIN}"
            )

    @classmethod
    def chosen(cls, method: str | bool | None, margin: int = 0) -> "Removal | None":
        """True is the usual method, and "none", False and None leave the artifacts in."""
        if method not in ("none", False, None):
            return cls(METHODS[0] if method is True else str(method), margin)
        if margin:
            raise InputError(
                "a margin changes nothing while the artifacts stay in. Ask for their removal too, "
                "or leave the margin out"
            )
        return None

    @property
    def description(self) -> str:
        margin = f", margin {self.margin}" if self.margin else ""
        return f"artifacts removed: {self.method}{margin}"

    def warnings(self, margin_name: str) -> list[str]:
        """Once `clean` has ended. `margin_name` is what the user calls the margin."""
        found = []
        if self._abandoned_samples:
            found.append(
                f"{self._abandoned_samples:,} flagged samples have no cleaned value, since their "
                f"stretch is longer than {show(LONGEST_BRIDGE_S, 's')} or borders on a gap"
            )
        if 2 * self._outlasted_stretches > self._stretches:
            found.append(
                "on most channels the artifacts outlast their flags, so a part of them stays. "
                f"Raise {margin_name}"
            )
        return found

    def clean(
        self, blocks: Iterable[DecodedBlock], rate_hz: float, channels: Sequence[int] | None = None
    ) -> Iterator[CleanedBlock]:
        """The whole time base in order. With `channels`, the blocks have only those columns."""
        for window, kept in windows(blocks, rate_hz, channels):
            raw = rows_of(window, kept)
            codes = np.where(raw.valid, raw.codes, np.float32(np.nan))
            changed = np.zeros(codes.shape, np.bool_)
            for stretches, columns in self._alike(window, rate_hz):
                changed[:, columns] = stretches.spoiled[kept, None]
                for column in columns:
                    codes[:, column] = self._cleaned(window, column, stretches)[kept]
                self._abandoned_samples += len(columns) * int(stretches.abandoned[kept].sum())
            step = max(1, BLOCK_SAMPLES // codes.shape[1])
            for rows in (slice(first, first + step) for first in range(0, len(codes), step)):
                yield CleanedBlock(rows_of(raw, rows), codes[rows], changed[rows])

    def _alike(self, window: DecodedBlock, rate_hz: float) -> Iterator[tuple[Stretches, list[int]]]:
        """The channels that have artifacts, in groups with the same flags and the same losses."""
        groups: dict[bytes, list[int]] = {}
        marked = np.bitwise_or.reduce(window.flags) & (Flag.STIMULATION | Flag.BLANKING)
        for column in np.flatnonzero(marked).tolist():
            pattern = window.flags[:, column].tobytes() + window.valid[:, column].tobytes()
            groups.setdefault(pattern, []).append(column)
        for columns in groups.values():
            flags, valid = window.flags[:, columns[0]], window.valid[:, columns[0]]
            longest = longest_bridge_frames(rate_hz)
            yield Stretches(flags, valid, window.pulses, self.margin, longest), columns

    def _cleaned(
        self, window: DecodedBlock, column: int, stretches: Stretches
    ) -> NDArray[np.float64]:
        # Both methods load parts of SciPy, which a run without removal is spared.
        from .interpolation import interpolate
        from .template import subtract_template

        raw = window.codes[:, column].astype(np.float64)
        cleaned = np.where(window.valid[:, column] & ~stretches.spoiled, raw, np.nan)
        if len(stretches.starts):
            self._note_outlasting(cleaned, stretches)
            bridge = interpolate(raw, stretches)
            is_template = self.method == "template"
            values = subtract_template(raw, stretches, bridge) if is_template else bridge.values
            cleaned[stretches.rows] = values
        return cleaned

    def _note_outlasting(self, sound: NDArray[np.float64], stretches: Stretches) -> None:
        steps = np.diff(sound, prepend=np.nan, append=np.nan) ** 2
        before, after = steps[stretches.starts - 1], steps[stretches.stops + 1]
        known = np.isfinite(before + after)
        if (count := int(known.sum())) >= _FEWEST_STRETCHES:
            self._stretches += count
            if after[known].mean() > _OUTLASTING_RATIO * max(before[known].mean(), 0.5):
                self._outlasted_stretches += count


def blocks_of(
    link: LinkReader, removal: Removal | None
) -> Iterator[tuple[DecodedBlock, CleanedBlock | None]]:
    """The link's blocks, each with its cleaned copy if artifacts are removed."""
    if removal is None:
        return ((block, None) for block in link.blocks())
    return ((each.raw, each) for each in removal.clean(link.blocks(), link.header.rate_hz))
