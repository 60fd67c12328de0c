"""One chip's place on the board: its electrodes, its supply and the scoreboards of its pins."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from neurocore_model.analog.parts import PartError
from neurocore_model.protocol import words
from neurocore_model.protocol.pins import SUPPLY_OUTPUTS, ControlInputs, ControlOutputs

from .. import seam
from ..seam import AnalogTraces, Block, Drive, Observation, next_input_time
from .backlog import Backlog
from .checks import CheckError, SettingsError
from .control_scoreboard import ControlScoreboard
from .converter_supply import ConverterSupply
from .electrode_side import ElectrodeSide
from .host_bus import CHIP_ID, HostBus
from .oscillator import Oscillator
from .outcome import Outcome, StimResult
from .plan import Plan
from .power_supply import PlainSupply
from .recording_side import RecordingSide
from .train_log import TrainLog

POWER_UP_INPUTS = ControlInputs(resetb=0, chip_id=CHIP_ID)
#: `spi_clk` runs on for longer than any of the chip's own time-outs before it is parked.
PARKING_DELAY_PS = 2 * words.SILENCE_CLOCKS * seam.SPI_PERIOD_PS
TRACE_INTERVAL_PS = 2 * seam.TURN_PS
_NOT_ANALOG = dict.fromkeys(("csb_oe", "data_o", "data_oe", "busy_o", *SUPPLY_OUTPUTS), 0)


class HostPins(NamedTuple):
    """The inputs that a host may set. The board ORs its own levels into them."""

    trigger: int = 0
    halt: int = 0
    link_hold: int = 0
    busy_i: int = 0
    wait_i: int = 0
    fault_i: int = 0


class Site:
    """Each step calls `observe`, lets the host act, and then calls `set_inputs` and `drive`."""

    def __init__(
        self, plan: Plan, chip_id: int, bus: HostBus, oscillator: Oscillator, folder: Path
    ) -> None:
        self.plan, self.chip_id, self._bus, self._oscillator = plan, chip_id, bus, oscillator
        self._is_paced, self._straps = plan.config.link.is_paced, plan.uplink.straps
        self.electrodes = ElectrodeSide(plan)
        array = self.electrodes.array
        self.supply = ConverterSupply(plan, array) if plan.supply else PlainSupply(array)
        self._control = ControlScoreboard(
            plan.config, plan.core_version, POWER_UP_INPUTS, oscillator
        )
        self.register = register = self._control.register
        self.backlog = Backlog()
        # The host's end of the bus has the first chip's bridge or radio, and so that chip's link.
        hearer = bus if chip_id == CHIP_ID else HostBus()
        self.side = RecordingSide(
            plan, self.electrodes, oscillator, hearer, folder, self.backlog, register
        )
        self.log = TrainLog(array, register)
        self.pins = self._analog_pins = ControlOutputs()
        self.host_pins = HostPins()
        #: The host holds `resetb` low until then.
        self.reset_until_ps = 0
        #: Whether the host has found the build that the plan asks for.
        self.is_identified = False
        #: The first difference between the control pins and their reference.
        self.mismatch: CheckError | None = None
        self.link_is_held = False
        self._inputs = POWER_UP_INPUTS
        self._loop_trigger = self._is_tracing = False
        self._active_ps = 0
        self._block: Block | None = None
        self._link_due_ps: int | None = None
        self.last_drive: Drive | None = None

    def finish(self, failure: CheckError | None, stimulations: list[StimResult]) -> Outcome:
        now_ps, side = self._bus.now_ps, self.electrodes
        takes = self.side.finish(now_ps)
        refusals_ps = (each.time_ps for each in self._bus.refusals if each.chip == self.chip_id)
        return Outcome(
            failed_check=None if failure is None else str(failure),
            difference=self._control.difference or (failure.difference if failure else None),
            chip_seconds=now_ps / seam.PS_PER_S,
            recording_start_s=takes[0].start_s,
            recording_pins=takes[0].pins,
            pin_changes_checked=self._control.changes_checked,
            packets_checked=self.side.packets_checked,
            stimulations=tuple(stimulations),
            pulses=tuple(side.pulses.pulses),
            first_pulse=side.pulses.first_pulse,
            findings=side.findings(now_ps),
            artifact=side.artifacts.artifact if side.artifacts else None,
            energy=side.energy.figures(self.plan.probed_electrode) if side.energy else None,
            pump=side.pump.figures() if side.pump else None,
            supplied=self.supply.supplied,
            recorded=takes[0].recorded,
            input_excerpt_v=takes[0].input_excerpt_v,
            has_refused_settings=isinstance(failure, SettingsError),
            response=side.response,
            takes=tuple(takes),
            delivered=side.delivered,
            trains=tuple(self.log.trains),
            faults=tuple(self.log.faults),
            refusals_s=tuple(time_ps / seam.PS_PER_S for time_ps in refusals_ps),
        )

    def work_beside(self) -> None:
        self.backlog.work()
        if front_end := self.side.front_end:
            # The next step meets the error again, and reports it.
            with suppress(PartError):
                front_end.read_ahead()

    def catch_up(self) -> None:
        """Runs the checks that are waiting, and so stores all packets that have arrived."""
        self.backlog.pace(is_due=True, may_wait=False)

    def follow(self, seen: Observation) -> None:
        """Keeps the reference in step after a check has failed."""
        self._control.follow(seen)

    def observe(self, seen: Observation) -> None:
        now_ps, side, waves_ps = seen.time_ps, self.side, self.plan.waves_ps
        self._pace_checks(seen)
        self.backlog.add(self._check_control, seen)
        self._is_tracing = waves_ps is not None and now_ps in waves_ps
        side.link.activity.advance(now_ps)
        self._block = side.advance(seen, single_steps=self._is_tracing)
        if seen.control != self.pins:
            self._pins_changed(now_ps - seam.REPORT_DELAY_PS, seen.control)
        if not side.front_end:
            self.electrodes.forget_before(now_ps)
        elif self._block:
            self.electrodes.forget_before(now_ps - 3 * side.front_end.step_ps)
        is_in_reach = not self.supply.coil_is_away
        self.backlog.add(
            side.link.observe, seen, is_in_reach=is_in_reach, was_held=self.link_is_held
        )
        self.supply.advance(seen)
        self._hold_link(now_ps)

    def set_inputs(self, seen: Observation, shared: HostPins | None, csb: int, data: int) -> None:
        """`shared` has what the other chips of a cluster drive. `csb` and `data` are the lines."""
        now_ps, own = seen.time_ps, self.host_pins
        if shared:
            own = HostPins._make(mine | theirs for mine, theirs in zip(own, shared, strict=True))
        is_reset = self.supply.holds_reset(now_ps) or now_ps < self.reset_until_ps
        if is_reset and self._inputs.resetb:
            self.catch_up()
            self.side.chip_was_reset(now_ps)
            self._bus.chip_was_reset()
        inputs = ControlInputs(
            resetb=int(not is_reset),
            halt=int(self._oscillator.halt(now_ps) | self.supply.halts | own.halt),
            chip_id=self.chip_id,
            csb_i=csb,
            data_i=data,
            trigger=self._bus.trigger | own.trigger,
            busy_i=own.busy_i,
            wait_i=own.wait_i,
            fault_i=own.fault_i,
            **self.electrodes.feedback(now_ps)._asdict(),
        )
        if seen.loop_wake:
            self._active_ps = now_ps
        if inputs != self._inputs or seen.loop_trigger != self._loop_trigger:
            self._inputs, self._loop_trigger = inputs, seen.loop_trigger
            self._active_ps = now_ps
            triggered = inputs._replace(trigger=inputs.trigger | seen.loop_trigger)
            self.backlog.add(self._control.drive, triggered)
        if own.link_hold != self.link_is_held:
            self._hold_link(now_ps)

    def needs_spi_clk(self, now_ps: int) -> bool:
        return (
            not self.plan.park_clock
            or self._bus.talking
            or now_ps < self._active_ps + PARKING_DELAY_PS
            or bool(self.pins.busy_o)
            or not self._control.quiescent
            or (not self._inputs.resetb and self.supply.release_ps is not None)
        )

    def drive(self, now_ps: int, host_due_ps: int, *, spi_clk_runs: bool) -> Drive:
        release_ps, front_end = self.supply.release_ps or 0, self.side.front_end
        parking_ps = self._active_ps + PARKING_DELAY_PS
        deadlines = [
            host_due_ps,
            self._link_due_ps,
            front_end.deadline_ps if front_end else None,
            self.electrodes.feedback_due_ps,
            self._oscillator.deadline_ps(now_ps),
            self.supply.deadline_ps(now_ps),
            next_input_time(now_ps + seam.UPLINK_LOOK_PS) if self._is_paced else None,
            next_input_time(now_ps + seam.BLOCK_CLOCKS * self.plan.record.modulator_period_ps),
            next_input_time(parking_ps) if now_ps < parking_ps else None,
            release_ps if now_ps < release_ps else None,
            next_input_time(now_ps + TRACE_INTERVAL_PS)
            if self._is_tracing and self.electrodes.pulses.in_pulse
            else None,
        ]
        self.last_drive = Drive(
            until_ps=min(deadline for deadline in deadlines if deadline is not None),
            control=self._inputs,
            spi_clk_runs=spi_clk_runs,
            block=self._block,
            link_hold=self.link_is_held,
            link_straps=self._straps,
            block_inputs={**self._bus.block_inputs, **self.supply.block_inputs},
            traces=self._traces(now_ps) if self._is_tracing else None,
        )
        return self.last_drive

    def _pace_checks(self, seen: Observation) -> None:
        """During a train, the checks wait for the next long drive.

        No input of the chip depends on them then, unless replies come over the link. A failure
        ends the run at the same step whether or not the engine has called `work_beside`.
        """
        plan = self.plan
        is_in_a_train = bool(seen.control.busy_o and self.side.front_end) and seen.mod_run
        is_needed = plan.waves_ps or plan.config.wireless or seen.unknown
        self.backlog.pace(
            is_due=bool(self.last_drive and self.last_drive.is_long),
            may_wait=plan.checks_may_wait and is_in_a_train and not is_needed,
        )

    def _check_control(self, seen: Observation) -> None:
        # A build of another size differs from the reference at once, so let the host identify it.
        if self.mismatch is None:
            try:
                self._control.check(seen)
            except CheckError as error:
                self.mismatch = error
        else:
            self._control.follow(seen)
        if self.mismatch and self.is_identified:
            raise self.mismatch
        self.log.observe(seen.time_ps, seen.control)
        self.side.check_run(seen)

    def _pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        self.pins, self._active_ps = pins, time_ps
        self.side.link.activity.pins_changed(time_ps, pins)
        if self.electrodes.pump:
            self.electrodes.pump.pins_changing(time_ps, pins)
        analog_pins = pins._replace(**_NOT_ANALOG)
        if analog_pins != self._analog_pins:
            self._analog_pins = analog_pins
            self.electrodes.pins_changed(time_ps, analog_pins)
            self.side.pins_changed(time_ps, analog_pins)
            self.supply.pins_changed(time_ps, analog_pins)

    def _hold_link(self, now_ps: int) -> None:
        """Sets the level of `link_hold`, and the time of the plan's next change of it."""
        stall, is_stalled, self._link_due_ps = self.plan.link_stall_ps, False, None
        if stall and self.side.recordings:
            started_ps = self.side.recordings[0].started_ps
            if now_ps - started_ps < stall.stop:
                is_stalled = now_ps - started_ps >= stall.start
                change_ps = stall.stop if is_stalled else stall.start
                self._link_due_ps = next_input_time(started_ps + change_ps)
        self.link_is_held = is_stalled or bool(self.host_pins.link_hold)

    def _traces(self, now_ps: int) -> AnalogTraces:
        probe, channel = self.electrodes.array.probe(now_ps), self.plan.probed_electrode
        front_end = self.side.front_end
        others = *(front_end.latest_v if front_end else (0.0, 0.0)), self.supply.volts(now_ps)
        electrode = (probe.current_a, probe.electrode_v, probe.double_layer_v, probe.converter_v)
        return AnalogTraces._make([*(float(v[channel]) for v in electrode), *others])
