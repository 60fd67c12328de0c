"""When each stimulation starts, and whether it fits into the recording."""

import math
from collections.abc import Callable
from dataclasses import replace

from neurocore_model.host.pattern import MOST_PASSES, Pattern
from neurocore_model.host.stimulation import Stimulation
from neurocore_model.protocol.registers import BalanceMode
from neurocore_model.protocol.words import SPI_CLOCK_HZ, TURNAROUND_CLOCKS
from neurocore_tb.board.plan import Interruption, RecordPlan, Scheduled
from neurocore_tb.seam import PS_PER_S, SPI_PERIOD_PS

from ..errors import InputError
from ..scenario import Scenario
from ..scenario.stim_sections import Events, Stim
from ..text.quantities import show
from .controller import steered
from .impedance import ranging_schedule
from .pattern import one_train, plan_pattern
from .stimulation import StimPlanner
from .supply import bus_margin_ps, recovery_ps

LATEST_DEFAULT_START_PS = PS_PER_S // 100


def plan_schedule(
    planner: StimPlanner, record: RecordPlan, single_train: Stimulation | None = None
) -> tuple[Scheduled, ...]:
    """A `single_train` takes the place of the scenario's pattern."""
    stim = planner.scenario.stim
    start_ps = _start_ps(stim, record)
    period_ps = planner.period_clocks * SPI_PERIOD_PS
    room_ps = record.frames * record.frame_ps - start_ps
    if stim.mode == "impedance":
        check_idle_events(planner.scenario.events, record, planner.note)
        measurements = planner.measurements(record.front_end)
        if not planner.config.fine_range:
            _check_period(planner, measurements[0])
        _check_recorded(measurements, record, start_ps + len(measurements) * period_ps)
        if planner.config.fine_range:
            return ranging_schedule(planner, record, measurements, start_ps)
        return tuple(
            Scheduled(measurement, start_ps + number * period_ps, tolerated=("compliance",))
            for number, measurement in enumerate(measurements)
        )
    by_loop = planner.scenario.loop.source != "none"
    train, pattern = single_train, None
    if train is None and by_loop:
        train = one_train(planner, "the closed loop")
    elif train is None:
        train, pattern = _fitted_train(planner, record, room_ps)
    train = steered(planner, train, pattern)
    if record.mode.global_setup is not None:
        train = replace(train, global_setup=record.mode.global_setup)
    event = _interruption(planner.scenario.events)
    scheduled = Scheduled(train, start_ps, stim.trigger, event, pattern=pattern)
    if scheduled.passes > 1:
        _check_period(planner, train)
    if by_loop:
        if scheduled.interruption or stim.trigger or stim.start is not None:
            raise InputError(
                "with loop.source the chip alone decides when to stimulate. Leave stim.start, "
                "stim.trigger, and the events that interrupt a train unset"
            )
        scheduled = Scheduled(train, 0, by_trigger=True)
    if scheduled.interruption:
        _check_event_in_run(scheduled.interruption, scheduled, room_ps, planner.note)
        _check_bus_is_free(scheduled.interruption, planner.scenario, start_ps, record)
    if train.voltage_loop and stim.calibrate:
        return Scheduled(planner.calibration(train), None, pulses=False), scheduled
    return (scheduled,)


