"""The ways from sources to electrodes: a wire each, or the switch fabric of Pu et al."""

from typing import Protocol

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers
from neurocore_model.protocol.config import FABRIC_ELECTRODES, FABRIC_SOURCES

from ...primitives.register_layout import register_layout

BREAK_CLOCKS = 8


class Routes(Protocol):
    def to_electrodes(self, by_source: Value) -> Value:
        """A bit for each electrode: that of the source which is connected to it, or 0."""

    def to_sources(self, by_electrode: Value) -> Value:
        """A bit for each source: that of the electrode to which it is connected, or 0."""

    def electrode_of(self, source: int) -> Value:
        """The number of the source's electrode, if the source is connected."""


class DirectRoutes:
    """Each source has the electrode of its own number."""

    def __init__(self, sources: int) -> None:
        self._sources = sources

    def to_electrodes(self, by_source: Value) -> Value:
        return by_source

    def to_sources(self, by_electrode: Value) -> Value:
        return by_electrode[: self._sources]

    def electrode_of(self, source: int) -> Value:
        return Const(source)


class SwitchFabric(wiring.Component):
    """One clock after `routes` changes all `switches` open. The new ones close 8 clocks later.

    With `keep_routes`, `routes` may be damaged, and the switches stay as they are. So the discharge
    after an upset reaches the electrodes that were pulsed.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "routes": In(register_layout(registers.FABRIC)),
                "keep_routes": In(1),
                "switches": Out(FABRIC_SOURCES * FABRIC_ELECTRODES),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        adopted = Signal.like(self.routes)
        open_clocks = Signal(range(BREAK_CLOCKS + 1))
        closed = Signal.like(self.switches)
        wanted = Cat(
            adopted[f"connect_{source}"] << adopted[f"electrode_{source}"]
            for source in range(FABRIC_SOURCES)
        )
        with m.If((self.routes != adopted) & ~self.keep_routes):
            m.d.sync += [adopted.eq(self.routes), open_clocks.eq(1), closed.eq(0)]
        with m.Elif(open_clocks != BREAK_CLOCKS):
            m.d.sync += open_clocks.eq(open_clocks + 1)
        with m.Else():
            m.d.sync += closed.eq(wanted)
        # Both must agree, so that no flipped bit can short two electrodes.
        m.d.comb += self.switches.eq(closed & wanted)
        return m

    def to_electrodes(self, by_source: Value) -> Value:
        routed = Const(0)
        for source, level in enumerate(by_source):
            routed |= Mux(level, self.switches.word_select(source, FABRIC_ELECTRODES), 0)
        return routed

    def to_sources(self, by_electrode: Value) -> Value:
        return Cat(
            (by_electrode & self.switches.word_select(source, FABRIC_ELECTRODES)).any()
            for source in range(FABRIC_SOURCES)
        )

    def electrode_of(self, source: int) -> Value:
        return self.routes[f"electrode_{source}"]
