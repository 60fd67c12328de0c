"""The logic of Yeager's free-floating node (Yeager 2014, chapter 3)."""

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring

from neurocore_model.protocol.blocks import miller

from ...primitives.ports import block_pins, expose, plain_ports
from ...record.edge_counters import count_edges
from .uplink import MillerUplink


class MillerNode(wiring.Component):
    """Counts four pairs of oscillators from beacon to beacon, and sends the counts at once.

    A code is the edges at plus minus the edges at minus, and saturates at ±511. Channel 0 goes
    first, top bit first. The codes of a slot without a data burst are dropped.
    """

    def __init__(self) -> None:
        super().__init__(block_pins(miller.BLOCK) | plain_ports(miller.NODE_INPUTS, {}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.uplink = uplink = MillerUplink()
        expose(m, self, uplink, block_pins(miller.BLOCK))

        clears = [uplink.beacon] * miller.NODE_CHANNELS
        codes = count_edges(m, self.adc_plus, self.adc_minus, miller.NODE_CODE_BITS, clears)
        packet = Signal(miller.DATA_BITS)
        m.d.comb += uplink.bit.eq(packet[-1])
        with m.If(uplink.beacon):
            m.d.sync += packet.eq(Cat(*reversed(codes)))
        with m.Elif(uplink.take):
            m.d.sync += packet.eq(packet << 1)
        return m
