"""The logic of Yeager's free-floating node (Yeager 2014, chapter 3)."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from neurocore_model.protocol import miller

from ...cdc import Synchronizer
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

        channels, bits = miller.NODE_CHANNELS, miller.NODE_CODE_BITS
        m.submodules.oscillator_synchronizer = levels = Synchronizer(2 * channels)
        earlier = Signal(2 * channels)
        edges = Signal(2 * channels)
        m.d.comb += [levels.i.eq(Cat(self.adc_plus, self.adc_minus)), edges.eq(levels.o ^ earlier)]
        m.d.sync += earlier.eq(levels.o)

        largest, codes = (1 << bits - 1) - 1, []
        for channel in range(channels):
            count = Signal(signed(bits), name=f"count_{channel}")
            code = Signal(signed(bits), name=f"code_{channel}")
            up, down = edges[channel], edges[channels + channel]
            moves = (up != down) & (count != Mux(up, largest, -largest))
            m.d.comb += code.eq(count + Cat(moves, moves & down).as_signed())
            m.d.sync += count.eq(Mux(uplink.beacon, 0, code))
            codes.append(code)

        packet = Signal(miller.DATA_BITS)
        m.d.comb += uplink.bit.eq(packet[-1])
        with m.If(uplink.beacon):
            m.d.sync += packet.eq(Cat(*reversed(codes)))
        with m.Elif(uplink.take):
            m.d.sync += packet.eq(packet << 1)
        return m
