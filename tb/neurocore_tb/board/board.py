"""Joins host, analog parts and scoreboards, and answers each observation with what to do next."""

from typing import BinaryIO

from neurocore_model.protocol import words
from neurocore_model.protocol.pins import SUPPLY_OUTPUTS, ControlInputs, ControlOutputs

from .. import seam
from ..seam import AnalogTraces, Drive, Observation, next_input_time
from .backlog import Backlog
from .checks import RUN_ON_PS, CheckError
from .control_scoreboard import ControlScoreboard
from .converter_supply import ConverterSupply
from .electrode_side import ElectrodeSide
from .host import HostPorts
from .host_bus import CHIP_ID, HostBus
from .host_recording import HostRecording
from .oscillator import Oscillator
from .outcome import Outcome
from .plan import Plan
from .power_supply import PlainSupply
from .radio_bus import RadioBus
from .recording_side import RecordingSide

POWER_UP_INPUTS = ControlInputs(resetb=0, chip_id=CHIP_ID)
#: `spi_clk` runs on for longer than any of the chip's own time-outs before it is parked.
PARKING_DELAY_PS = 2 * words.SILENCE_CLOCKS * seam.SPI_PERIOD_PS
TRACE_INTERVAL_PS = 2 * seam.TURN_PS
_NOT_ANALOG = dict.fromkeys(("csb_oe", "data_o", "data_oe", "busy_o", *SUPPLY_OUTPUTS), 0)


