"""The switch fabric of Pu et al., which breaks before it makes."""

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.blocks.multipolar import ELECTRODES, FABRIC, SOURCES

from ...primitives.ports import register_layout

BREAK_CLOCKS = 8


class SwitchFabric(wiring.Component):
    """Opens all `switches` a clock after `routes` changes, and closes the new ones 8 clocks later.

    With `keep_routes`, `routes` may be damaged, and the switches stay as they are. So the discharge
    after an upset reaches the electrodes that were pulsed.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "routes": In(register_layout(FABRIC)),
                "keep_routes": In(1),
                "switches": Out(SOURCES * ELECTRODES),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        adopted = Signal.like(self.routes)
        open_clocks = Signal(range(BREAK_CLOCKS + 1))
        closed = Signal.like(self.switches)
        wanted = Cat(
            adopted[f"connect_{source}"] << adopted[f"electrode_{source}"]
            for source in range(SOURCES)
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
