"""The logic of Yeager's free-floating node (Yeager 2014, chapter 3)."""

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from neurocore_model.protocol.blocks import miller

from ...record.edge_counters import count_edges
from .uplink import PINS, MillerUplink


class MillerNode(wiring.Component):
    """Counts four pairs of oscillators from beacon to beacon, and sends the counts at once.

    A code is the edges at plus less those at minus, and stops at ±511. Channel 0 goes first, top
    bit first. The codes of a slot without a data burst are dropped.
    """

    def __init__(self) -> None:
        super().__init__({**PINS, **{name: In(bits) for name, bits in miller.NODE_INPUTS.items()}})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.uplink = uplink = MillerUplink()
        m.d.comb += [getattr(uplink, name).eq(getattr(self, name)) for name in miller.INPUTS]
        m.d.comb += [getattr(self, name).eq(getattr(uplink, name)) for name in miller.OUTPUTS]

        clears = [uplink.beacon] * miller.NODE_CHANNELS
        codes = count_edges(m, self.adc_plus, self.adc_minus, miller.NODE_CODE_BITS, clears)
        packet = Signal(miller.DATA_BITS)
        m.d.comb += uplink.bit.eq(packet[-1])
        with m.If(uplink.beacon):
            m.d.sync += packet.eq(Cat(*reversed(codes)))
        with m.Elif(uplink.take):
            m.d.sync += packet.eq(packet << 1)
        return m
