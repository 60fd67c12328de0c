"""The buck converter with its hybrid controller (Park 2016, sections 5.4 and 5.5)."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from neurocore_model.power.buck_circuit import REFERENCE_V

from ...experiments import buck
from ..figure import Bench, Block, Figure, Kind
from ..targets import AtLeast, AtMost, Near

_DELAY = "one cycle from the comparators to their pins"
_SMALL = (
    "Near either end of the counter our limit cycle has little room: at 30 µA one tap is almost "
    "enough. Our comparator has no noise, offset or hysteresis"
)
_LIGHT = (
    "Our edges of 1 ns and the body diodes cost about 8 µW here. Park's own 7 µW of analog and "
    "6 µW of digital power would allow 73 % at 35 µA and 78 % at 45 µA"
)


@cache
def _steady(bench: Bench, load_a: float) -> buck.Steady:
    return buck.steady(load_a)


def _limit_cycles(bench: Bench) -> NDArray[np.float64]:
    """The swings in volts, and the frequencies."""
    return np.array([_steady(bench, load_a).whole.limit_cycle() for load_a in buck.LOADS_A]).T


def swing_after_v(bench: Bench) -> float:
    return float(max(np.ptp(_steady(bench, load_a).end["sampled_v"]) for load_a in buck.LOADS_A))


def droop_v(bench: Bench) -> float:
    return float(REFERENCE_V - buck.load_steps()[1]["lowest_v"].min())


def percent(bench: Bench, load_a: float) -> float:
    return 100 * _steady(bench, load_a).end.efficiency


def lowest_percent(bench: Bench) -> float:
    return min(percent(bench, load_a) for load_a in buck.LOADS_A if 45e-6 <= load_a <= 4e-3)


BLOCK = Block(
    "Buck converter",
    "Park 2016",
    "The controller's Verilog in closed loop with the switched circuit, from 3.3 to 1 V, at twelve "
    "loads from 30 µA to 5 mA. A limit cycle is taken from peak to peak, once a cycle, so without "
    "the switching ripple. Transients may be a quarter off, since Park does not give the loop's "
    "timing, on-times a tenth, and efficiencies 3 points.",
    [
        Figure("largest limit cycle", Near(24e-3, "V", share=0.25), Kind.FITTED,
               lambda bench: _limit_cycles(bench)[0].max(), fitted=_DELAY),
        Figure("slowest limit cycle", Near(25e3, "Hz", share=0.25), Kind.FITTED,
               lambda bench: _limit_cycles(bench)[1].min(), fitted=_DELAY),
        Figure("smallest limit cycle", Near(3e-3, "V", share=0.25), Kind.PREDICTED,
               lambda bench: _limit_cycles(bench)[0].min(), differs=_SMALL),
        Figure("fastest limit cycle", Near(125e3, "Hz", share=0.25), Kind.PREDICTED,
               lambda bench: _limit_cycles(bench)[1].max(),
               differs="The delay that gives Park's largest limit cycle also slows the fastest"),
        Figure("swing after the hand-over", AtMost(0.1e-3, "V", "no oscillation"), Kind.PREDICTED,
               lambda bench: round(swing_after_v(bench), 6)),
        Figure("droop from 50 µA to 4 mA", Near(0.24, "V", share=0.25), Kind.PREDICTED, droop_v,
               differs="Our counter starts 50 mV down and reaches 4 mA in 13 cycles. A droop of "
               "240 mV needs some 50 cycles more, which the source does not explain"),
        Figure("PMOS on-time at 900 µA", Near(39e-9, "s", share=0.1), Kind.PREDICTED,
               lambda bench: _steady(bench, 900e-6).on_times_s["pmos"]),
        Figure("NMOS on-time at 900 µA", Near(77e-9, "s", share=0.1), Kind.PREDICTED,
               lambda bench: _steady(bench, 900e-6).on_times_s["nmos"],
               differs="Our delay line has the designed ratio of 2.23. Park's chip had 1.97"),
        Figure("efficiency at 35 µA", Near(71, "%", by=3), Kind.PREDICTED,
               lambda bench: percent(bench, 35e-6), differs=_LIGHT),
        Figure("lowest efficiency from 45 µA to 4 mA", AtLeast(80, "%"), Kind.PREDICTED,
               lowest_percent, differs=_LIGHT),
        Figure("efficiency at 1.4 mA", Near(86.3, "%", by=3), Kind.PREDICTED,
               lambda bench: percent(bench, 1.4e-3)),
        Figure("efficiency at 35 µA without scaling", Near(34, "%", by=3), Kind.PREDICTED,
               lambda _: 100 * buck.steady(35e-6, scaling=False).end.efficiency,
               differs="Park calculated it. Sixteen units of 550 fF take 92 µW, and even the "
               "80 µW that Park gives would allow only 30 %"),
    ],
)  # fmt: skip
