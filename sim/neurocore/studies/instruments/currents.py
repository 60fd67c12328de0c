"""The currents that the chip drives, found from the charge that a pulse leaves on a capacitor."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from neurocore_model.host.stimulation import Source
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan

from .harness import outcome_of, small_plan, with_widest_limits

PHASE_S = 20e-6
LOAD_F = 100e-9
#: The discharge lasts 20 time constants.
_KEYS = {
    "stim.shape": "monophasic", "stim.phase": PHASE_S, "stim.mismatch": 0,
    "stim.balance": "passive", "stim.discharge_time": 220e-6,
    "electrode.c_dl": LOAD_F, "electrode.r_s": 10, "electrode.r_f": 1e12,
}  # fmt: skip


def load_plan(scenario: str, keys: Mapping[str, object]) -> Plan:
    return small_plan(scenario, _KEYS | dict(keys))


def pulse_each(
    engine: str, plan: Plan, groups: Sequence[Sequence[Source]], stim_range: int = 0
) -> Outcome:
    """Runs one pulse from each group of sources in turn. A source may reach its compliance."""
    first = plan.schedule[0]
    pulse = replace(with_widest_limits(first.stimulation), range=stim_range)
    schedule = tuple(
        first._replace(
            stimulation=replace(pulse, sources=tuple(sources)),
            start_ps=None,
            tolerated=("compliance",),
        )
        for sources in groups
    )
    return outcome_of(replace(plan, schedule=schedule), engine)


def currents_a(
    engine: str, plan: Plan, groups: Sequence[Sequence[Source]], stim_range: int = 0
) -> list[list[float]]:
    """The current of each source in each group, anodic positive. `plan` is from `load_plan`."""
    pulses = pulse_each(engine, plan, groups, stim_range).pulses
    return [
        [pulse.each_unbalanced_v[source.electrode] * LOAD_F / PHASE_S for source in sources]
        for pulse, sources in zip(pulses, groups, strict=True)
    ]


def staircase_bits(staircase_a: ArrayLike) -> float:
    """The resolution, counting only the steps that are larger than half an ideal step."""
    found_a = np.ravel(staircase_a)
    return math.log2(1 + np.sum(np.diff(found_a) > found_a[-1] / len(found_a) / 2))


def mismatches(engine: str, plan: Plan, sources: int, amplitude: int) -> list[float]:
    """Each source's ratio of anodic to cathodic current, less 1."""
    groups = [[Source(n, amplitude, anodic) for n in range(sources)] for anodic in (True, False)]
    return [-up / down - 1 for up, down in zip(*currents_a(engine, plan, groups), strict=True)]


def compliance_v(engine: str, plan: Plan, amplitude: int) -> tuple[float, float]:
    """The lowest and highest voltage that full currents reach, on a load that is too large."""
    pair = [Source(0, amplitude, True), Source(1, amplitude, False)]
    electrode_v = pulse_each(engine, plan, [pair]).first_pulse.electrode_v
    return float(electrode_v.min()), float(electrode_v.max())
