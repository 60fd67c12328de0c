"""The wire. A sample holds eight periods of `rec_clk`, with the first in its top bit."""

import numpy as np

from ..protocol.blocks.nrz import Keys
from .interface import Line, LineBits, Samples, Uplink


class Wire(Uplink[Keys]):
    @property
    def rate_bps(self) -> float | None:
        return self.keys.rate

    @property
    def bit_energy(self) -> tuple[float, str]:
        return 12e-3 / 40e6, "the bits sent, through a pad that takes 12 mW at 40 Mb/s (Park 2016)"

    def pin_decoder(self) -> Line:
        return self

    def feed(self, samples: Samples) -> LineBits:
        return np.unpackbits(samples)


MODEL = Wire
