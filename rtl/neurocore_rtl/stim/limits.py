"""Puts LIMITS into the guards' units, and times the rest between passes."""

from amaranth import Array, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.nominal import STIM_STEPS_A
from neurocore_model.protocol.words import SPI_CLOCK_HZ

from ..register_layout import register_layout
from .guard import limits_layout

CLOCKS_PER_US = SPI_CLOCK_HZ // 10**6
LONGEST_REST_CLOCKS = (1 << 19) - 1


class LimitScaler(wiring.Component):
    """Combinational, and shared by all guards. `tight` is for the channels in TIGHT_CHANNELS."""

    def __init__(self, config: ChipConfig) -> None:
        # A whole number for each step that is built, so the guards are exact.
        self._counts_per_nc = [
            round(1e-9 * SPI_CLOCK_HZ / step_a) for step_a in STIM_STEPS_A[config.stimulator]
        ]
        super().__init__(
            {
                "range": In(registers.STIM_RANGE["range"].bits.width),
                "charge_limits": In(register_layout(registers.CHARGE_LIMITS)),
                "tight_limits": In(register_layout(registers.TIGHT_LIMITS)),
                "phase_us": In(registers.TIME_LIMITS["phase_us"].bits.width),
                "common": Out(limits_layout(config.stim_code_bits)),
                "tight": Out(limits_layout(config.stim_code_bits)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        common, tight = self.charge_limits, self.tight_limits
        self._scale(m, self.common, common.phase_nc, common.net_nc)
        self._scale(
            m,
            self.tight,
            _least(common.phase_nc, tight.phase_nc),
            _least(common.net_nc, tight.net_nc),
        )
        return m

    def _scale(self, m: Module, limits: data.View, phase_nc: Value, net_nc: Value) -> None:
        factors = self._counts_per_nc
        per_nc = Array(factors)[self.range] if len(factors) > 1 else factors[0]
        phase, net = phase_nc * per_nc, net_nc * per_nc
        for limit, value in (
            (limits.phase_charge, phase),
            (limits.net_charge, net),
            (limits.running_charge, phase + net),
            (limits.phase_clocks, self.phase_us * CLOCKS_PER_US),
        ):
            # No table reaches a limit that is too large for its field.
            m.d.comb += limit.eq(_least(value, (1 << len(limit)) - 1))


class RestTimer(wiring.Component):
    """`rested` once `driving` has been low for `rest_us`; `too_soon` is for a first current."""

    def __init__(self) -> None:
        super().__init__(
            {
                "rest_us": In(registers.TIME_LIMITS["rest_us"].bits.width),
                "begin_pass": In(1),
                "driving": In(1),
                "rested": Out(1),
                "too_soon": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rest_clocks = Signal(range(LONGEST_REST_CLOCKS + 1), init=LONGEST_REST_CLOCKS)
        pass_has_driven = Signal()
        m.d.comb += [
            self.rested.eq(rest_clocks >= self.rest_us * CLOCKS_PER_US),
            self.too_soon.eq(~self.rested & ~pass_has_driven),
        ]
        with m.If(self.driving):
            m.d.sync += [rest_clocks.eq(1), pass_has_driven.eq(1)]
        with m.Elif(rest_clocks != LONGEST_REST_CLOCKS):
            m.d.sync += rest_clocks.eq(rest_clocks + 1)
        with m.If(self.begin_pass):
            m.d.sync += pass_has_driven.eq(0)
        return m


def _least(first: Value, second: Value | int) -> Value:
    return Mux(first < second, first, second)
