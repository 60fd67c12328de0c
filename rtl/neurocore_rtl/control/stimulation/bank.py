"""All stimulation channels, with what their guards and voltage loops share."""

from types import SimpleNamespace

from amaranth import Array, Cat, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig

from ...primitives.cdc import Synchronizer
from ...primitives.clock_gate import gate_clock
from ...primitives.ports import Assembly, register_ports
from ...primitives.quiet_wire import quiet_copies
from .channel import StimChannel
from .faults import Alarms, FaultLatch
from .guard import totals_layout
from .lcu import LcuAction, LcuBus
from .limits import LIMIT_REGISTERS, LimitScaler
from .voltage_loop import LoopTimer

#: The registers that steer the bank, each under its name in lower case.
SETTINGS = (
    *LIMIT_REGISTERS, registers.FAULT_CLEAR, registers.VOLTAGE_LOOP, registers.AMPLITUDE_HIGH,
)  # fmt: skip
_FROM_THE_FREE_CLOCK = (
    "bus", "selected", "playing", "end_pass", "too_soon", "at_compliance", "overdrawn", "alarms",
)  # fmt: skip
#: The channel outputs that the bank concatenates into buses.
_GATHERED = (
    "initialised", "gain", "code", "anodic", "cathodic", "replenishing", "discharge",
    "test_voltage", "amplifier_reset", "disconnected", "level", "tune",
)  # fmt: skip


class StimBank(Assembly):
    """The bank wires the channels up. `above` is asynchronous.

    `tight`, `mirrored` and `steered` have a bit per channel. `totals` gives the totals of channel
    `booked`.
    """

    def __init__(self, config: ChipConfig) -> None:
        self._config = config
        count = config.stim_channels
        self._channels = [StimChannel(config) for _ in range(count)]
        steering = {"steered": In(count), "steered_amplitude": In(config.stim_code_bits)}
        super().__init__(
            {
                "bus": In(LcuBus),
                "selected": In(count),
                "playing": In(1),
                "end_pass": In(1),
                "tight": In(count),
                "mirrored": In(count),
                "booked": In(range(count + 1)),
                "totals": Out(totals_layout(config.stim_code_bits)),
                "upset": Out(1),
                "at_compliance": In(count),
                "too_soon": In(1),
                "overdrawn": In(count),
                "alarms": In(Alarms),
                "above": In(count),
                "sample": Out(1),
                "driving": Out(1),
            }
            | register_ports(In, SETTINGS)
            | (steering if config.controller else {})
            | {name: Out(len(self._each(name))) for name in _GATHERED},
            scaler=(LimitScaler(config), register_ports(In, LIMIT_REGISTERS)),
            faults=(FaultLatch(count), "fault causes tripped compliance"),
        )

    def _each(self, output: str) -> Value:
        return Cat(getattr(channel, output) for channel in self._channels)

    def elaborate(self, platform: object) -> Module:
        m = super().elaborate(platform)
        sources = {name: getattr(self, name) for name in _FROM_THE_FREE_CLOCK}
        if self._config.has_voltage_loop:
            m.submodules.above_synchronizer = above = Synchronizer(len(self.above))
            m.d.comb += above.i.eq(self.above)
            sources["above"] = above.o
        if self._config.controller:
            sources["steered_amplitude"] = self.steered_amplitude
        quiet = quiet_copies(m, **sources)
        m.d.comb += [
            self.parts.scaler.end_pass.eq(quiet.end_pass),
            self.parts.faults.overdrawn.eq(quiet.overdrawn),
            self.parts.faults.alarms.eq(quiet.alarms),
        ]
        for number, channel in enumerate(self._channels):
            m.submodules[f"channel_{number}"] = channel
            m.d.comb += [
                channel.bus.eq(quiet.bus),
                channel.selected.eq(quiet.selected[number]),
                channel.end_pass.eq(quiet.end_pass),
                channel.too_soon.eq(quiet.too_soon),
                channel.at_compliance.eq(quiet.at_compliance[number]),
            ]
            if self._config.controller:
                m.d.comb += [
                    channel.steered.eq(self.steered[number]),
                    channel.steered_amplitude.eq(quiet.steered_amplitude),
                ]
            if self._config.stim.has_wide_codes:
                m.d.comb += channel.amplitude_high.eq(self.amplitude_high[f"source_{number}"])
        m.d.comb += [getattr(self, name).eq(self._each(name)) for name in _GATHERED]
        self._add_guard_support(m)
        awake = self._each("awake").any() | self.parts.faults.awake
        if self._config.has_voltage_loop:
            awake |= self._add_loop_timer(m, quiet).awake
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
            m.d.comb += [
                channel.limits.eq(Mux(self.tight[number], limits.tight, limits.common)),
                channel.mirrored.eq(self.mirrored[number]),
                channel.fault.eq(faults.fault),
            ]

    def _add_loop_timer(self, m: Module, quiet: SimpleNamespace) -> LoopTimer:
        m.submodules.loop_timer = timer = LoopTimer()
        action = quiet.bus.action
        goes_on = (action == LcuAction.NONE) | (action == LcuAction.EXECUTE)
        m.d.comb += [
            timer.setup.eq(self.voltage_loop),
            timer.in_pass.eq(quiet.playing & goes_on),
            timer.needed.eq(self._each("regulates_voltage").any()),
            self.sample.eq(timer.sample),
        ]
        for number, channel in enumerate(self._channels):
            m.d.comb += [
                channel.loop_tick.eq(timer.tick),
                channel.calibrate.eq(self.voltage_loop.calibrate),
                channel.above.eq(quiet.above[number]),
            ]
        return timer
