"""What a system run needs of an uplink. A sample holds its pins in one period of `link_clk`."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.uint8]
#: One bit in each element.
LineBits = NDArray[np.uint8]


class LineError(Exception):
    """The pins have broken a rule of their line code."""


class Line(Protocol):
    """Takes the samples from the release of reset on, in any pieces, and gives the data bits."""

    def feed(self, samples: Samples) -> LineBits: ...
