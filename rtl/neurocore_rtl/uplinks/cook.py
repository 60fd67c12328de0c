"""The modulator of cyclic on-off keying (Ha 2019, 7.3.3 and 7.4), and of load-shift keying."""

from amaranth import Cat, Module, Signal, Value

from neurocore_model.protocol.blocks import cook

from .interface import Uplink

_PREAMBLE_INDEX_BITS = (cook.PREAMBLE_SYMBOLS - 1).bit_length()
_PREAMBLE = tuple(
    sum(
        1 << slot % cook.SYMBOL_SLOTS
        for slot in cook.PREAMBLE_SHORTS
        if slot // cook.SYMBOL_SLOTS == symbol
    )
    for symbol in range(cook.PREAMBLE_SYMBOLS)
)


class CookUplink(Uplink):
    """The modulator runs on the recovered carrier, whose rising edge is the tank's zero crossing.

    It prepares a symbol while the one before is on the pins, so the first preamble begins four
    slots after the reset. A symbol begins at the edge that takes its last bit. It never stalls.
    """

    def __init__(self) -> None:
        super().__init__(cook.BLOCK)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # These three counters are modular.
        cycle = Signal(range(cook.SLOT_CYCLES[cook.Mode.LOAD_SHIFT]))
        slot = Signal(range(cook.SYMBOL_SLOTS))
        symbol = Signal(range(cook.FRAME_SYMBOLS))
        scrambler = Signal(cook.SCRAMBLER_BITS, init=(1 << cook.SCRAMBLER_BITS) - 1)
        earlier_bit = Signal()
        later_shorts = Signal(cook.SYMBOL_SLOTS - 1)

        slot_ends = Signal()
        in_preamble = Signal()
        key = Signal()
        scrambled = Signal()
        shorts = Signal(cook.SYMBOL_SLOTS)
        takes_two = self.cook_mode == cook.Mode.QUATERNARY
        m.d.comb += [
            slot_ends.eq(~self.cook_mode[1] | cycle.all()),
            in_preamble.eq(~symbol[_PREAMBLE_INDEX_BITS:].any()),
            key.eq(scrambler[-1] ^ scrambler[cook.SCRAMBLER_TAP - 1]),
            scrambled.eq(self.bit ^ key),
            self.take.eq(slot_ends & ~in_preamble & slot[1] & (slot[0] | takes_two)),
        ]

        with m.If(in_preamble):
            m.d.sync += scrambler.eq(scrambler.init)
        with m.Elif(self.take):
            m.d.sync += [scrambler.eq(Cat(key, scrambler[:-1])), earlier_bit.eq(scrambled)]

        with m.If(~slot.all()):
            m.d.comb += shorts.eq(later_shorts)
        with m.Elif(in_preamble):
            _look_up(m, shorts, symbol[:_PREAMBLE_INDEX_BITS], _PREAMBLE)
        with m.Elif(takes_two):
            _look_up(
                m, shorts, Cat(scrambled, earlier_bit), cook.SYMBOL_SHORTS[cook.Mode.QUATERNARY]
            )
        with m.Elif(self.cook_mode[1]):
            _look_up(m, shorts, scrambled, cook.SYMBOL_SHORTS[cook.Mode.LOAD_SHIFT])
        with m.Else():
            _look_up(m, shorts, scrambled, cook.SYMBOL_SHORTS[cook.Mode.BINARY])

        m.d.sync += cycle.eq(cycle + 1)
        with m.If(slot_ends):
            m.d.sync += [slot.eq(slot + 1), Cat(self.cook_short, later_shorts).eq(shorts)]
            with m.If(slot.all()):
                m.d.sync += symbol.eq(symbol + 1)
        # The comparator also misses the edge that ends a short, so the mask stays a cycle longer.
        m.d.sync += self.cook_mask.eq(self.cook_short | (slot_ends & shorts[0]))
        return m


def _look_up(m: Module, result: Signal, index: Value, table: tuple[int, ...]) -> None:
    with m.Switch(index):
        for place, entry in enumerate(table):
            with m.Case(place):
                m.d.comb += result.eq(entry)


LOGIC = CookUplink
