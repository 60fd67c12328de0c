"""Times the entries of the waveform table."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import words

from ..primitives.parity import CheckedState
from .waveform_memory import TableAddress, TableEntry


class TablePlayer(wiring.Component):
    """Plays the table from its start while `playing` is high, at most one entry per clock.

    After TABLE_LEAD_CLOCKS clocks of `playing`, `due` is high in the last of each entry's
    max(1, time × (divider + 1)) clocks. `entry` must follow `address` by one clock.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "playing": In(1),
                "divider": In(words.HEADER_DIVIDER.width),
                "address": Out(TableAddress),
                "entry": In(TableEntry),
                "due": Out(1),
                "upset": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lead = Signal(range(words.TABLE_LEAD_CLOCKS + 1))
        position = Signal(TableAddress)
        unit = Signal(words.TIMING_TIME.width, init=1)
        clock_in_unit = Signal.like(self.divider)
        state = CheckedState(m, "player", lead, position, unit, clock_in_unit)

        timing = self.playing & (lead == words.TABLE_LEAD_CLOCKS)
        unit_ends = clock_in_unit == self.divider
        time = self.entry.time
        m.d.comb += [
            self.due.eq(timing & ((time == 0) | unit_ends & (unit == time))),
            self.address.eq(Mux(self.playing, position + self.due, 0)),
            self.upset.eq(state.upset),
        ]
        state.update(position.eq(self.address))

        with m.If(~self.playing):
            state.update(lead.eq(0))
        with m.Elif(~timing):
            state.update(lead.eq(lead + 1))

        with m.If(~timing | self.due):
            state.update(unit.eq(1), clock_in_unit.eq(0))
        with m.Elif(unit_ends):
            state.update(unit.eq(unit + 1), clock_in_unit.eq(0))
        with m.Else():
            state.update(clock_in_unit.eq(clock_in_unit + 1))
        return m
