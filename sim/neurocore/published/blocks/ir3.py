"""The integrated resonant regulating rectifier (Ha 2019, chapter 5)."""

from functools import cache

from neurocore_model.power.ir3_circuit import TARGET_V

from ...experiments import ir3_runs as runs
from ..figure import Bench, Block, Figure, Kind
from ..targets import AtMost, Near


@cache
def _steps(bench: Bench) -> runs.Run:
    return runs.load_steps()


@cache
def _rates_hz(bench: Bench) -> list[float]:
    return [runs.settled(load_a).pulse_hz for load_a in runs.STATE_LOADS_A]


def _plateaus_v(bench: Bench) -> list[float]:
    ends = (runs.HELD * place for place in (1, 2))
    return [float(_steps(bench).mean_v[end - runs.SETTLED : end].mean()) for end in ends]


def static_shift_v(bench: Bench) -> float:
    light_v, heavy_v = _plateaus_v(bench)
    return abs(light_v - heavy_v)


def overshoot_v(bench: Bench) -> float:
    return float(_steps(bench).part(runs.HELD).highest_v.max() - TARGET_V)


BLOCK = Block(
    "IR³ rectifier",
    "Ha 2019",
    "The controller's Verilog in closed loop with the circuit, in a field of 1.04 V. Each load is "
    "a resistor, and is held for 2 ms. The rates are counted at 150, 80, 16, 8 and 4 µA. The "
    "overshoot is a round number in Ha's table, so it may be a quarter off.",
    [
        Figure("different pulse rates that five loads settle at", Near(5, ""), Kind.FITTED,
               lambda bench: len(set(_rates_hz(bench))), fitted="a switch of 120 Ω, and the loads"),
        Figure("pulse rates in Q0, Q1, Q2 and Q4", Near((144e6, 36e6, 18e6, 4.5e6), "Hz",
               share=0.001), Kind.INPUT, lambda bench: [_rates_hz(bench)[n] for n in (0, 1, 2, 4)]),
        Figure("supply at 8 and at 80 µA", Near((0.8, 0.8), "V", by=15e-3), Kind.FITTED,
               _plateaus_v, fitted="a switch of 120 Ω"),
        Figure("static shift from 8 to 80 µA", AtMost(15e-3, "V"), Kind.FITTED, static_shift_v,
               fitted="a switch of 120 Ω"),
        Figure("ripple into 8 kΩ", AtMost(5.2e-3, "V"), Kind.PREDICTED,
               lambda bench: runs.settled(TARGET_V / 8e3).ripple_v),
        Figure("overshoot at a load step", Near(0.1, "V", share=0.25), Kind.PREDICTED, overshoot_v,
               differs="The supply rises almost to the tank's peak before the loops answer, so "
               "the field sets the overshoot. Ha gives neither the field nor the step's edge"),
        Figure("states under an envelope of 0.98 to 1.1 V", Near((1, 0, 1, 2), ""), Kind.PREDICTED,
               lambda bench: runs.under_envelope(0.98, 1.1).order,
               differs="At 80 µA, a pulse that is too wide for Q1 at 0.98 V carries more charge "
               "than one that is too narrow at 1.1 V. Ha gives no load or threshold"),
        Figure("states under a wider envelope", Near((1, 0, 1, 2), ""), Kind.FITTED,
               lambda bench: runs.under_envelope(0.95, 1.3).order,
               fitted="an envelope of 0.95 to 1.3 V, at 80 µA"),
    ],
)  # fmt: skip
