"""How the voltage loop settles, over electrodes."""

from collections.abc import Sequence
from typing import NamedTuple

from ..stim_results import Settling, settling
from .harness import ELECTRODES, outcome_of, small_plan, with_electrodes

STEP_S = 300e-6
TARGET_V = 2.0
RESISTANCES_OHM = (100, 140, 180, 200, 216, 230, 260, 400)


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
    keys = {
        "stim.shape": "monophasic", "stim.voltage": TARGET_V, "stim.anodic_first": True,
        "stim.phase": STEP_S, "stim.electrodes": list(range(ELECTRODES)), "stim.mismatch": 0,
        "stim.loop_current": full_scale_a, "stim.loop_fast": fast, "electrode.c_dl": c_dl_f,
        "stim.balance": "passive", "stim.discharge_time": 10e-6,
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
