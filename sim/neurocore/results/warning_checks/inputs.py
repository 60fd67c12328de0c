"""Whether a recording's numbers can be an electrode's voltages, whatever their format was."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...recordings import Recording
from ...text.quantities import show
from ...text.wording import named_channels
from ..run_warnings import RunWarning

#: An electrode and its amplifier have more noise than this. Millivolts that are read as microvolts
#: come out below it.
LEAST_RMS_V = 1e-6
#: A seizure on the cortex has a few millivolts. Microvolts that are read as millivolts exceed this.
MOST_RMS_V = 10e-3
#: An electrode that rested further from its reference would split water.
MOST_OFFSET_V = 1.0

_CHECK_THE_SCALE = (
    "Check the unit with `neurocore inspect`, and give the right one with --uv-per-bit"
)
_LEAVE_OUT = "leave out what is no electrode with --channels"


def input_warnings(recording: Recording, played_s: float) -> Iterator[RunWarning]:
    """Warns of implausible voltages. Samples that are not finite were refused at opening."""
    played = min(recording.samples, math.ceil(played_s * recording.rate_hz) + 1)
    mean_v, rms_v = _mean_and_rms_v(replace(recording, samples=played))
    flat = rms_v == 0

    def warning(chosen: NDArray[np.bool_], finding: str, remedy: str) -> RunWarning:
        channels = named_channels(np.flatnonzero(chosen).tolist(), recording.channel_names)
        text = f"in {recording.path.name}, on {channels}, {finding}. {remedy}"
        return RunWarning("implausible-input", text)

    if flat.any():
        finding = "the signal is flat: all samples that are played are equal"
        yield warning(flat, finding, f"Check the file, or {_LEAVE_OUT}")
    remedy = f"{_CHECK_THE_SCALE}, or {_LEAVE_OUT}"
    if (small := ~flat & (rms_v < LEAST_RMS_V)).any():
        finding = (
            f"the signal has at most {show(rms_v[small].max(), 'V', 3)} rms, "
            f"and an electrode gives {show(LEAST_RMS_V, 'V')} or more"
        )
        yield warning(small, finding, remedy)
    if (large := rms_v > MOST_RMS_V).any():
        finding = (
            f"the signal has up to {show(rms_v.max(), 'V', 3)} rms, "
            f"and an electrode gives {show(MOST_RMS_V, 'V')} at most"
        )
        yield warning(large, finding, remedy)
    if (shifted := ~large & (np.abs(mean_v) > MOST_OFFSET_V)).any():
        finding = (
            f"the signal has an offset of up to {show(np.abs(mean_v[shifted]).max(), 'V', 3)}, "
            f"and an electrode has {show(MOST_OFFSET_V, 'V')} at most"
        )
        yield warning(shifted, finding, remedy)


def _mean_and_rms_v(recording: Recording) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each channel's mean, and its rms about that mean, in volts."""
    first_uv = recording.open_reader()(0, 1)[0].astype(np.float64)
    sums, squares = np.zeros((2, len(first_uv)))
    for block_uv in recording.blocks_uv():
        # Subtracting the first sample keeps a large offset from costing precision.
        swing_uv = block_uv - first_uv
        sums += swing_uv.sum(axis=0)
        squares += np.square(swing_uv).sum(axis=0)
    mean_uv = sums / recording.samples
    variance = (squares / recording.samples - mean_uv**2).clip(0)
    return (first_uv + mean_uv) * 1e-6, np.sqrt(variance) * 1e-6
