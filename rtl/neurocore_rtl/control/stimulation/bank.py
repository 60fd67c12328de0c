"""All stimulation channels, with what their guards and voltage loops share."""

from amaranth import Array, Cat, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig

from ...primitives.clock_gate import gate_clock
from ...primitives.ports import Assembly, expose, register_ports
from .channel import StimChannel
from .faults import FaultLatch
from .guard import totals_layout
from .lcu import LcuAction, LcuBus
from .limits import LIMIT_REGISTERS, LimitScaler
from .voltage_loop import LoopTimer

#: The registers that steer the bank, each under its name in lower case.
SETTINGS = (
    *LIMIT_REGISTERS, registers.FAULT_CLEAR, registers.VOLTAGE_LOOP, registers.AMPLITUDE_HIGH,
)  # fmt: skip
#: The channel outputs that the bank concatenates into buses.
_GATHERED = (
    "initialised", "gain", "code", "anodic", "cathodic", "replenishing", "discharge",
    "test_voltage", "amplifier_reset", "disconnected", "level", "tune",
)  # fmt: skip


class StimBank(Assembly):
    """The bank wires the channels up. `above` is asynchronous. Nothing changes between passes.

    `tight` and `mirrored` have a bit per channel. `totals` gives the totals of channel `booked`.
    """

    def __init__(self, config: ChipConfig) -> None:
        self._config = config
        count = config.stim_channels
        self._channels = [StimChannel(config) for _ in range(count)]
        super().__init__(
            {
                "bus": In(LcuBus),
                "selected": In(count),
                "playing": In(1),
                "tight": In(count),
                "mirrored": In(count),
                "booked": In(range(count + 1)),
                "totals": Out(totals_layout(config.stim_code_bits)),
                "upset": Out(1),
                "at_compliance": In(count),
                "too_soon": In(1),
                "above": In(count),
                "sample": Out(1),
                "driving": Out(1),
            }
            | register_ports(In, SETTINGS)
            | {name: Out(len(self._each(name))) for name in _GATHERED},
            scaler=(LimitScaler(config), ["end_pass", *register_ports(In, LIMIT_REGISTERS)]),
            faults=(FaultLatch(count), "overdrawn alarms fault causes tripped compliance"),
        )

    def _each(self, output: str) -> Value:
        return Cat(getattr(channel, output) for channel in self._channels)

    def elaborate(self, platform: object) -> Module:
        m = super().elaborate(platform)
        for number, channel in enumerate(self._channels):
            m.submodules[f"channel_{number}"] = channel
            m.d.comb += [channel.bus.eq(self.bus), channel.selected.eq(self.selected[number])]
            if self._config.stim.has_wide_codes:
                m.d.comb += channel.amplitude_high.eq(self.amplitude_high[f"source_{number}"])
        m.d.comb += [getattr(self, name).eq(self._each(name)) for name in _GATHERED]
        self._add_guard_support(m)
        awake = self._each("awake").any() | self.parts.faults.awake
        if self._config.has_voltage_loop:
            awake |= self._add_loop_timer(m).awake
        gate_clock(m, platform, awake)
        return m

    def _add_guard_support(self, m: Module) -> None:
        limits, faults = self.parts.scaler, self.parts.faults
        totals = Array(channel.totals.as_value() for channel in self._channels)
        m.d.comb += [
            self.totals.eq(totals[self.booked]),
            self.upset.eq(self._each("upset").any()),
            self.driving.eq(self._each("driving").any()),
            faults.trips.eq(self._each("trips")),
            faults.clear.eq(self.fault_clear.clear),
        ]
        for number, channel in enumerate(self._channels):
            expose(m, self, channel, "end_pass too_soon")
            m.d.comb += [
                channel.limits.eq(Mux(self.tight[number], limits.tight, limits.common)),
                channel.mirrored.eq(self.mirrored[number]),
                channel.fault.eq(faults.fault),
                channel.at_compliance.eq(self.at_compliance[number]),
            ]

    def _add_loop_timer(self, m: Module) -> LoopTimer:
        m.submodules.loop_timer = timer = LoopTimer()
        action = self.bus.action
        goes_on = (action == LcuAction.NONE) | (action == LcuAction.EXECUTE)
        m.d.comb += [
            timer.setup.eq(self.voltage_loop),
            timer.in_pass.eq(self.playing & goes_on),
            timer.needed.eq(self._each("regulates_voltage").any()),
            self.sample.eq(timer.sample),
        ]
        for number, channel in enumerate(self._channels):
            m.d.comb += [
                channel.loop_tick.eq(timer.tick),
                channel.calibrate.eq(self.voltage_loop.calibrate),
                channel.above.eq(self.above[number]),
            ]
        return timer
