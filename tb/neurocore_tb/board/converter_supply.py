"""A supply that the core's own controller regulates, with its monitor and its power-on reset."""

import numpy as np

from neurocore_model.analog import ElectrodeArray
from neurocore_model.analog.numeric import bus_values
from neurocore_model.power.interface import Conditions, Floats
from neurocore_model.protocol.pins import ControlOutputs, driving_sources

from ..seam import INPUT_OFFSET_PS, PS_PER_S, RESET_RELEASE_PS, TURN_PS, Observation
from .checks import at
from .outcome import Supplied
from .plan import Plan
from .power_controller import PowerController
from .power_supply import PowerSupply

#: The monitor's thresholds, as shares of the nominal voltage.
RESET_BELOW, HALT_BELOW, GOOD_ABOVE = 0.6, 0.75, 0.9
#: The chip draws this share of its current while it is held in reset.
SHARE_IN_RESET = 0.1
#: How far the circuit is solved ahead, and how often a changing stimulator load is read.
LOOK_AHEAD_PS, LOAD_STEP_PS = 2 * 10**9, 5 * 10**6


class ConverterSupply(PowerSupply):
    """The circuit moves on a period at a time, under the mean load of that period.

    `halt` also rises as soon as the source is gone, so that the stored charge goes to the discharge
    and not to the rest of a pulse.
    """

    RETURN_PS = 20 * 10**9

    def __init__(self, plan: Plan, electrodes: ElectrodeArray) -> None:
        super().__init__(electrodes)
        assert plan.supply is not None
        self._parts, self._stimulator = plan.supply, plan.stimulator_model
        self._converter = plan.supply.converter(plan.supply.storage_f)
        self._controller = PowerController(self._converter)
        self._period_ps = self._controller.period_ps
        self._load_step_periods = -(-LOAD_STEP_PS // self._period_ps)
        self._periods = RESET_RELEASE_PS // self._period_ps
        self._due_periods: int | None = self._periods + 1
        self._has_source = True
        #: The electrodes that a source drives, as flags; None if there is none.
        self._driven: Floats | None = None
        self._load_a = self._extra_c = 0.0
        self._up_ps: int | None = None
        self._range_v = np.inf, -np.inf
        self.release_ps = None

    @property
    def supplied(self) -> Supplied:
        if self._up_ps is None:
            return super().supplied
        lowest_v, highest_v = map(float, self._range_v)
        return super().supplied._replace(
            up_s=self._up_ps / PS_PER_S,
            lowest_v=lowest_v,
            highest_v=highest_v,
            periods_checked=self._controller.periods_checked,
        )

    def fail(self, now_ps: int, from_ps: int, lasts_ps: int) -> None:
        super().fail(now_ps, from_ps, lasts_ps)
        self._due_periods = None

    def volts(self, now_ps: int) -> float:
        return float(self._converter.state[0])

    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        driven = self._electrodes.electrode_bus(pins, driving_sources(pins))
        if driven or self._driven is not None:
            self._solve_until(self._periods_by(time_ps))
            self._driven = bus_values(driven, self._electrodes.channels) * 1.0 if driven else None
            self._read_load(time_ps)

    def advance(self, seen: Observation) -> None:
        now_ps, periods = seen.time_ps, self._periods_by(seen.time_ps)
        if self._due_periods is None or periods < self._due_periods:
            return
        self._solve_until(periods)
        while self._switches and self._switches[0][0] <= now_ps:
            self._has_source = self._switches.pop(0)[1]
            self.coil_is_away = self._converter.HAS_COIL and not self._has_source
        self._controller.end_period(now_ps, seen.block_outputs)
        self.block_inputs = self._controller.block_inputs
        self._watch(now_ps)
        if self._driven is not None and periods % self._load_step_periods == 0:
            self._read_load(now_ps)
        self._due_periods = None

    def deadline_ps(self, now_ps: int) -> int | None:
        if self._due_periods is None:
            self._solve_until(self._periods_by(now_ps))
            self._due_periods = self._periods + self._uneventful_periods()
        return self._due_periods * self._period_ps + INPUT_OFFSET_PS

    def _periods_by(self, time_ps: int) -> int:
        return (time_ps - INPUT_OFFSET_PS) // self._period_ps

    def _uneventful_periods(self) -> int:
        """The periods up to and with the next one after which the board must act."""
        if self._controller.is_running:
            return 1
        most = max(1, LOOK_AHEAD_PS // self._period_ps)
        if self._driven is not None:
            most = self._load_step_periods - self._periods % self._load_step_periods
        if self._switches:
            most = min(most, max(1, self._periods_by(self._switches[0][0] - 1) + 1 - self._periods))
        if self._extra_c:
            return 1
        state = self._converter.state.copy()
        periods = len(self._converter.advance(self._controller.outputs, self._conditions(), most))
        self._converter.state = state
        return periods

    def _solve_until(self, periods: int) -> None:
        while self._periods < periods:
            wanted = 1 if self._extra_c else periods - self._periods
            supply_v = self._converter.advance(self._controller.outputs, self._conditions(), wanted)
            self._periods, self._extra_c = self._periods + len(supply_v), 0.0
            if self._up_ps is not None:
                lowest_v, highest_v = self._range_v
                self._range_v = min(lowest_v, supply_v.min()), max(highest_v, supply_v.max())

    def _conditions(self) -> Conditions:
        nominal_v, is_reset = self._converter.NOMINAL_V, self.release_ps is None
        low, high = (-np.inf if is_reset else RESET_BELOW), GOOD_ABOVE
        if not (is_reset or self.halts):
            low, high = HALT_BELOW, np.inf
        return Conditions(
            field_v=self._parts.field_v * self._has_source,
            load_siemens=self._parts.core_a / nominal_v * (SHARE_IN_RESET if is_reset else 1),
            load_a=self._load_a + self._extra_c * PS_PER_S / self._period_ps,
            low_v=low * nominal_v,
            high_v=high * nominal_v if self._has_source else np.inf,
        )

    def _read_load(self, time_ps: int) -> None:
        """The stimulators' rails are made from the supply without loss."""
        load_a = 0.0
        if self._driven is not None:
            probe = self._electrodes.probe(time_ps)
            rail_v = self._stimulator.rail_v(probe.electrode_v)
            if rail_v is None:
                rail_v = np.copysign(self._electrodes.compliance_v, probe.current_a)
            watts = (probe.current_a * rail_v).clip(0) @ self._driven
            load_a = float(watts) / self._converter.NOMINAL_V
        # The part of this period that is over had the earlier load.
        passed_ps = time_ps - INPUT_OFFSET_PS - self._periods * self._period_ps
        self._extra_c += (self._load_a - load_a) * passed_ps / PS_PER_S
        self._load_a, self._due_periods = load_a, None

    def _watch(self, now_ps: int) -> None:
        share = self.volts(now_ps) / self._converter.NOMINAL_V
        is_good = share > GOOD_ABOVE and self._has_source
        if self.release_ps is None:
            if is_good:
                # Reset must end where a turn of the bus begins.
                self.release_ps = (now_ps // TURN_PS + 2) * TURN_PS + INPUT_OFFSET_PS
                self._up_ps = self._up_ps or now_ps
            else:
                return
        if is_good if self.halts else (share < HALT_BELOW or not self._has_source):
            self.turns_ps.append(now_ps)
            if self.halts and self._has_source:
                self.overload = (
                    f"{at(now_ps)}, the supply has fallen to {self.volts(now_ps):.2f} V under its "
                    "load, and the supply monitor has halted the chip"
                )
        if share < RESET_BELOW:
            self.release_ps = None
            self.resets_ps.append(now_ps)
