"""The switch fabric of Pu et al., which breaks before it makes, and the stage built on it."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.fabric import ELECTRODES, FABRIC, MOST_SOURCES

from ..primitives.ports import register_layout
from .interface import OutputStage

BREAK_CLOCKS = 8


class SwitchFabric(wiring.Component):
    """Opens all `switches` a clock after `routes` changes, and closes the new ones 8 clocks later.

    With `keep_routes`, `routes` may be damaged, and the switches stay as they are. So the discharge
    after an upset reaches the electrodes that were pulsed.
    """

    def __init__(self, sources: int = MOST_SOURCES) -> None:
        self._sources = sources
        super().__init__(
            {
                "routes": In(register_layout(FABRIC)),
                "keep_routes": In(1),
                "switches": Out(sources * ELECTRODES),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        adopted = Signal.like(self.routes)
        open_clocks = Signal(range(BREAK_CLOCKS + 1))
        closed = Signal.like(self.switches)
        wanted = Cat(
            adopted[f"connect_{source}"] << adopted[f"electrode_{source}"]
            for source in range(self._sources)
        )
        with m.If((self.routes != adopted) & ~self.keep_routes):
            m.d.sync += [adopted.eq(self.routes), open_clocks.eq(1), closed.eq(0)]
        with m.Elif(open_clocks != BREAK_CLOCKS):
            m.d.sync += open_clocks.eq(open_clocks + 1)
        with m.Else():
            m.d.sync += closed.eq(wanted)
        # `closed` and `wanted` must agree, so that no flipped bit can short two electrodes.
        m.d.comb += self.switches.eq(closed & wanted)
        return m


class FabricStage(OutputStage):
    """An output stage whose sources reach the electrodes through the fabric."""

    def elaborate(self, platform: object) -> Module:
        m = super().elaborate(platform)
        m.submodules.switch_fabric = fabric = SwitchFabric(self.sources)
        m.d.comb += [
            fabric.routes.eq(self.registers.fabric),
            fabric.keep_routes.eq(self.register_is_upset),
            self.fabric.eq(fabric.switches),
        ]
        return m

    def to_electrodes(self, by_source: Value) -> Value:
        routed = Const(0)
        for source, level in enumerate(by_source):
            routed |= Mux(level, self.fabric.word_select(source, ELECTRODES), 0)
        return routed

    def to_sources(self, by_electrode: Value) -> Value:
        switches = (self.fabric.word_select(source, ELECTRODES) for source in range(self.sources))
        return Cat((by_electrode & closed).any() for closed in switches)

    def electrode_of(self, source: int) -> Value:
        return self.registers.fabric[f"electrode_{source}"]