class Board:
    """The chip's surroundings. An engine calls `step` until it returns None, and then `finish`."""

    def __init__(self, plan: Plan, link_file: BinaryIO) -> None:
        self._plan = plan
        self._is_paced, self._straps = plan.config.link.is_paced, plan.uplink.straps
        self._electrodes = ElectrodeSide(plan)
        self._oscillator = Oscillator()
        array = self._electrodes.array
        self._supply = ConverterSupply(plan, array) if plan.supply else PlainSupply(array)
        self._control = ControlScoreboard(
            plan.config, plan.core_version, POWER_UP_INPUTS, self._oscillator
        )
        self._bus = RadioBus(plan) if plan.config.wireless else HostBus()
        self._backlog = Backlog()
        self._side = RecordingSide(
            plan, array, self._oscillator, self._bus, link_file, self._backlog
        )
        recording = HostRecording(plan, self._bus, self._side)
        pulses = self._electrodes.pulses
        self._program = plan.host(
            HostPorts(plan, self._bus, recording, self._oscillator, self._supply, pulses)
        )
        self._host = self._program.run()
        self._inputs = POWER_UP_INPUTS
        self._analog_pins = ControlOutputs()
        self._loop_trigger = False
        self._active_ps = 0
        self._mismatch: CheckError | None = None
        self._failure: CheckError | None = None
        self._drive: Drive | None = None
        self._end_ps = 0

    @property
    def progress(self) -> float:
        """The part of the recording that is done."""
        record, started_ps = self._plan.record, self._side.first.started_ps
        if started_ps is None:
            return 0.0
        return min(1.0, (self._bus.now_ps - started_ps) / (record.frames * record.frame_ps))

    def finish(self) -> Outcome:
        side, first = self._electrodes, self._side.first
        failure = self._failure
        return Outcome(
            failed_check=None if failure is None else str(failure),
            difference=self._control.difference or (failure.difference if failure else None),
            chip_seconds=self._bus.now_ps / seam.PS_PER_S,
            recording_start_s=(first.started_ps or 0) / seam.PS_PER_S,
            recording_pins=first.first_pins,
            pin_changes_checked=self._control.changes_checked,
            packets_checked=self._side.packets_checked,
            stimulations=tuple(self._program.results),
            pulses=tuple(side.pulses.pulses),
            first_pulse=side.pulses.first_pulse,
            findings=side.findings(self._bus.now_ps),
            artifact=side.artifacts.artifact if side.artifacts else None,
            energy=side.energy.figures(self._plan.probed_electrode) if side.energy else None,
            pump=side.pump.figures() if side.pump else None,
            supplied=self._supply.supplied,
            recorded=self._side.recorded,
            input_excerpt_v=first.input_excerpt_v,
        )

    def work_beside(self) -> None:
        """Checks the last steps and prepares the next block, which `step` would do otherwise.

        An engine may call this from another thread while it runs a `Drive` that `is_long`.
        """
        self._backlog.work()
        self._side.front_end.read_ahead()

    def step(self, seen: Observation) -> Drive | None:
        if self._failure:
            self._control.follow(seen)
            return self._run_on(seen)
        try:
            self._drive = self._step(seen)
        except Exception as error:
            # A chip that has failed a waiting check may since have given the models anything.
            first = self._backlog.work() or error
            if not isinstance(first, CheckError):
                raise
            self._failure = self._mismatch or first
            self._end_ps = next_input_time(seen.time_ps + RUN_ON_PS)
            return self._run_on(seen)
        return self._drive

    def _run_on(self, seen: Observation) -> Drive | None:
        """Holds the inputs for a moment, since no viewer shows a change at the end of the waves."""
        if not (self._drive and self._plan.waves_ps) or seen.time_ps >= self._end_ps:
            return None
        return self._drive._replace(until_ps=self._end_ps, block=None, traces=None)

    def _step(self, seen: Observation) -> Drive | None:
        now_ps, has_coil = seen.time_ps, not self._supply.coil_is_away
        link_hold, link_due_ps = self._link_hold(now_ps)
        self._bus.now_ps = now_ps
        self._pace_checks(seen)
        self._backlog.add(self._check_control, seen)
        tracing = self._plan.waves_ps is not None and now_ps in self._plan.waves_ps
        self._side.checks.activity.advance(now_ps)
        block = self._side.front_end.advance(seen, single_steps=tracing)
        if seen.control != self._bus.pins:
            self._pins_changed(now_ps - seam.REPORT_DELAY_PS, seen.control)
        if block:
            self._electrodes.forget_before(now_ps - 2 * self._side.front_end.step_ps)
        self._backlog.add(self._side.checks.observe, seen, is_in_reach=has_coil)
        self._supply.advance(seen)
        if self._inputs.resetb and self._supply.holds_reset(now_ps):
            self._backlog.pace(is_due=True, may_wait=False)
            self._side.chip_was_reset()
            self._bus.chip_was_reset()
        self._bus.observe(seen, has_carrier=not self._supply.coil_is_away, link_is_held=link_hold)
        host_due_ps = next(self._host, None)
        if host_due_ps is None:
            self._backlog.pace(is_due=True, may_wait=False)
            return None
        self._drive_inputs(seen)
        release_ps = self._supply.release_ps or 0
        parking_ps = self._active_ps + PARKING_DELAY_PS
        deadlines = [
            host_due_ps,
            link_due_ps,
            self._side.front_end.deadline_ps,
            self._electrodes.feedback_due_ps,
            self._oscillator.deadline_ps(now_ps),
            self._supply.deadline_ps(now_ps),
            next_input_time(now_ps + seam.UPLINK_LOOK_PS) if self._is_paced else None,
            next_input_time(now_ps + seam.BLOCK_CLOCKS * self._plan.record.modulator_period_ps),
            next_input_time(parking_ps) if now_ps < parking_ps else None,
            release_ps if now_ps < release_ps else None,
            next_input_time(now_ps + TRACE_INTERVAL_PS)
            if tracing and self._electrodes.pulses.in_pulse
            else None,
        ]
        return Drive(
            until_ps=min(deadline for deadline in deadlines if deadline is not None),
            control=self._inputs,
            spi_clk_runs=self._oscillator.runs(now_ps) and self._needs_spi_clk(now_ps),
            block=block,
            link_hold=link_hold,
            link_straps=self._straps,
            block_inputs={**self._bus.block_inputs, **self._supply.block_inputs},
            traces=self._traces(now_ps) if tracing else None,
        )

    def _pace_checks(self, seen: Observation) -> None:
        """During a train, the checks wait for the next long drive.

        No input of the chip depends on them then, unless replies come over the link. A failure
        ends the run at the same step whether or not the engine has called `work_beside`.
        """
        plan = self._plan
        is_in_a_train = bool(seen.control.busy_o) and seen.mod_run
        is_needed = plan.waves_ps or plan.config.wireless or seen.unknown
        self._backlog.pace(
            is_due=bool(self._drive and self._drive.is_long),
            may_wait=plan.checks_may_wait and is_in_a_train and not is_needed,
        )

    def _check_control(self, seen: Observation) -> None:
        # A build of another size differs from the reference at once, so let the host identify it.
        if self._mismatch is None:
            try:
                self._control.check(seen)
            except CheckError as error:
                self._mismatch = error
        else:
            self._control.follow(seen)
        if self._mismatch and self._program.identified:
            raise self._mismatch

    def _pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        self._active_ps = time_ps
        self._bus.pins_changed(time_ps, pins)
        self._side.checks.activity.pins_changed(time_ps, pins)
        if self._electrodes.pump:
            self._electrodes.pump.pins_changing(time_ps, pins)
        analog_pins = pins._replace(**_NOT_ANALOG)
        if analog_pins != self._analog_pins:
            self._analog_pins = analog_pins
            self._electrodes.pins_changed(time_ps, analog_pins)
            self._side.front_end.pins_changed(time_ps, analog_pins)
            self._supply.pins_changed(time_ps, analog_pins)

    def _drive_inputs(self, seen: Observation) -> None:
        now_ps = seen.time_ps
        inputs = self._inputs._replace(
            resetb=int(not self._supply.holds_reset(now_ps)),
            halt=int(self._oscillator.halt(now_ps) | self._supply.halts),
            csb_i=self._bus.csb,
            data_i=self._bus.data,
            trigger=self._bus.trigger,
            **self._electrodes.feedback(now_ps)._asdict(),
        )
        if seen.loop_wake:
            self._active_ps = now_ps
        if inputs != self._inputs or seen.loop_trigger != self._loop_trigger:
            self._inputs, self._loop_trigger = inputs, seen.loop_trigger
            self._active_ps = now_ps
            triggered = inputs._replace(trigger=inputs.trigger | seen.loop_trigger)
            self._backlog.add(self._control.drive, triggered)

    def _link_hold(self, now_ps: int) -> tuple[bool, int | None]:
        """Returns the level of `link_hold`, and the time of its next change."""
        stall, started_ps = self._plan.link_stall_ps, self._side.first.started_ps
        if started_ps is None or not stall or now_ps - started_ps >= stall.stop:
            return False, None
        held = now_ps - started_ps >= stall.start
        return held, next_input_time(started_ps + (stall.stop if held else stall.start))

    def _needs_spi_clk(self, now_ps: int) -> bool:
        return (
            not self._plan.park_clock
            or self._bus.talking
            or now_ps < self._active_ps + PARKING_DELAY_PS
            or bool(self._bus.pins.busy_o)
            or not self._control.quiescent
            or (not self._inputs.resetb and self._supply.release_ps is not None)
        )

    def _traces(self, now_ps: int) -> AnalogTraces:
        probe, channel = self._electrodes.array.probe(now_ps), self._plan.probed_electrode
        others = *self._side.front_end.latest_v, self._supply.volts(now_ps)
        electrode = (probe.current_a, probe.electrode_v, probe.double_layer_v, probe.converter_v)
        return AnalogTraces._make([*(float(v[channel]) for v in electrode), *others])
