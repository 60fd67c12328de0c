"""Reads the data straight from the pins, and holds them to every rule of the code."""

import numpy as np

from ...protocol.blocks import cook
from ..interface import LineBits, LineError, Samples
from .code import MASK, PREAMBLE, SHORT, data_bits

_NO_SYMBOL = 255


class PinDecoder:
    """A `Line` that gives each symbol's bits with its last sample."""

    def __init__(self, mode: cook.Mode) -> None:
        self._mode = cook.Mode(mode)
        self._slot_cycles = cook.SLOT_CYCLES[self._mode]
        shorts = cook.SYMBOL_SHORTS[self._mode]
        self._values = np.full(1 << cook.SYMBOL_SLOTS, _NO_SYMBOL, np.uint8)
        self._values[list(shorts)] = range(len(shorts))
        self._seen = 0
        self._last_short: Samples = np.zeros(1, np.uint8)
        #: The sample with which the first preamble began.
        self._origin: int | None = None
        self._unfinished = np.zeros(0, np.uint8)

    def feed(self, samples: Samples) -> LineBits:
        shorts = np.concatenate([self._unfinished, self._checked_shorts(samples)])
        self._seen += len(samples)
        bits = [np.zeros(0, np.uint8)]
        if self._origin is None:
            # A preamble's first slot is shorted.
            silent = int(shorts.argmax()) if shorts.any() else len(shorts)
            shorts = shorts[silent:]
            if self._seen - len(shorts) > (cycles := cook.frame_cycles(self._mode)):
                raise LineError(f"no preamble has begun in the first {cycles} cycles")
            if not len(shorts):
                return bits[0]
            self._origin = self._seen - len(shorts)
        step = self._slot_cycles
        while symbols := len(shorts) // (step * cook.SYMBOL_SLOTS):
            cycle = self._seen - len(shorts)
            slot = (cycle - self._origin) // step % cook.FRAME_SLOTS
            end = cook.PREAMBLE_SLOTS if slot < cook.PREAMBLE_SLOTS else cook.FRAME_SLOTS
            count = min(end - slot, symbols * cook.SYMBOL_SLOTS)
            cycles, shorts = np.split(shorts, [count * step])
            part = cycles[::step]
            if step > 1 and (wrong := cycles != part.repeat(step)).any():
                raise LineError(f"the switch moves within a slot in cycle {cycle + wrong.argmax()}")
            if slot >= cook.PREAMBLE_SLOTS:
                bits.append(self._data(part, slot, cycle))
            elif (wrong := part != PREAMBLE[slot:][:count]).any():
                raise LineError(f"the preamble is wrong in cycle {cycle + step * wrong.argmax()}")
        self._unfinished = shorts
        return np.concatenate(bits)

    def _checked_shorts(self, samples: Samples) -> Samples:
        shorts: Samples = np.concatenate([self._last_short, samples & SHORT], dtype=np.uint8)
        wrong = samples != shorts[1:] | (shorts[1:] | shorts[:-1]) * MASK
        if wrong.any():
            raise LineError(f"the mask is wrong in cycle {self._seen + wrong.argmax()}")
        self._last_short = shorts[-1:]
        return shorts[1:]

    def _data(self, shorts: Samples, slot: int, cycle: int) -> LineBits:
        patterns = sum(
            shorts[place :: cook.SYMBOL_SLOTS] << place for place in range(cook.SYMBOL_SLOTS)
        )
        values = self._values[patterns]
        if (wrong := values == _NO_SYMBOL).any():
            first = cycle + self._slot_cycles * cook.SYMBOL_SLOTS * wrong.argmax()
            raise LineError(f"the shorts from cycle {first} on are no symbol")
        return data_bits(self._mode, values, (slot - cook.PREAMBLE_SLOTS) // cook.SYMBOL_SLOTS)
