"""Moves the amplitude between its floor and its ceiling; see docs/blocks/controller.md."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers
from neurocore_model.protocol.controller import DIRECTION_BITS, Direction

from ..primitives.cdc import Synchronizer
from ..primitives.clock_gate import gate_clock
from ..primitives.parity import CheckedState
from ..primitives.ports import register_ports

#: The registers that steer the ramp, each under its name in lower case.
SETTINGS = (registers.RAMP_SETUP, registers.RAMP_UP, registers.RAMP_DOWN)


class Ramp(wiring.Component):
    """`direction` is asynchronous, and counts from the third rising edge after it has changed.

    The settings must not change while `active` is high. `upset` reports a flipped bit.
    """

    def __init__(self, code_bits: int) -> None:
        super().__init__(
            {"direction": In(DIRECTION_BITS), "active": In(1)}
            | register_ports(In, SETTINGS)
            | {"level": Out(code_bits), "upset": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.synchronizer = seen = Synchronizer(DIRECTION_BITS)
        level, setup = self.level, self.ramp_setup
        ceiling, floor = (Signal.like(level, name=name) for name in ("ceiling", "floor"))
        running, rises, falls = (Signal(name=name) for name in ("running", "rises", "falls"))
        largest = (1 << len(level)) - 1
        m.d.comb += [
            seen.i.eq(self.direction),
            ceiling.eq(Mux(setup.ceiling[len(level) :].any(), largest, setup.ceiling)),
            floor.eq(Mux(setup.floor > ceiling, ceiling, setup.floor)),
            running.eq(setup.enable & self.active),
            rises.eq(running & (seen.o == Direction.UP) & (level < ceiling)),
            falls.eq(running & (seen.o == Direction.DOWN) & (level > floor)),
        ]

        waited_clocks = Signal.like(self.ramp_up.clocks)
        was_rising = Signal()
        state = CheckedState(m, "ramp", level, waited_clocks, was_rising)
        clocks = Mux(rises == was_rising, waited_clocks, 0) + 1
        is_due = clocks >= Mux(rises, self.ramp_up.clocks, self.ramp_down.clocks)
        state.update(waited_clocks.eq(0), was_rising.eq(rises))
        with m.If(~running):
            state.update(level.eq(floor))
        with m.Elif((rises | falls) & is_due):
            state.update(level.eq(Mux(rises, level + 1, level - 1)))
        with m.Elif(rises | falls):
            state.update(waited_clocks.eq(clocks))
        m.d.comb += self.upset.eq(state.upset)
        is_timing = rises | falls | waited_clocks.any() | was_rising
        gate_clock(m, platform, is_timing | ~running & (level != floor) | state.upset)
        return m
