"""Finds the interrogator's pulses, and reads commands from their positions."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.blocks import miller

from ...primitives.cdc import Synchronizer


class PulseDetector(wiring.Component):
    """Raises `pulse` when the envelope was high and then low twice. Latency: three clocks.

    `gap` counts the clocks since the last pulse, up to `quiet`. A pulse that began while the
    detector was `deaf` or in reset is not seen.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "envelope": In(1),
                "deaf": In(1),
                "pulse": Out(1),
                "gap": Out(range(miller.QUIET_CLOCKS + 1)),
                "quiet": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.envelope_synchronizer = level = Synchronizer()
        earlier = Signal(2)
        m.d.comb += [
            level.i.eq(self.envelope),
            self.pulse.eq(earlier[1] & ~earlier[0] & ~level.o & ~self.deaf),
            self.quiet.eq(self.gap == miller.QUIET_CLOCKS),
        ]
        m.d.sync += earlier.eq(Mux(self.deaf, 0, Cat(level.o, earlier[0])))
        with m.If(self.pulse):
            m.d.sync += self.gap.eq(0)
        with m.Elif(~self.quiet):
            m.d.sync += self.gap.eq(self.gap + 1)
        return m


class CommandReader(wiring.Component):
    """Takes `bit` at each `pulse` while `run` is high. `valid` means a right length and parity.

    The command has `argument_bits` between its ID and its parity bit.
    """

    def __init__(self, argument_bits: int = miller.ARGUMENT_BITS) -> None:
        self._bits = miller.ID_BITS + argument_bits + 1
        super().__init__(
            {
                "run": In(1),
                "pulse": In(1),
                "bit": In(1),
                "valid": Out(1),
                "id": Out(miller.ID_BITS),
                "argument": Out(argument_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word = Signal(self._bits)
        length = Signal(range(self._bits + 2))
        with m.If(~self.run):
            m.d.sync += length.eq(0)
        with m.Elif(self.pulse & (length <= self._bits)):
            m.d.sync += [word.eq(Cat(self.bit, word[:-1])), length.eq(length + 1)]
        m.d.comb += [
            self.valid.eq((length == self._bits) & word.xor()),
            Cat(self.argument, self.id).eq(word[1:]),
        ]
        return m