def _fitted_train(
    planner: StimPlanner, record: RecordPlan, room_ps: int
) -> tuple[Stimulation, Pattern | None]:
    """The first train that the recording has room for, with the pattern unless that is all."""
    stim = planner.scenario.stim
    pattern = plan_pattern(planner, -(-room_ps // SPI_PERIOD_PS), record.frame_ps // SPI_PERIOD_PS)
    # The limits are for the whole pattern, at its full amplitude.
    train = planner.train(pattern.pulses)
    if pattern.pulses < stim.most_pulses < math.inf:
        planner.note(
            f"the recording has room for {pattern.pulses} of the {stim.most_pulses} pulses"
        )
    if stim.pattern == "continuous" and pattern.pulses <= MOST_PASSES:
        return train, None
    passes, sources = len(next(pattern.trains())), pattern.levels[0].sources
    return replace(train, passes=passes, sources=sources), pattern


def _interruption(events: Events) -> Interruption | None:
    times_s = {"abort": events.abort, "stop": events.stop, "clock_stop": events.clock_stop}
    times_s["supply_sag"] = events.supply_sag
    lasts_s = {"clock_stop": events.clock_stop_for, "supply_sag": events.supply_sag_for}
    given = [
        Interruption(
            kind, round(after_s * SPI_CLOCK_HZ), round(lasts_s.get(kind, 0) * SPI_CLOCK_HZ)
        )
        for kind, after_s in times_s.items()
        if after_s is not None
    ]
    if len(given) > 1:
        raise InputError(
            f"events.{given[0].kind} and events.{given[1].kind} are both set. Keep one"
        )
    return given[0] if given else None


def refuse_scripts(scenario: Scenario) -> None:
    """Refuses the events that only the scenario player brings about."""
    event = _interruption(scenario.events)
    if event or scenario.events.host_silence is not None:
        raise InputError(
            f"events.{event.kind if event else 'host_silence'} is part of the script that "
            "`neurocore run` plays, and here your program is the host. Leave the key out, and stop "
            "the train or set the pin `halt` from the program"
        )


def check_idle_events(events: Events, record: RecordPlan, note: Callable[[str], None]) -> None:
    """Checks the scenario's events in a run that has no pulse train for them to interrupt."""
    if event := _interruption(events):
        _require_before(event, record.frames * record.frame_ps)
        note(f"events.{event.kind} does nothing, since this run has no pulse train to interrupt")


def _check_event_in_run(
    event: Interruption, scheduled: Scheduled, room_ps: int, note: Callable[[str], None]
) -> None:
    """Refuses an event that comes after both the recording and the last pulse have ended."""
    train = scheduled.stimulation
    pulsing_clocks = scheduled.start_clocks(scheduled.passes - 1) + train.pass_clocks
    _require_before(event, max(room_ps, pulsing_clocks * SPI_PERIOD_PS))
    if event.after_clocks > pulsing_clocks + train.period_clocks:
        note(
            f"events.{event.kind} comes after the last pulse, which is due to end "
            f"{show(pulsing_clocks / SPI_CLOCK_HZ, 's')} after the train's start"
        )


def _require_before(event: Interruption, end_ps: int) -> None:
    if event.after_clocks * SPI_PERIOD_PS >= end_ps:
        raise InputError(
            f"events.{event.kind} = {show(event.after_clocks / SPI_CLOCK_HZ, 's')} is after the "
            f"recording's end. Choose less than {show(end_ps / PS_PER_S, 's')}, "
            "or a longer duration"
        )


def _check_bus_is_free(
    event: Interruption, scenario: Scenario, start_ps: int, record: RecordPlan
) -> None:
    """The host stops the recording in the middle of its last frame, and needs its clock then."""
    from_ps = start_ps + event.after_clocks * SPI_PERIOD_PS
    until_ps = from_ps + event.lasts_clocks * SPI_PERIOD_PS
    until_ps += recovery_ps(scenario) * (event.kind == "supply_sag")
    stim, margin_ps = scenario.stim, bus_margin_ps(scenario)
    stop_ps = record.frames * record.frame_ps - record.frame_ps // 2
    if from_ps - margin_ps < stop_ps < until_ps + margin_ps:
        # A longer run has a later default start, and `show` may round down by half a percent.
        until_ps += LATEST_DEFAULT_START_PS - start_ps if stim.start is None else 0
        until_ps += until_ps // 100
        raise InputError(
            f"events.{event.kind} coincides with the end of the recording, when the host needs "
            f"the bus. Choose a duration of at least "
            f"{show((until_ps + margin_ps + 2 * record.frame_ps) / PS_PER_S, 's', 3)}"
        )


def _start_ps(stim: Stim, record: RecordPlan) -> int:
    # In the last frame the host needs the bus to stop the recording.
    latest_ps = (record.frames - 1) * record.frame_ps
    if stim.start is None:
        return min(record.frames * record.frame_ps // 10, LATEST_DEFAULT_START_PS, latest_ps)
    start_ps = round(stim.start * PS_PER_S)
    if start_ps > latest_ps:
        raise InputError(
            f"stim.start = {show(stim.start, 's')} is after the last sample begins. "
            f"Choose at most {show(latest_ps / PS_PER_S, 's')}, or a longer duration"
        )
    return start_ps


def _check_period(planner: StimPlanner, stimulation: Stimulation) -> None:
    stim, period_clocks = planner.scenario.stim, planner.period_clocks
    busy_clocks = stimulation.pass_clocks + TURNAROUND_CLOCKS
    if stimulation.balancing.mode == BalanceMode.PASSIVE:
        busy_clocks += stimulation.balancing.discharge_clocks
    if stimulation.is_booked:
        busy_clocks += planner.config.stim_channels + 1
    if busy_clocks > period_clocks and stim.frequency:
        raise InputError(
            f"stim.frequency = {show(stim.frequency, 'Hz')} leaves too little time for one pulse. "
            f"Choose less than {show(SPI_CLOCK_HZ / busy_clocks, 'Hz')}"
        )
    if busy_clocks > period_clocks:
        raise InputError(
            f"stim.period = {show(stim.period, 's')} is shorter than one pulse. "
            f"Choose more than {show(busy_clocks / SPI_CLOCK_HZ, 's')}"
        )


def _check_recorded(measurements: list[Stimulation], record: RecordPlan, end_ps: int) -> None:
    if end_ps > record.frames * record.frame_ps:
        raise InputError(
            f"measuring {len(measurements)} electrodes takes until {show(end_ps / PS_PER_S, 's')}. "
            "Choose a longer duration"
        )
    last = measurements[-1].sources[0].electrode
    if last >= record.stream.channels:
        raise InputError(f"electrode {last} is not recorded. Raise record.channels to measure it")
