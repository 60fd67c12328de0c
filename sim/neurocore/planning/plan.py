"""Assembles the board's plan from the recording, stimulation and analog settings."""

from collections.abc import Callable

from neurocore_model import stimulators
from neurocore_tb.board.plan import Plan, RecordPlan, Scheduled
from neurocore_tb.board.scenario_player import ScenarioPlayer
from neurocore_tb.seam import PS_PER_S

from ..errors import InputError
from ..recordings import Recording
from ..scenario import Scenario
from ..text.quantities import show
from . import analog_parts, contacts
from .build import chip_config, plan_uplink
from .controller import plan_controller
from .impedance import lengthened
from .record import plan_record
from .schedule import check_idle_events, plan_schedule
from .spikes import plan_loop
from .stimulation import StimPlanner
from .supply import RADIO_MARGIN_PS, plan_supply


def make_plan(
    scenario: Scenario, recording: Recording | None, *, waves: bool, note: Callable[[str], None]
) -> Plan:
    record = plan_record(scenario, recording)
    config = chip_config(scenario, record.stream.channels)
    contacts.check_layout(scenario, record.stream.channels)
    for text in record.mode.notes:
        note(text)
    if config.wireless and record.frames * record.frame_ps < RADIO_MARGIN_PS:
        raise InputError(
            "the downlink cannot stop so short a recording in time. Choose a duration of at least "
            f"{show(RADIO_MARGIN_PS / PS_PER_S, 's')}"
        )
    loop = plan_loop(scenario, record, note)
    controller = plan_controller(scenario, record, loop, note)
    planner = StimPlanner(scenario, config, note) if scenario.stim.pulses else None
    if planner is None:
        check_idle_events(scenario.events, record, note)
    else:
        analog_parts.note_what_flatters(scenario, note)
    schedule = plan_schedule(planner, record) if planner else ()
    if schedule and scenario.stim.mode == "impedance" and config.fine_range:
        record = _with_room_for_ranging(record, schedule, recording, note)
    return Plan(
        config=config,
        seed=scenario.seed,
        record=record,
        schedule=schedule,
        waveform=planner.waveform if planner else None,
        cancellation=planner.cancellation if planner else None,
        protected=tuple(scenario.stim.protect) if planner else (),
        electrodes=analog_parts.electrodes(scenario, config),
        electrode_array=analog_parts.electrode_array(scenario, config),
        wiring=contacts.wiring(scenario, config.record_channels),
        answers=contacts.answers(scenario),
        safety=analog_parts.safety_limits(scenario),
        stimulator=analog_parts.stimulator(scenario, config),
        tbcb=analog_parts.tbcb(scenario, config),
        tissue=analog_parts.tissue(scenario),
        pump=analog_parts.pump(scenario, config),
        supply=plan_supply(scenario),
        loop=controller.band if controller and loop else loop,
        controller=controller,
        uplink=plan_uplink(scenario),
        stimulator_model=stimulators.model_of(config.stimulator),
        host=ScenarioPlayer,
        link_stall_ps=_link_stall(scenario, record, note),
        host_silence_ps=_host_silence(scenario),
        park_clock=scenario.host.park_clock,
        waves_ps=_waves_window(scenario, record, note) if waves else None,
    )


def _with_room_for_ranging(
    record: RecordPlan,
    schedule: tuple[Scheduled, ...],
    recording: Recording | None,
    note: Callable[[str], None],
) -> RecordPlan:
    longer = lengthened(record, schedule)
    if longer.frames > record.frames:
        needed = f"trying the weakest test current first takes {show(longer.seconds, 's')}"
        if recording:
            raise InputError(f"{needed}. Choose a longer duration, or a longer recording")
        note(f"{needed}, so the run lasts that long")
    return longer


def _link_stall(scenario: Scenario, record: RecordPlan, note: Callable[[str], None]) -> range:
    events = scenario.events
    if events.link_stall is None:
        return range(0)
    start_ps = round(events.link_stall * PS_PER_S)
    if start_ps >= record.frames * record.frame_ps:
        raise InputError(
            f"events.link_stall = {show(events.link_stall, 's')} is after the recording's end. "
            f"Choose less than {show(record.seconds, 's')}"
        )
    stop_ps = start_ps + round(events.link_stall_for * PS_PER_S)
    if stop_ps > record.frames * record.frame_ps:
        note(
            "the link's stall outlasts the recording, so the run goes on until "
            f"{show(stop_ps / PS_PER_S, 's')}; events.link_stall_for sets its length"
        )
    return range(start_ps, stop_ps)


def _host_silence(scenario: Scenario) -> int | None:
    silence_s = scenario.events.host_silence
    if silence_s is not None and scenario.limits.watchdog is None:
        raise InputError("events.host_silence changes nothing without limits.watchdog. Set both")
    return None if silence_s is None else round(silence_s * PS_PER_S)


def _waves_window(scenario: Scenario, record: RecordPlan, note: Callable[[str], None]) -> range:
    start_s, length_s = scenario.waves.start, scenario.waves.duration
    run_s = record.seconds
    if start_s >= run_s:
        raise InputError(
            f"waves.start = {show(start_s, 's')} is after the run's end. "
            f"Choose less than {show(run_s, 's')}"
        )
    if start_s > 0 or length_s < run_s:
        note(
            f"the waves hold {show(length_s, 's')} from {show(start_s, 's')} on; "
            "waves.start and waves.duration choose another stretch"
        )
    start_ps, length_ps = (
        round(time_s * 1e9) * PS_PER_S // 10**9 for time_s in (start_s, length_s)
    )
    return range(start_ps, start_ps + length_ps)
