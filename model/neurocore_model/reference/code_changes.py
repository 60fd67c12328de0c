"""From a converter's codes to the counts that the encoders take."""

import numpy as np
from numpy.typing import NDArray

from ..protocol.front_end import FrontEndSpec
from ..protocol.stream import count_idle


class CodeChanges:
    """A count is the idle count plus the change of code, modulo the converter's range."""

    def __init__(self, spec: FrontEndSpec, channels: int) -> None:
        self._half_range, self._idle = 1 << spec.code_bits - 1, count_idle(spec.order)
        self._last_codes = np.zeros((1, channels), np.int32)

    def feed(self, codes: NDArray[np.int32]) -> NDArray[np.int32]:
        """Take codes[frames, channels], and give their counts."""
        with_last = np.concatenate([self._last_codes, codes])
        self._last_codes = with_last[-1:]
        changes = (np.diff(with_last, axis=0) + self._half_range) % (2 * self._half_range)
        return np.asarray(changes - self._half_range + self._idle, np.int32)
