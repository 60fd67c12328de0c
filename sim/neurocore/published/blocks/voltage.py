"""Voltage mode (Haas 2019, section 4.3)."""

import math
from functools import cache

import numpy as np

from neurocore_model.protocol.nominal import VOLTAGE_STEP_V

from ...experiments import voltage
from ...stim_results import Settling
from ..figure import Bench, Block, Figure, Kind
from ..targets import AtLeast, AtMost, Near

AMPLITUDES = (-31, -16, -1, 1, 2, 16, 31)
RESISTANCES_OHM = range(300, 140, -10)


@cache
def _levels_v(bench: Bench) -> list[float]:
    return [voltage.settled_v(bench.engine, code * VOLTAGE_STEP_V) for code in AMPLITUDES]


def least_stable_ohm(bench: Bench) -> float:
    """From this R_S up, the swing that is left is smaller than the step."""
    least_ohm = math.nan
    for r_s_ohm, settling in voltage.step_responses(bench.engine, 7e-9, RESISTANCES_OHM):
        if settling.ripple_v > voltage.TARGET_V:
            break
        least_ohm = r_s_ohm
    return least_ohm


def _on_260_ohm(bench: Bench, c_dl_f: float, full_scale_a: float) -> Settling:
    (found,) = voltage.step_responses(bench.engine, c_dl_f, [260], full_scale_a=full_scale_a)
    return found.settling


BLOCK = Block(
    "Voltage mode",
    "Haas 2019",
    "The loop as published, after its calibration. Seven levels give the step, and the outer two "
    "may be off by half of one. The other rows are steps of 2 V, and the last two have 260 Ω. A "
    "loop counts as stable if its [ripple](../blocks/voltage-mode.md#stability) ends below the "
    "step, which is tried every 10 Ω, and as ringing if that exceeds a level.",
    [
        Figure(
            "step",
            Near(0.25, "V", share=0.01),
            Kind.PREDICTED,
            lambda bench: float(np.polyfit(AMPLITUDES, _levels_v(bench), 1)[0]),
        ),
        Figure(
            "range",
            Near((-8, 8), "V", by=0.125),
            Kind.PREDICTED,
            lambda bench: (_levels_v(bench)[0], _levels_v(bench)[-1]),
            differs="Our amplitude is a sign and five bits, which end one step short",
        ),
        Figure("stable on 7 nF from", Near(216, "Ω", share=0.1), Kind.PREDICTED, least_stable_ohm),
        Figure(
            "ripple on 4.7 nF, 2 mA",
            AtLeast(0.25, "V", words="rings"),
            Kind.PREDICTED,
            lambda bench: _on_260_ohm(bench, 4.7e-9, 2e-3).ripple_v,
        ),
        Figure(
            "overshoot on 68 nF, 5 mA",
            AtMost(0.1, "V"),
            Kind.PREDICTED,
            lambda bench: _on_260_ohm(bench, 68e-9, 5e-3).overshoot_v,
            differs="The counter sheds the charging current by one step a microsecond, and each "
            "step is 42 mV on 260 Ω. The overshoot thus depends on the waveform, which Haas only "
            "plots",
        ),
    ],
)
