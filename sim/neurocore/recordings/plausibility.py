"""Whether a recording's numbers can be an electrode's voltages, whatever their format was."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..text.quantities import show
from .recording import Floats, Recording

#: An electrode and its amplifier have more noise than this. Millivolts that are read as microvolts
#: come out below it.
LEAST_RMS_V = 1e-6
#: A seizure on the cortex has a few millivolts. Microvolts that are read as millivolts exceed this.
MOST_RMS_V = 10e-3
#: An electrode that rested further from its reference would split water.
MOST_OFFSET_V = 1.0

_LEAVE_OUT = "leave out what is no electrode with --channels"
_REMEDY = (
    "Check the scale, and correct it with --unit (such as --unit uV) or --uv-per-bit, "
    f"or {_LEAVE_OUT}"
)


@dataclass(frozen=True)
class Doubt:
    #: The positions among the chosen channels.
    channels: list[int]
    text: str


class Spread:
    """Each channel's mean and its rms about that mean, gathered block by block."""

    def __init__(self, channels: int) -> None:
        self._first_uv: Floats | None = None
        self._samples = 0
        self._sums, self._squares = np.zeros((2, channels))

    def add(self, block_uv: Floats) -> None:
        # Subtracting the first sample keeps a large offset from costing precision.
        self._first_uv = block_uv[0].copy() if self._first_uv is None else self._first_uv
        with np.errstate(over="ignore", invalid="ignore"):
            swing_uv = block_uv - self._first_uv
            self._sums += swing_uv.sum(axis=0)
            self._squares += np.square(swing_uv).sum(axis=0)
        self._samples += len(block_uv)

    def doubts(self) -> Iterator[Doubt]:
        """A channel that holds NaN gives no doubt here, since a run refuses it."""
        assert self._first_uv is not None
        with np.errstate(over="ignore", invalid="ignore"):
            mean_uv = self._sums / self._samples
            rms_v = np.sqrt((self._squares / self._samples - mean_uv**2).clip(0)) * 1e-6
            offset_v = np.abs(self._first_uv + mean_uv) * 1e-6
        if (flat := rms_v == 0).any():
            finding = "the signal is flat: all samples that are played are equal"
            yield Doubt(
                np.flatnonzero(flat).tolist(), f"{finding}. Check the file, or {_LEAVE_OUT}"
            )
        large = np.isfinite(rms_v) & (rms_v > MOST_RMS_V)
        for chosen, values_v, finding, limit_v in (
            (
                ~flat & (rms_v < LEAST_RMS_V),
                rms_v,
                "at most {} rms, and an electrode gives {} or more",
                LEAST_RMS_V,
            ),
            (large, rms_v, "up to {} rms, and an electrode gives {} at most", MOST_RMS_V),
            (
                ~large & np.isfinite(offset_v) & (offset_v > MOST_OFFSET_V),
                offset_v,
                "an offset of up to {}, and an electrode has {} at most",
                MOST_OFFSET_V,
            ),
        ):
            if chosen.any():
                words = finding.format(show(values_v[chosen].max(), "V", 3), show(limit_v, "V"))
                yield Doubt(np.flatnonzero(chosen).tolist(), f"the signal has {words}. {_REMEDY}")


def doubts_about(recording: Recording) -> Iterator[Doubt]:
    spread = Spread(len(recording.channel_names))
    for block_uv in recording.blocks_uv():
        spread.add(block_uv)
    return spread.doubts()
