"""Puts the limits into the guards' units, and times the rest between passes."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.words import SPI_CLOCK_HZ

from ...primitives.ports import register_ports
from .guard import limits_layout
from .units import by_range, counts_per_nc, least, saturated

CLOCKS_PER_US = SPI_CLOCK_HZ // 10**6
LONGEST_REST_CLOCKS = (1 << 19) - 1
#: The registers that the scaler reads, each under its name in lower case.
LIMIT_REGISTERS = (
    registers.STIM_RANGE, registers.CHARGE_LIMITS, registers.TIME_LIMITS, registers.TIGHT_LIMITS,
    registers.CEILINGS, registers.ACCOUNT, registers.SWING_LIMITS, registers.PASS_LIMIT,
)  # fmt: skip


class LimitScaler(wiring.Component):
    """Scales the limits for all guards, with no clock. `tight` is for TIGHT_CHANNELS' electrodes.

    With `end_pass`, the outputs bound the net charge for the end of a pass. No table reaches a
    limit that is too large for its field, so such a limit saturates.
    """

    def __init__(self, config: ChipConfig) -> None:
        self._steps_a = config.counted_steps_a
        super().__init__(
            register_ports(In, LIMIT_REGISTERS)
            | {
                "end_pass": In(1),
                "common": Out(limits_layout(config.stim_code_bits)),
                "tight": Out(limits_layout(config.stim_code_bits)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        common, tight, history = self.charge_limits, self.tight_limits, self.account.enable
        phase_nc = Signal.like(common.phase_nc)
        largest_code = self._largest_code(m)
        moved_charge = Signal.like(self.common.moved_charge)
        m.d.comb += [
            phase_nc.eq(least(common.phase_nc, self.ceilings.phase_nc)),
            moved_charge.eq(Mux(history, self._scaled(self.pass_limit.moved_nc), -1)),
        ]
        tight_phase_nc = Signal.like(phase_nc)
        m.d.comb += tight_phase_nc.eq(least(phase_nc, tight.phase_nc))
        self._bound(m, "common", phase_nc, common.net_nc)
        self._bound(m, "tight", tight_phase_nc, least(common.net_nc, tight.net_nc))
        phase_clocks = self.time_limits.phase_us * CLOCKS_PER_US
        for limits in (self.common, self.tight):
            m.d.comb += [
                limits.phase_is_run_up.eq(history | ~self.ceilings.phase_nc.all()),
                limits.phase_clocks.eq(saturated(phase_clocks, len(limits.phase_clocks))),
                limits.moved_charge.eq(moved_charge),
                limits.largest_code.eq(largest_code),
                limits.history.eq(history),
            ]
        return m

    def _scaled(self, charge_nc: Value) -> Value:
        factor = by_range(list(map(counts_per_nc, self._steps_a)), self.stim_range)
        return saturated(charge_nc * factor, len(self.common.phase_charge))

    def _bound(self, m: Module, name: str, phase_nc: Value, net_nc: Value) -> None:
        limits = getattr(self, name)
        running_nc = Mux(self.end_pass, 0, phase_nc) + net_nc
        highest_nc = Signal.like(running_nc, name=f"{name}_highest_nc")
        lowest_nc = Signal.like(running_nc, name=f"{name}_lowest_nc")
        swings = self.account.enable & ~self.end_pass
        anodic_nc, cathodic_nc = self.swing_limits.anodic_nc, self.swing_limits.cathodic_nc
        high, low = swings & (anodic_nc < running_nc), swings & (cathodic_nc < running_nc)
        m.d.comb += [
            limits.phase_charge.eq(self._scaled(phase_nc)),
            limits.highest_is_swing.eq(high),
            limits.lowest_is_swing.eq(low),
            highest_nc.eq(Mux(high, anodic_nc, running_nc)),
            lowest_nc.eq(Mux(low, cathodic_nc, running_nc)),
            limits.highest_net.eq(self._scaled(highest_nc)),
            limits.lowest_net.eq(-self._scaled(lowest_nc)),
        ]

    def _largest_code(self, m: Module) -> Signal:
        """Divides the current ceiling by the step size, and saturates at the largest code."""
        step_ua = by_range([round(step_a * 1e6) for step_a in self._steps_a], self.stim_range)
        largest_code = Signal.like(self.common.largest_code)
        left_ua = self.ceilings.amplitude_ua
        bits: list[Value] = []
        for place in reversed(range(len(largest_code))):
            weight_ua, before_ua = step_ua * (1 << place), left_ua
            left_ua = Signal.like(before_ua, name=f"left_ua_{place}")
            bits.insert(0, before_ua >= weight_ua)
            m.d.comb += left_ua.eq(Mux(bits[0], before_ua - weight_ua, before_ua))
        m.d.comb += largest_code.eq(Cat(bits))
        return largest_code


class RestTimer(wiring.Component):
    """Raises `rested` after `rest_us` without `driving`. `too_soon` flags an early new pass."""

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
