"""Voltage mode (Haas 2019, section 4.3)."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from neurocore_model.protocol.blocks import standard
from neurocore_model.protocol.nominal import VOLTAGE_STEP_V

from ..results.stim_results import Settling, settling
from ..text.quantities import show
from .instruments.harness import ELECTRODES, outcome_of, small_plan, with_electrodes
from .instruments.tables import millivolts, print_table
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import AtLeast, AtMost, Near

STEP_S = 300e-6
TARGET_V = 2.0
RESISTANCES_OHM = (100, 140, 180, 200, 216, 230, 260, 400)
_KEYS: dict[str, object] = {
    "stim.shape": "monophasic", "stim.phase": STEP_S, "stim.mismatch": 0,
    "stim.balance": "passive", "stim.discharge_time": 10e-6,
}  # fmt: skip


class Settled(NamedTuple):
    r_s_ohm: float
    settling: Settling


def step_responses(
    engine: str,
    c_dl_f: float,
    resistances_ohm: Sequence[float] = RESISTANCES_OHM,
    *,
    full_scale_a: float = 2e-3,
    fast: bool = False,
    target_v: float = TARGET_V,
) -> list[Settled]:
    keys = _KEYS | {
        "stim.voltage": target_v, "stim.anodic_first": True, "electrode.c_dl": c_dl_f,
        "stim.electrodes": list(range(ELECTRODES)),
        "stim.loop_current": full_scale_a, "stim.loop_fast": fast,
    }  # fmt: skip
    results = []
    for first in range(0, len(resistances_ohm), ELECTRODES):
        group = resistances_ohm[first : first + ELECTRODES]
        padded = [*group, *[group[-1]] * ELECTRODES]
        outcome = outcome_of(with_electrodes(small_plan("voltage", keys), r_s_ohm=padded), engine)
        for column, r_s_ohm in enumerate(group):
            found = settling(outcome.first_pulse, column, target_v, STEP_S)
            assert found is not None
            results.append(Settled(r_s_ohm, found))
    return results


def settled_v(engine: str, target_v: float) -> float:
    """The mean voltage that the loop holds. It charges slowly, to stay off the compliance."""
    step_s = 2 * STEP_S
    keys = _KEYS | {
        "stim.voltage": abs(target_v), "stim.anodic_first": target_v > 0, "stim.phase": step_s,
        "stim.loop_current": 1e-3, "electrode.c_dl": 47e-9, "electrode.r_s": 1e3,
    }  # fmt: skip
    trace = outcome_of(small_plan("voltage", keys), engine).first_pulse
    found = settling(trace, 0, target_v, step_s)
    assert found is not None
    return target_v + math.copysign(1, target_v) * found.error_v


LOOPS = ("as published", "`loop_fast`")


def print_tables(engine: str) -> None:
    both = [step_responses(engine, 7e-9, fast=fast) for fast in (False, True)]
    print_table(
        "Ripple of the voltage loop on 7 nF",
        ("R_S", *(f"{ohm} Ω" for ohm in RESISTANCES_OHM)),
        (
            (name, *(millivolts(each.settling.ripple_v) for each in row))
            for name, row in zip(LOOPS, both, strict=True)
        ),
    )
    print_table(
        "Haas's two loads, with 260 Ω",
        ("C_DL", "Full scale", "Loop", "Overshoot", "Mean error", "Ripple"),
        (
            (show(c_dl_f, "F"), show(full_a, "A"), LOOPS[fast], *map(millivolts, each.settling))
            for c_dl_f, full_a in ((4.7e-9, 2e-3), (68e-9, 5e-3))
            for fast in (False, True)
            for each in step_responses(engine, c_dl_f, [260], full_scale_a=full_a, fast=fast)
        ),
    )


AMPLITUDES = (-31, -16, -1, 1, 2, 16, 31)
FALLING_OHM = range(456, 136, -20)


@cache
def _levels_v(bench: Bench) -> list[float]:
    return [settled_v(bench.engine, code * VOLTAGE_STEP_V) for code in AMPLITUDES]


def least_stable_ohm(bench: Bench) -> float:
    """The lowest R_S from which the remaining ripple stays within one level."""
    least_ohm = math.nan
    for r_s_ohm, found in step_responses(bench.engine, 7e-9, FALLING_OHM):
        if found.ripple_v > VOLTAGE_STEP_V:
            break
        least_ohm = r_s_ohm
    return least_ohm


def _on_260_ohm(bench: Bench, c_dl_f: float, full_scale_a: float) -> Settling:
    (found,) = step_responses(bench.engine, c_dl_f, [260], full_scale_a=full_scale_a)
    return found.settling


def toggling(bench: Bench) -> list[float]:
    """Half the settled ripple, over the drop that one step of current has on R_S."""
    found = []
    for full_scale_a, step_a in zip((1e-3, 2e-3), standard.BLOCK.steps_a, strict=False):
        (each,) = step_responses(
            bench.engine, 68e-9, [260], full_scale_a=full_scale_a, target_v=0.5
        )
        found.append(each.settling.ripple_v / 2 / (step_a * each.r_s_ohm))
    return found


BLOCK = Block(
    "Voltage mode",
    "Haas 2019",
    "The loop as published, after its calibration. Seven levels give the step, and the outer two "
    "may be off by half of one. The other rows are steps of 2 V, or of 0.5 V for the toggling, and "
    "the last three have 260 Ω. A loop counts as stable if its "
    "[ripple](../blocks/voltage-mode.md#stability) ends within one level of 250 mV, which is tried "
    "every 20 Ω, and otherwise as ringing.",
    [
        Figure("step", Near(0.25, "V", share=0.01), Kind.INPUT,
               lambda bench: float(np.polyfit(AMPLITUDES, _levels_v(bench), 1)[0])),
        Figure("range", Near((-8, 8), "V", by=0.125), Kind.INPUT,
               lambda bench: (_levels_v(bench)[0], _levels_v(bench)[-1]),
               differs="The six bits of Haas's equation 4.6 end at 7.75 V. Our amplitude is a sign "
               "and five bits, which end one step short on the negative side too",
               cause=Cause.CONFLICT),
        Figure("lowest stable R_S on 7 nF", Near(216, "Ω", share=0.1), Kind.FITTED,
               least_stable_ohm, fitted="one step of delay in the loop",
               after_look="what counts as stable",
               differs="Haas's equations 4.7 and 4.8 put the boundary at 1 / (f_S · C_DL). That is "
               "his 200 Ω on 5 nF, but 143 Ω on 7 nF; 216 Ω would fit 4.7 nF. Our loop acts a step "
               "later than those equations. It stops swinging from rail to rail near 216 Ω, but "
               "keeps a limit cycle of more than a level well above that", cause=Cause.CONFLICT),
        Figure("ripple on 4.7 nF, 2 mA", AtLeast(0.25, "V", words="rings"), Kind.PREDICTED,
               lambda bench: _on_260_ohm(bench, 4.7e-9, 2e-3).ripple_v),
        Figure("overshoot on 68 nF, 5 mA", AtMost(0.1, "V"), Kind.PREDICTED,
               lambda bench: _on_260_ohm(bench, 68e-9, 5e-3).overshoot_v,
               differs="The counter sheds the charging current by one step a microsecond, and each "
               "step is 42 mV on 260 Ω. The overshoot thus depends on the waveform, which Haas "
               "only plots", cause=Cause.OMISSION),
        Figure("toggling on 68 nF over one step's drop on R_S, at 1 and 2 mA",
               Near((1, 1), "", share=0.1), Kind.PREDICTED, toggling,
               differs="The toggling doubles with the full scale, as Haas's does, but is twice as "
               "large at both. Our loop acts a step later than his linear model",
               cause=Cause.OURS),
    ],
)  # fmt: skip

TABLES = {"voltage": print_tables}
