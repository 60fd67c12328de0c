"""The high-pass that makes spike samples of a front end's codes; see docs/blocks/spike-path.md."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..protocol.spikes import FILTER_FRACTION_BITS, LEAK_BITS, SAR_MIDDLE, CodeFilterSettings


class CodeFilter:
    """The filters of one recording."""

    def __init__(self, settings: CodeFilterSettings) -> None:
        self._settings = settings
        self._baselines: NDArray[np.int64] | None = None

    def feed(self, codes: NDArray[np.integer]) -> NDArray[np.uint8]:
        """Take signed codes[frames, channels], and give the spike samples."""
        values = np.ascontiguousarray(codes, np.int64) << FILTER_FRACTION_BITS
        if self._baselines is None:
            self._baselines = values[0].copy()
        _take_away_baselines(values, self._baselines, self._settings.leak)
        scaled = values >> FILTER_FRACTION_BITS + self._settings.shift
        return (scaled + SAR_MIDDLE).clip(0, 2 * SAR_MIDDLE - 1).astype(np.uint8)


@kernel
def _take_away_baselines(
    values: NDArray[np.int64], baselines: NDArray[np.int64], leak: int
) -> None:
    for row in values:
        for channel in range(len(baselines)):
            difference = row[channel] - baselines[channel]
            step = difference * leak >> LEAK_BITS
            baselines[channel] += step
            row[channel] = difference - (step >> 1)
