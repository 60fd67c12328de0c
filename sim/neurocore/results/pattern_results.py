"""Holds each pulse at the electrodes against the planned pattern."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from neurocore_model.host.pattern import Level, Pattern
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan

from ..scenario import Scenario


class Delivery(NamedTuple):
    pulse: int
    electrode: int
    peak_a: float
    #: What the planned code gives on this stimulator, with its mismatch.
    planned_a: float


def pattern_of(plan: Plan) -> Pattern | None:
    return plan.schedule[-1].pattern if plan.schedule else None


def levels_of(plan: Plan) -> tuple[Level, ...]:
    """The amplitudes that the run plays, in rising order. A plain train has one level."""
    pattern = pattern_of(plan)
    return pattern.levels if pattern else (Level(0, 1, plan.schedule[-1].stimulation.sources),)


def played_peaks(plan: Plan, level: Level) -> dict[int, float]:
    """Each electrode's nominal peak at this level, in amperes or volts."""
    waveform = plan.waveform
    assert waveform is not None
    peak_code = max(map(abs, waveform.codes))
    return {
        source.electrode: source.amplitude * peak_code / waveform.amplitude * waveform.step
        for source in level.sources
    }


def played_share(plan: Plan, pulse: int) -> float:
    """The amplitude of the pulse with this number, as a share of the compiled pulse's."""
    if not (pattern := pattern_of(plan)) or plan.waveform is None:
        return 1.0
    anodic_first = plan.waveform.anodic_first
    pulsed = (each for each in pattern.level_of(pulse).sources if each.anodic_first == anodic_first)
    return max(source.amplitude for source in pulsed) / plan.waveform.amplitude


def top_share(plan: Plan) -> float:
    """The strongest pulse that the run has room for, as a share of the compiled pulse."""
    pattern = pattern_of(plan)
    return played_share(plan, pattern.levels[-1].first) if pattern else 1.0


def deliveries(plan: Plan, outcome: Outcome) -> Iterator[Delivery]:
    """The peak current of each pulse on each electrode, beside the plan's."""
    waveform, pattern, levels = plan.waveform, pattern_of(plan), levels_of(plan)
    assert waveform is not None
    gains = plan.stimulator.anodic_gains(plan.config.stim_channels, plan.seed)
    phases = max(0, *waveform.codes), -min(0, *waveform.codes)
    planned_a: dict[int, dict[int, float]] = {level.first: {} for level in levels}
    for level in levels:
        stimulation = replace(plan.schedule[-1].stimulation, sources=level.sources)
        for lcu, source in stimulation.lcus(plan.config).items():
            is_mirrored = source.anodic_first != waveform.anodic_first
            anodic, cathodic = reversed(phases) if is_mirrored else phases
            code = max(anodic * gains[lcu], cathodic) * source.amplitude / waveform.amplitude
            planned_a[level.first][source.electrode] = float(code * waveform.step)
    for number, pulse in enumerate(outcome.pulses):
        for electrode, own_a in planned_a[pattern.level_of(number).first if pattern else 0].items():
            yield Delivery(number, electrode, pulse.each_peak_a.get(electrode, 0.0), own_a)


def pattern_figures(scenario: Scenario, plan: Plan, outcome: Outcome) -> dict[str, Any] | None:
    pattern, stim = pattern_of(plan), scenario.stim
    if pattern is None or stim.pattern == "continuous":
        return None
    return {
        "name": stim.pattern,
        "groups": -(-len(outcome.pulses) // pattern.group_pulses),
        "levels": [
            {
                "first_pulse": level.first,
                "peak": max(played_peaks(plan, level)[number] for number in stim.electrodes),
            }
            for level in pattern.levels
        ],
    }
