"""The power in one band of one channel."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import enum, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import loop, registers
from neurocore_model.protocol.stream import codes_per_step

from ..record.streams import flow
from .interpolator import VALUE_BITS

COEFFICIENT_BITS = registers.LOOP_BAND["frequency"].bits.width
POWER_BITS = 2 * (loop.BAND_BITS - 1)


class BandPowerState(enum.Enum, shape=3):  # type: ignore[call-arg]
    IDLE = 0
    LOW = 1
    OUT = 2
    BAND = 3
    SQUARE = 4


class BandPower(wiring.Component):
    """The state-variable filter of docs/blocks/closed-loop.md, on one multiplier. It never stalls.

    It takes a `value` only while `idle`. `power` follows by five clocks, and holds until the next
    result.
    """

    def __init__(self, order: int) -> None:
        states_per_step = loop.FILTER_CODES_PER_STEP << loop.STATE_FRACTION_BITS
        self._scale = states_per_step // codes_per_step(order) >> loop.LINE_FRACTION_BITS
        super().__init__(
            {
                "clear": In(1),
                "frequency": In(COEFFICIENT_BITS),
                "damping": In(COEFFICIENT_BITS),
                "value": In(flow(VALUE_BITS)),
                "idle": Out(1),
                "power": Out(POWER_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state = Signal(BandPowerState)
        value = Signal(signed(VALUE_BITS))
        low, out, band, operand = (
            Signal(signed(loop.STATE_BITS), name=name) for name in ("low", "out", "band", "operand")
        )
        factor = Signal(signed(COEFFICIENT_BITS + 1))
        product = factor * operand
        scaled = product >> loop.COEFFICIENT_FRACTION_BITS
        m.d.comb += self.idle.eq(state == BandPowerState.IDLE)
        with m.Switch(state):
            with m.Case(BandPowerState.IDLE), m.If(self.value.valid):
                m.d.sync += [value.eq(self.value.payload), state.eq(BandPowerState.LOW)]
            with m.Case(BandPowerState.LOW):
                m.d.comb += [factor.eq(self.frequency), operand.eq(band)]
                m.d.sync += [low.eq(_limit(low + scaled)), state.eq(BandPowerState.OUT)]
            with m.Case(BandPowerState.OUT):
                m.d.comb += [factor.eq(self.damping), operand.eq(band)]
                m.d.sync += [out.eq(_limit(scaled)), state.eq(BandPowerState.BAND)]
            with m.Case(BandPowerState.BAND):
                high = _limit(value * self._scale - low - out)
                m.d.comb += [factor.eq(self.frequency), operand.eq(high)]
                m.d.sync += [band.eq(_limit(band + scaled)), state.eq(BandPowerState.SQUARE)]
            with m.Case(BandPowerState.SQUARE):
                largest = (1 << loop.BAND_BITS - 1) - 1
                y = _clamp(out >> loop.STATE_FRACTION_BITS, -largest, largest)
                m.d.comb += [factor.eq(y), operand.eq(y)]
                m.d.sync += [self.power.eq(product), state.eq(BandPowerState.IDLE)]
        with m.If(self.clear):
            m.d.sync += [low.eq(0), band.eq(0), self.power.eq(0)]
        return m


def _clamp(value: Value, lowest: int, highest: int) -> Value:
    return Mux(value < lowest, lowest, Mux(value > highest, highest, value))


def _limit(value: Value) -> Value:
    bound = 1 << loop.STATE_BITS - 1
    return _clamp(value, -bound, bound - 1)
