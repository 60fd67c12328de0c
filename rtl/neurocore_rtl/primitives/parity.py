"""Parity bits that show a flipped bit in a group of flip-flops."""

from amaranth import Cat, Module, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.hdl._ast import Assign, SignalDict


def parity_bit(name: str, *registers: ValueLike) -> Signal:
    """A flip-flop that starts with the parity that `registers` have after reset."""
    signals = [Value.cast(register) for register in registers]
    ones = sum((signal.init & (1 << len(signal)) - 1).bit_count() for signal in signals)
    return Signal(name=f"{name}_parity", init=ones % 2)


class CheckedState:
    """Registers that change as a block runs, under one parity bit.

    Assign to the registers through `update`, in place of `m.d.sync`. `upset` is high from a flip
    until the next rising edge, on which the parity bit follows the registers again.
    """

    def __init__(self, m: Module, name: str, *registers: ValueLike) -> None:
        self._m = m
        signals = [Value.cast(register) for register in registers]
        self._coming = SignalDict(
            (signal, Value.cast(Signal.like(register, name=f"coming_{signal.name}")))
            for signal, register in zip(signals, registers, strict=True)
        )
        parity = parity_bit(name, *signals)
        for signal, coming in self._coming.items():
            m.d.comb += coming.eq(signal)
            m.d.sync += signal.eq(coming)
        m.d.sync += parity.eq(Cat(self._coming.values()).xor())
        self.upset: Value = Cat(*signals, parity).xor()

    def update(self, *assignments: Assign) -> None:
        """Each assignment must be to the whole of one register."""
        self._m.d.comb += [self._coming[each.lhs].eq(each.rhs) for each in assignments]


class CheckedSetting:
    """A register that the host writes. `upset` is high from a flip until the next `write`."""

    def __init__(self, m: Module, name: str, *parts: ValueLike) -> None:
        self._m = m
        self._value = Cat(parts)
        self._parity = parity_bit(name, *parts)
        self.upset: Value = self._value.xor() ^ self._parity

    def write(self, value: Value) -> None:
        self._m.d.sync += [self._value.eq(value), self._parity.eq(value[: len(self._value)].xor())]
