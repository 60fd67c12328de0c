"""The adaptive buck-boost regulating rectifier (Ha 2019, sections 6.5 and 6.6)."""

from functools import cache

import numpy as np

from ...experiments import buck_boost_runs as runs
from ..figure import Bench, Block, Figure, Kind
from ..targets import AtLeast, AtMost, Near

_PACKETS = (
    "One clock of 200 µA takes 25 mV from the published 250 pF, and our switches are on or off "
    "for whole clocks"
)


@cache
def _steps(bench: Bench) -> runs.Run:
    return runs.load_steps()


def _loaded(bench: Bench) -> runs.Run:
    return _steps(bench).part(runs.HELD, 2 * runs.HELD)


def overshoot_v(bench: Bench) -> float:
    return float(_steps(bench).part(runs.HELD).means_v.max() - runs.TARGET_V)


BLOCK = Block(
    "Buck-boost rectifier",
    "Ha 2019",
    "The arbiter's Verilog in closed loop with the circuit. The field goes 11 dB up to 1.2 V and "
    "down again at 20 µA, with 3 % of noise; mode 0 is boost and 4 is buck3. The range is that of "
    "the fields up to 1.2 V in which the output settles within 5 %. The load steps from 0 to "
    "200 µA and back at 1.2 V. The response lasts until the output first rises again, and the "
    "overshoot is that of its means over 1 µs.",
    [
        Figure("modes over 11 dB, up and down", Near((0, 1, 2, 3, 4, 3, 2, 1, 0), ""), Kind.FITTED,
               lambda bench: runs.sweep(runs.NOISE).order,
               fitted="the four thresholds, and a hysteresis of 10 %"),
        Figure("range of the RF input", AtLeast(11, "dB"), Kind.FITTED,
               lambda bench: runs.range_db(runs.SWEEP_A),
               fitted="a load of 20 µA, and the pump's losses"),
        Figure("output at 200 µA", Near(0.8, "V", share=0.01), Kind.INPUT,
               lambda bench: float(_loaded(bench).output_v[-runs.SETTLED :].mean())),
        Figure("response to the load step", AtMost(0.5e-6, "s"), Kind.PREDICTED,
               lambda bench: _loaded(bench).response_s),
        Figure("overshoot", AtMost(1e-3, "V"), Kind.PREDICTED, overshoot_v,
               differs="The rails are charged in packets, whose mean lies above the comparator's "
               "level without a load and below it with one. The integrator is slow to follow"),
        Figure("ripple at 200 µA", AtMost(3e-3, "V"), Kind.PREDICTED,
               lambda bench: float(np.ptp(_loaded(bench).output_v[-runs.SETTLED :])),
               differs=_PACKETS),
    ],
)  # fmt: skip
