"""One stimulator's logic: the local control unit (LCU), the voltage loop, and their guard."""

from amaranth import Module, Mux
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.nominal import ZERO_VOLT_LEVEL
from neurocore_model.protocol.pins import VM_LEVEL_BITS, VM_TUNE_BITS

from ...primitives.parity import CheckedState
from ...primitives.ports import Assembly
from .guard import Guard
from .lcu import Lcu, LcuAction
from .voltage_loop import VoltageLoop

_TO_THE_GUARD = "limits mirrored end_pass too_soon fault at_compliance"
_FROM_THE_GUARD = "trips totals driving anodic cathodic replenishing"


class StimChannel(Assembly):
    """A channel's pins follow `bus` by one clock. `trips` is valid for the next rising edge."""

    def __init__(self, config: ChipConfig) -> None:
        self._config = config
        super().__init__(
            {
                "upset": Out(1),
                "awake": Out(1),
                "loop_tick": In(1),
                "calibrate": In(1),
                "above": In(1),
                "regulates_voltage": Out(1),
                "level": Out(VM_LEVEL_BITS),
                "tune": Out(VM_TUNE_BITS),
                "code": Out(config.stim_code_bits),
                "discharge": Out(1),
                "test_voltage": Out(1),
                "amplifier_reset": Out(1),
                "disconnected": Out(1),
            },
            lcu=(
                Lcu(config.stim_code_bits, steerable=config.controller),
                "bus selected amplitude_high initialised gain"
                + " steered steered_amplitude" * config.controller,
            ),
            guard=(Guard(config.stim_code_bits), f"{_TO_THE_GUARD} {_FROM_THE_GUARD}"),
        )

    def elaborate(self, platform: object) -> Module:
        m, lcu, guard = super().elaborate(platform), self.parts.lcu, self.parts.guard
        now, coming = lcu.now, lcu.coming
        is_anodic = coming.anodic | coming.test_current
        m.d.comb += [
            self.discharge.eq(now.discharge),
            self.test_voltage.eq(now.test_voltage),
            self.amplifier_reset.eq(now.amplifier_reset),
            self.disconnected.eq(now.disconnected),
        ]
        m.d.comb += [
            guard.begin_pass.eq(self.bus.action == LcuAction.BEGIN_PASS),
            guard.discharging.eq(now.discharge),
            guard.asks.eq(lcu.asks & (~lcu.voltage_mode | self._config.has_voltage_loop)),
            guard.phase_is_anodic.eq(is_anodic),
            guard.code.eq(Mux(coming.test_current, 1, coming.amplitude)),
            guard.pin_is_anodic.eq(is_anodic),
            guard.pin_is_cathodic.eq(~is_anodic),
        ]
        # The code pins come after the guard, which would miss the charge from a bit flipped there.
        code = CheckedState(m, "code", self.code)
        code.update(self.code.eq(guard.code))
        polarity_is_wrong = (guard.anodic ^ guard.cathodic ^ guard.driving) & self.code.any()
        m.d.comb += self.upset.eq(lcu.upset | code.upset | polarity_is_wrong)
        awake = lcu.awake | guard.awake | (self.code != guard.code) | code.upset
        if self._config.has_voltage_loop:
            awake |= self._add_voltage_loop(m, lcu, guard).awake
        m.d.comb += self.awake.eq(awake)
        return m

    def _add_voltage_loop(self, m: Module, lcu: Lcu, guard: Guard) -> VoltageLoop:
        m.submodules.voltage_loop = loop = VoltageLoop()
        now = lcu.now
        loop_sets_current = lcu.voltage_mode & ~lcu.coming.test_current
        calibrating = self.calibrate & self.regulates_voltage
        steps = Mux(lcu.voltage_mode & ~now.discharge, now.amplitude, 0)
        m.d.comb += [
            self.regulates_voltage.eq(lcu.initialised & lcu.voltage_mode),
            loop.tick.eq(self.loop_tick),
            loop.above.eq(self.above),
            loop.regulating.eq(lcu.asks & loop_sets_current),
            loop.begin_tuning.eq(calibrating & guard.begin_pass),
            loop.tuning.eq(calibrating & now.discharge),
            self.tune.eq(loop.tune),
            self.level.eq(Mux(now.anodic, ZERO_VOLT_LEVEL + steps, ZERO_VOLT_LEVEL - steps)),
        ]
        with m.If(loop_sets_current):
            m.d.comb += [
                guard.code.eq(abs(loop.current)),
                guard.pin_is_anodic.eq(loop.current > 0),
                guard.pin_is_cathodic.eq(loop.current < 0),
            ]
        return loop
