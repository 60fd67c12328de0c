"""Integrates the nominal current from the pins, and checks it against the declared limits."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from neurocore_model.analog.numeric import bus_field, set_bits
from neurocore_model.analog.tbcb import attenuator_bus
from neurocore_model.protocol import registers
from neurocore_model.protocol.nominal import BALANCE_STEP_A
from neurocore_model.protocol.pins import CB_SHIFT_BITS, ControlOutputs, selected_range
from neurocore_model.protocol.registers import Register
from neurocore_model.stimulators import model_of
from neurocore_tb.seam import SPI_PERIOD_PS

from .shared_load import Change
from .trains import Train

LIMIT_REGISTERS = (
    registers.CHARGE_LIMITS, registers.TIME_LIMITS, registers.SWING_LIMITS, registers.MIRRORED,
    registers.PASS_LIMIT, registers.BALANCE_BUDGET, registers.ATTENUATOR_LIMIT, registers.CEILINGS,
)  # fmt: skip
#: The values of the fields of each limit register that the build has.
Declared = Mapping[Register, Mapping[str, int]]

_PS_PER_US = 10**6
_NC_PER_A_PS = 1e-3
#: TBCB gives up one clock after its budget is spent; see docs/blocks/guards.md.
_LAST_BALANCING_CLOCK_NC = 0.047
_ROUNDING = 1e-9


@dataclass
class _Pass:
    """One electrode's sums since the pass began."""

    net_nc: float = 0.0
    lowest_nc: float = 0.0
    highest_nc: float = 0.0
    moved_nc: float = 0.0
    phase_us: float = 0.0
    is_anodic: bool = False
    cycle_nc: float = 0.0
    balancing_nc: float = 0.0
    attenuated_clocks: float = 0.0


