"""The straight lines that the closed loop's filter sees; see docs/blocks/closed-loop.md."""

import numpy as np
from numpy.typing import NDArray

from ..protocol.loop import LINE_FRACTION_BITS, LONGEST_GAP_FRAMES

_ONE = 1 << LINE_FRACTION_BITS


class Interpolator:
    """One channel in one recording."""

    def __init__(self) -> None:
        self._good_code = self._gap_frames = 0

    def feed(
        self, codes: NDArray[np.integer], marked: NDArray[np.bool_]
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The filter's next values, and for each frame how many of them the filter has had."""
        values: list[int] = []
        counts = []
        for code, is_marked in zip(codes.tolist(), marked.tolist(), strict=True):
            if is_marked and self._gap_frames < LONGEST_GAP_FRAMES:
                self._gap_frames += 1
            else:
                values += self._line_to(self._good_code if is_marked else code)
            counts.append(len(values))
        return np.array(values, np.int64), np.array(counts, np.int64)

    def _line_to(self, code: int) -> list[int]:
        start, steps = self._good_code, self._gap_frames + 1
        self._good_code, self._gap_frames = code, 0
        step = _ONE * abs(code - start) // steps * (1 if code > start else -1)
        return [*(_ONE * start + k * step for k in range(1, steps)), _ONE * code]
