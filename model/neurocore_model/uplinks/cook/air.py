"""From the implant's switch to the host's bits: the tanks, noise, and the receiver."""

import numpy as np

from ...checks import require_at_least
from ...protocol.blocks.cook import Mode
from ..interface import LineBits, Samples
from .circuit import Circuit, coupling_at
from .receiver import Receiver
from .tanks import Tanks

#: A piece this long stays in the processor's cache.
_PIECE_CYCLES = 1 << 15


class Link:
    """A `Line` for any mode and circuit. Each sample of the pick-off gets `noise_v` rms."""

    def __init__(self, mode: Mode, circuit: Circuit, noise_v: float, seed: int) -> None:
        require_at_least(0, noise_v=noise_v)
        self.receiver = Receiver(mode)
        self._tanks = Tanks(circuit)
        self._noise_v = noise_v
        self._rng = np.random.default_rng(seed)

    def feed(self, samples: Samples) -> LineBits:
        bits = [np.zeros(0, np.uint8)]
        for start in range(0, len(samples), _PIECE_CYCLES):
            volts = self._tanks.pick_off_v(samples[start : start + _PIECE_CYCLES])
            if self._noise_v:
                volts += self._noise_v * self._rng.standard_normal(volts.shape)
            bits.append(self.receiver.feed(volts))
        return np.concatenate(bits)


class Air(Link):
    """Ha's coils at a distance, with the generator set to deliver 1 mW."""

    def __init__(self, mode: Mode, distance_m: float, noise_v: float, seed: int) -> None:
        super().__init__(Mode(mode), Circuit(coupling_at(distance_m)), noise_v, seed)