class PinMeter:
    def __init__(self, train: Train, declared: Declared, changes: Sequence[Change]) -> None:
        self._config, self._declared = train.config, declared
        self._passes_left = train.plan.passes
        #: The first limit that the pins break.
        self.broken: str | None = None
        #: All stimulation charge, by electrode and by whether it was anodic.
        self.delivered_nc: dict[tuple[int, bool], float] = defaultdict(float)
        self._passes: dict[int, _Pass] = defaultdict(_Pass)
        self._current_end_ps: int | None = None
        for (start_ps, pins), (end_ps, following) in pairwise(changes):
            if end_ps > start_ps:
                self._stimulate(start_ps, end_ps, pins)
                self._balance(end_ps - start_ps, pins)
                self._attenuate(end_ps - start_ps, pins)
            if following.cb_reset and not pins.cb_reset:
                for sums in self._passes.values():
                    sums.cycle_nc = 0.0
            # The recorders reconnect at the true end of a pass, but not if only `wait_o` flips.
            if pins.wait_o and not following.wait_o and following.rec_connect & ~pins.rec_connect:
                self._end_pass(following)

    def _hold(self, quantity: str, value: float, limit: float) -> None:
        if value > limit + _ROUNDING and not self.broken:
            self.broken = f"{quantity} is {value:.4g}, and its limit {limit:.4g}"

    def _reached(self, pins: ControlOutputs, bus: int) -> Iterator[tuple[int, int]]:
        """Yields each connected source of `bus`, with the source's electrode."""
        routes = model_of(self._config.stimulator).routes(pins, self._config.stim_channels)
        for source in set_bits(bus):
            if (electrode := routes[source]) is not None:
                yield source, electrode

    def _stimulate(self, start_ps: int, end_ps: int, pins: ControlOutputs) -> None:
        if not (driving := pins.stim_anodic | pins.stim_cathodic):
            return
        declared, steps_a = self._declared, self._config.stim.all_steps_a
        step_a = steps_a[selected_range(pins) if len(steps_a) > 1 else 0]
        is_first = not any(sums.moved_nc for sums in self._passes.values())
        for source, electrode in self._reached(pins, driving):
            current_a = step_a * bus_field(pins.stim_code, source, self._config.stim_code_bits)
            if not current_a:
                continue
            if is_first and self._current_end_ps is not None:
                rest_us = (start_ps - self._current_end_ps) / _PS_PER_US
                if rest_us < declared[registers.TIME_LIMITS]["rest_us"] and not self.broken:
                    self.broken = f"the rest is only {rest_us:.4g} µs"
            is_first, self._current_end_ps = False, end_ps
            ceiling_ua = declared[registers.CEILINGS]["amplitude_ua"]
            self._hold("the amplitude in µA", current_a * 1e6, ceiling_ua)
            for is_anodic, bus in ((True, pins.stim_anodic), (False, pins.stim_cathodic)):
                if bus >> source & 1:
                    self._add(electrode, is_anodic, current_a, end_ps - start_ps)

    def _add(self, electrode: int, is_anodic: bool, current_a: float, duration_ps: int) -> None:
        declared, sums = self._declared, self._passes[electrode]
        charge_nc = current_a * duration_ps * _NC_PER_A_PS
        self.delivered_nc[electrode, is_anodic] += charge_nc
        sums.net_nc += charge_nc if is_anodic else -charge_nc
        sums.moved_nc += charge_nc
        sums.lowest_nc = min(sums.lowest_nc, sums.net_nc)
        sums.highest_nc = max(sums.highest_nc, sums.net_nc)
        sums.phase_us = sums.phase_us * (is_anodic == sums.is_anodic) + duration_ps / _PS_PER_US
        sums.is_anodic = is_anodic

        limits, swing = declared[registers.CHARGE_LIMITS], declared[registers.SWING_LIMITS]
        phase_nc = min(limits["phase_nc"], declared[registers.CEILINGS]["phase_nc"])
        sign = -1 if declared[registers.MIRRORED]["channels"] >> electrode & 1 else 1
        for quantity, value, limit in (
            ("a phase in nC", sums.highest_nc - sums.lowest_nc, phase_nc),
            ("a phase in µs", sums.phase_us, declared[registers.TIME_LIMITS]["phase_us"]),
            ("the moved charge in nC", sums.moved_nc, declared[registers.PASS_LIMIT]["moved_nc"]),
            ("the swing in nC", sign * sums.net_nc, swing["anodic_nc"]),
            ("the swing in nC", -sign * sums.net_nc, swing["cathodic_nc"]),
        ):
            self._hold(quantity, value, limit)

    def _balance(self, duration_ps: int, pins: ControlOutputs) -> None:
        budget = self._declared[registers.BALANCE_BUDGET]
        for source, electrode in self._reached(pins, pins.cb_anodic | pins.cb_cathodic):
            shift = bus_field(pins.cb_shift, source, CB_SHIFT_BITS)
            charge_nc = pins.cb_level * BALANCE_STEP_A / (1 << shift) * duration_ps * _NC_PER_A_PS
            sums = self._passes[electrode]
            sums.cycle_nc += charge_nc
            sums.balancing_nc += charge_nc
            for quantity, value, limit in (
                ("a balancing cycle in nC", sums.cycle_nc, budget["cycle_nc"]),
                ("a balancing in nC", sums.balancing_nc, budget["whole_nc"]),
            ):
                self._hold(quantity, value, limit + _LAST_BALANCING_CLOCK_NC)

    def _attenuate(self, duration_ps: int, pins: ControlOutputs) -> None:
        if limit := self._declared.get(registers.ATTENUATOR_LIMIT):
            for _, electrode in self._reached(pins, attenuator_bus(pins)):
                sums = self._passes[electrode]
                sums.attenuated_clocks += duration_ps / SPI_PERIOD_PS
                self._hold(
                    "the attenuator's time in clocks", sums.attenuated_clocks, limit["clocks"] + 1
                )

    def _end_pass(self, pins: ControlOutputs) -> None:
        """The limit on net charge promises no more than a fault after a pass that exceeds it.

        That limit does not judge an abort, which the pins show as a train that ends too soon.
        """
        self._passes_left -= 1
        is_excused = pins.fault_o or (self._passes_left > 0 and not pins.busy_o)
        limit_nc = self._declared[registers.CHARGE_LIMITS]["net_nc"]
        for sums in () if is_excused else self._passes.values():
            self._hold("with no fault, the net charge in nC", abs(sums.net_nc), limit_nc)
        self._passes.clear()
