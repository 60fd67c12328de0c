"""Lets a block say when it needs its clock. The export then gives the block a clock gate."""

from amaranth import ClockSignal, Module, ResetSignal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .test_access import TestAccess


class ClockGate(wiring.Component):
    """In Amaranth the gate drives nothing, so Amaranth's own output is the ungated design."""

    def __init__(self) -> None:
        self.primitive: tuple[str, dict[str, int]] = "clock_gate", {}
        super().__init__({"clk": In(1), "enable": In(1), "test_enable": In(1), "gated_clk": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.gated_clk.eq(self.clk)
        return m


def gate_clock(m: Module, platform: object, awake: Value) -> None:
    """Stops the clock of the block and of its parts, except synchronizers, while `awake` is low.

    `awake` must be high in each clock whose rising edge would change a flip-flop or a memory, in
    any state, even one that only a flipped bit can reach. The sign-off proves that.
    """
    m.submodules.clock_gate = gate = ClockGate()
    # A simulator resets a flip-flop only at an edge. A reset that is on from time 0 has no edge.
    is_forced: Value = ResetSignal()
    if isinstance(platform, TestAccess):
        is_forced |= platform.clocks_on
    m.d.comb += [
        gate.clk.eq(ClockSignal()),
        gate.enable.eq(awake),
        gate.test_enable.eq(is_forced),
    ]
