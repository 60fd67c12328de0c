"""How the voltage loop settles, over electrodes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..stim_results import Settling, settling
from .harness import ELECTRODES, outcome_of, small_plan, with_electrodes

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
) -> list[Settled]:
    keys = _KEYS | {
        "stim.voltage": TARGET_V, "stim.anodic_first": True, "electrode.c_dl": c_dl_f,
        "stim.electrodes": list(range(ELECTRODES)),
        "stim.loop_current": full_scale_a, "stim.loop_fast": fast,
    }  # fmt: skip
    results = []
    for first in range(0, len(resistances_ohm), ELECTRODES):
        group = resistances_ohm[first : first + ELECTRODES]
        padded = [*group, *[group[-1]] * ELECTRODES]
        outcome = outcome_of(with_electrodes(small_plan("voltage", keys), r_s_ohm=padded), engine)
        for column, r_s_ohm in enumerate(group):
            found = settling(outcome.first_pulse, column, TARGET_V, STEP_S)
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
