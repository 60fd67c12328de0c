"""Puts a scenario's pattern into the chip's units; docs/guide/patterns.md is its manual."""

import math
from dataclasses import replace

from neurocore_model.host.pattern import MOST_PASSES, Level, Pattern
from neurocore_model.host.stimulation import Stimulation
from neurocore_model.protocol.words import SPI_CLOCK_HZ

from ..errors import InputError
from ..scenario.stim_sections import MOST_PULSES, Stim
from ..text.quantities import show
from .amplitudes import scale_of, step_shares
from .stimulation import StimPlanner

#: The patterns that each key concerns.
_PATTERNS_OF_KEY = {
    "burst_pulses": ("bursts",),
    "burst_rate": ("bursts",),
    "on_time": ("cycling",),
    "off_time": ("cycling",),
    "ramp_time": ("ramp", "cycling"),
    "steps": ("steps",),
    "step_pulses": ("steps",),
}


def plan_pattern(planner: StimPlanner, room_clocks: int, frame_clocks: int) -> Pattern:
    """The pattern, with those of its pulses that begin within `room_clocks`."""
    stim, waveform = planner.scenario.stim, planner.waveform
    assert waveform is not None
    _note_idle_keys(planner)
    endless = Pattern(MOST_PULSES, planner.period_clocks, *_groups(planner), levels=())
    if math.isinf(stim.most_pulses):
        # No pulse shall reach into the last frame, in which the host stops the recording.
        room_clocks -= waveform.clocks + frame_clocks
    pulses = int(max(1, min(stim.most_pulses, endless.pulses_before(room_clocks))))
    shares = _shares(planner, pulses)
    levels = (Level(first, share, planner.sources(share)) for first, share in shares.items())
    return replace(endless, pulses=pulses, levels=tuple(e for e in levels if e.first < pulses))


def one_train(planner: StimPlanner, starter: str, remedy: str = "") -> Stimulation:
    """The train for a `starter` that can only load a train and start it."""
    stim = planner.scenario.stim
    if stim.pattern != "continuous":
        raise InputError(
            f"stim.pattern = {stim.pattern} needs a host that sends commands between the pulses, "
            f"and {starter} starts a single train. Set stim.pattern=continuous{remedy}"
        )
    _note_idle_keys(planner)
    if math.isinf(stim.most_pulses):
        planner.note(f"{starter} starts a single train, so it has the most pulses: {MOST_PASSES:,}")
    elif stim.most_pulses > MOST_PASSES:
        raise InputError(
            f"stim.pulses = {stim.pulses} is too large, since {starter} starts a single train. "
            f"The most is {MOST_PASSES}"
        )
    return planner.train(int(min(stim.most_pulses, MOST_PASSES)))


def _note_idle_keys(planner: StimPlanner) -> None:
    stim, usual = planner.scenario.stim, Stim()
    for key, patterns in _PATTERNS_OF_KEY.items():
        if stim.pattern not in patterns and getattr(stim, key) != getattr(usual, key):
            planner.note(f"stim.{key} does nothing unless stim.pattern is {' or '.join(patterns)}")


def _pulses_in(time_s: float, stim: Stim) -> int:
    return max(1, math.ceil(round(time_s / stim.period, 6)))


def _groups(planner: StimPlanner) -> tuple[int, int]:
    """The pulses of a group, and the clocks from one group to the next."""
    stim = planner.scenario.stim
    if stim.pattern == "bursts":
        pulses, every_s = stim.burst_pulses, 1 / stim.burst_rate
        remedy = "Lower stim.burst_pulses or stim.burst_rate, or raise stim.frequency"
    elif stim.pattern == "cycling":
        pulses, every_s = _pulses_in(stim.on_time, stim), stim.on_time + stim.off_time
        remedy = "Raise stim.off_time or stim.frequency"
    else:
        return MOST_PULSES, MOST_PULSES * planner.period_clocks
    if round(pulses * stim.period / every_s, 9) > 1:
        raise InputError(
            f"{pulses:,} pulses at {show(1 / stim.period, 'Hz')} take "
            f"{show(pulses * stim.period, 's')}, and stim.pattern = {stim.pattern} is to repeat "
            f"them every {show(every_s, 's')}. {remedy}"
        )
    return pulses, max(round(every_s * SPI_CLOCK_HZ), pulses * planner.period_clocks)


def _shares(planner: StimPlanner, pulses: int) -> dict[int, float]:
    """The shares of the full amplitude, each by the place of its first pulse in a group."""
    stim, waveform = planner.scenario.stim, planner.waveform
    if not stim.is_ramped:
        return {number * stim.step_pulses: share for number, share in enumerate(step_shares(stim))}
    assert waveform is not None
    scale = scale_of(waveform, planner.config)
    assert scale is not None
    rising = math.ceil(pulses / 2) if stim.ramp_time is None else _pulses_in(stim.ramp_time, stim)
    if stim.pattern == "cycling" and rising > _pulses_in(stim.on_time, stim):
        raise InputError(
            "stim.ramp_time is longer than stim.on_time, so the pulses would never reach their "
            f"amplitude. Choose at most {show(stim.on_time, 's')}"
        )
    # Pulse k wants the share (k + 1) / rising, and takes the nearest whole number of units.
    top = waveform.amplitude // scale.code
    return {
        math.ceil((units - 0.5) * rising / top) - 1 if units > 1 else 0: units / top
        for units in range(1, top + 1)
    }
