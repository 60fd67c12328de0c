"""Cyclic on-off keying (Ha 2019, chapter 7)."""

from dataclasses import replace
from functools import cache

import numpy as np

from neurocore_model.links.cook import Circuit, coupling_at
from neurocore_model.links.cook.code import SHORT
from neurocore_model.protocol.cook import CARRIER_HZ, FRAME_SLOTS, PREAMBLE_SLOTS, Mode

from ...experiments import cook_trials as trials
from ..figure import Bench, Block, Figure, Kind
from ..targets import AtLeast, AtMost, Near

MODES = (Mode.QUATERNARY, Mode.BINARY)
#: The cycle after a short that holds Ha's mean gap of 4.33 cycles.
FIFTH_CYCLE = 4


@cache
def _sent(bench: Bench, mode: Mode) -> trials.Sent:
    return trials.send_random(mode, 10**6)


def _prototype(distance_m: float, load_w: float) -> Circuit:
    circuit = Circuit(coupling_at(distance_m))
    return replace(circuit, load_ohm=circuit.tank_v**2 / 2 / load_w)


def rates_bps(bench: Bench) -> list[float]:
    between = slice(PREAMBLE_SLOTS, FRAME_SLOTS)
    return [CARRIER_HZ * float(_sent(bench, mode).takes[between].mean()) for mode in MODES]


def rectification(bench: Bench) -> list[float]:
    return [100 * float(np.mean(_sent(bench, mode).samples & SHORT == 0)) for mode in MODES]


def wrong_bits(bench: Bench) -> float:
    conditions = ((0.01, 11.5e-3), (0.01, 1e-4), (0.01, 1e-3), (0.02, 1e-3), (0.035, 1e-3))
    sent = _sent(bench, Mode.QUATERNARY)
    return sum(trials.errors(sent, _prototype(*condition)) for condition in conditions)


def lowest_peak(cycles: slice) -> float:
    """In the circuit of Ha's figure 7.5, with the prototype's Q for the primary."""
    radians_per_s, primary_h, secondary_h = 2 * np.pi * CARRIER_HZ, 3e-6, 470e-9
    circuit = Circuit(
        0.15, load_ohm=1e3, source_ohm=0, primary_h=primary_h, secondary_h=secondary_h,
        primary_ohm=radians_per_s * primary_h / 75.85,
    )  # fmt: skip
    coils = (replace(circuit, secondary_ohm=radians_per_s * secondary_h / q) for q in (10, 30, 100))
    return 100 * min(float(trials.recovery(each)[cycles].min()) for each in coils)


def timing_gain(distance_m: float, load_ohm: float) -> float:
    circuit = Circuit(coupling_at(distance_m), load_ohm)
    good, bad = (trials.recovery(replace(circuit, late_cycles=late))[0] for late in (0, 0.25))
    return float(good / bad)


def power_kept(bench: Bench, *loads_w: float) -> list[float]:
    samples = _sent(bench, Mode.QUATERNARY).samples[: 4 * FRAME_SLOTS]
    circuits = [_prototype(0.01, load_w) for load_w in loads_w]
    return [100 * trials.power(samples, c).load_w / trials.idle_power(c).load_w for c in circuits]


def efficiency(bench: Bench) -> float:
    idle = trials.idle_power(Circuit(coupling_at(0.01), load_ohm=100))
    return 100 * idle.load_w / idle.primary_w


BLOCK = Block(
    "Cyclic on-off keying",
    "Ha 2019",
    "The Verilog sends a million random bits and drives the switch of Ha's coils. A resistor "
    "stands for the rectifier. Ha gives no noise, so there is none, and no error rate is compared. "
    "The rates are those between the preambles, which take 3.1 %; all else includes them. Good "
    "timing is a short at the zero crossing and bad timing one at the peak; the limits on their "
    "ratio are ours.",
    [
        Figure("rate, quaternary and binary", Near((6.78e6, 3.39e6), "b/s", share=0.001),
               Kind.PREDICTED, rates_bps),
        Figure("wrong bits at 6.78 Mb/s, to 11.5 mW and to 3.5 cm", Near(0, ""), Kind.PREDICTED,
               wrong_bits),
        Figure("cycles left to rectify, quaternary and binary", Near((81.25, 87.5), "%", by=0.25),
               Kind.PREDICTED, rectification),
        Figure("the tank in the fifth cycle after a short, lowest for a Q of 10 to 100",
               AtLeast(95, "%"), Kind.PREDICTED,
               lambda bench: lowest_peak(slice(FIFTH_CYCLE, FIFTH_CYCLE + 1))),
        Figure("its lowest peak from then to the 16th cycle", AtLeast(95, "%"), Kind.PREDICTED,
               lambda bench: lowest_peak(slice(FIFTH_CYCLE, None)),
               differs="The tank passes 95 % in time, overshoots, and dips again, since the two "
               "tanks beat. We took a generator without resistance, as Ha's analysis does; one of "
               "50 Ω damps the beat"),
        Figure("the tank after good over bad timing, at 5 cm and 10 kΩ",
               AtLeast(2, "×", words="the energy is kept"), Kind.PREDICTED,
               lambda bench: timing_gain(0.05, trials.LIGHT_LOAD_OHM)),
        Figure("the same at 1 cm and 10 mW, where the primary refills the tank at once",
               AtMost(1.1, "×", words="not given"), Kind.PREDICTED,
               lambda bench: timing_gain(0.01, trials.LOAD_10_MW_OHM)),
        Figure("power with data over idle, at 1 and 11.5 mW", AtLeast(81.25, "%"), Kind.PREDICTED,
               lambda bench: power_kept(bench, 1e-3, 11.5e-3)),
        Figure("the same at 0.1 and 0.5 mW", AtLeast(100, "%"), Kind.PREDICTED,
               lambda bench: power_kept(bench, 1e-4, 5e-4)),
        Figure("the coils' efficiency at 1 cm and 100 Ω", Near(89.2, "%", by=3), Kind.PREDICTED,
               efficiency, differs="With Ha's coils and a load across the parallel tank, the best "
               "load is near 650 Ω, where Ha measured it near 100 Ω. The coupling is not given, "
               "and ours is that of thin rings"),
    ],
)  # fmt: skip
