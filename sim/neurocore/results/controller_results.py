"""What the adaptive controller did to the amplitude, as the chip's pins showed it."""

from bisect import bisect_right
from typing import Any, NamedTuple

from neurocore_model.protocol.controller import Direction
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan

from .loop_replay import unprompted_steering_s

_STATES = ("rising", "falling", "holding", "floor", "ceiling")


class SteeredPulse(NamedTuple):
    #: From the first sample.
    time_s: float
    code: int
    direction: Direction


def steered_pulses(plan: Plan, outcome: Outcome) -> list[SteeredPulse]:
    """The recorded pulses, if the plan has a train that the controller steers."""
    train = plan.schedule[-1].stimulation if plan.schedule else None
    if train is None or train.steering is None:
        return []
    bits, lcu = plan.config.stim_code_bits, min(train.lcus(plan.config))
    turns_s = [time_s for time_s, _ in outcome.recorded.turns]
    directions = [Direction.DOWN, *(direction for _, direction in outcome.recorded.turns)]
    return [
        SteeredPulse(
            time_s,
            pulse.first_codes >> bits * lcu & (1 << bits) - 1,
            directions[bisect_right(turns_s, time_s)],
        )
        for pulse in outcome.pulses
        if 0 <= (time_s := pulse.start_s - outcome.recording_start_s) < plan.record.seconds
    ]


def controller_figures(plan: Plan, outcome: Outcome) -> dict[str, Any] | None:
    """The summary's `controller`. The figures of the amplitude are None without steered pulses."""
    if plan.controller is None:
        return None
    turns = [each for each in outcome.recorded.turns if each[0] < plan.record.seconds]
    figures: dict[str, Any] = {"ramps": sum(turn != Direction.HOLD for _, turn in turns)}
    unprompted_s = 0.0 if outcome.failed_check else unprompted_steering_s(plan, outcome)
    figures["unprompted_share"] = unprompted_s and unprompted_s / plan.record.seconds
    names = [*(f"{state}_share" for state in _STATES), "mean_current_a", "floor_a", "ceiling_a"]
    if not (pulses := steered_pulses(plan, outcome)):
        return figures | dict.fromkeys(names)
    ramp = plan.schedule[-1].stimulation.steering
    assert ramp is not None
    assert plan.waveform is not None
    states = [_state(pulse, ramp.floor, ramp.ceiling) for pulse in pulses]
    shares = [states.count(state) / len(states) for state in _STATES]
    codes = sum(pulse.code for pulse in pulses) / len(pulses), ramp.floor, ramp.ceiling
    currents_a = [code * plan.waveform.step for code in codes]
    return figures | dict(zip(names, shares + currents_a, strict=True))


def _state(pulse: SteeredPulse, floor: int, ceiling: int) -> str:
    if pulse.direction == Direction.UP and pulse.code < ceiling:
        return "rising"
    if pulse.direction == Direction.DOWN and pulse.code > floor:
        return "falling"
    return {floor: "floor", ceiling: "ceiling"}.get(pulse.code, "holding")
