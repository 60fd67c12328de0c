"""Time-based charge balancing, and the charge packs that it replaces (Pu et al.)."""

from functools import cache

import numpy as np

from neurocore_tb.board.outcome import Pulse

from ...experiments import balancing
from ...experiments.harness import outcome_of, small_plan
from ..figure import Bench, Block, Figure, Kind
from ..targets import AtMost, Near

C_DL_F = 880e-9
#: They end at different points of a cycle.
STARTS_V = (1.0, -1.0, 0.83, -0.71, 0.56, -0.42, 0.29, -0.13, 0.04)
CYCLE_S = 80e-6


@cache
def _balanced(bench: Bench) -> list[Pulse]:
    current_a = 1.6e-3
    pulses: list[Pulse] = []
    for start_v in STARTS_V:
        keys = {
            "stim.shape": "monophasic", "stim.current": current_a, "stim.mismatch": 0,
            "stim.phase": abs(start_v) * C_DL_F / current_a, "stim.anodic_first": start_v > 0,
            "stim.adaptive": False, "electrode.c_dl": C_DL_F, "electrode.r_f": 2e6,
        }  # fmt: skip
        pulses += outcome_of(small_plan("stim", keys), bench.engine).pulses
    return pulses


def distance_from_line_s(bench: Bench) -> float:
    starts_v, times_s = np.transpose([(abs(p.unbalanced_v), p.balance_s) for p in _balanced(bench)])
    return float(np.abs(times_s - np.polyval(np.polyfit(starts_v, times_s, 1), starts_v)).max())


def unsettled_sizes(bench: Bench) -> float:
    return sum(e.residual_v is None for e in balancing.over_sizes(bench.engine, adaptive=False))


BLOCK = Block(
    "Charge balancing",
    "Pu et al.",
    "TBCB as published, on 880 nF and 2 MΩ, from nine starts of up to ±1 V. Its time comes in "
    "cycles of 80 µs, so a line can fit no better. What is left of 8.6 units of charge must round "
    "to the published tenth.",
    [
        Figure(
            "largest residual",
            AtMost(2e-3, "V"),
            Kind.PREDICTED,
            lambda bench: max(abs(pulse.residual_v) for pulse in _balanced(bench)),
        ),
        Figure(
            "time against start: off a line by",
            AtMost(CYCLE_S, "s", words="linear"),
            Kind.PREDICTED,
            distance_from_line_s,
        ),
        Figure(
            "of 8 electrode sizes, unsettled",
            AtMost(0, "", words="none"),
            Kind.OPEN,
            unsettled_sizes,
            differs="Once a small electrode raises the loop gain past 1, the loop can limit-cycle, "
            "in [ngspice](oracles.md) too. Our "
            "[adaptive TBCB](../blocks/balancing.md#tbcb-that-adapts) settles on all",
        ),
        Figure(
            "left by packs of 1 and of 2",
            Near((0.4, 0.6), "", by=0.05),
            Kind.PREDICTED,
            lambda bench: [balancing.units_left(bench.engine, units) for units in (1, 2)],
        ),
        Figure(
            "left by TBCB",
            Near(0, "", by=0.05),
            Kind.PREDICTED,
            lambda bench: balancing.units_left(bench.engine, None),
        ),
    ],
)
