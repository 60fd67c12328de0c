"""The current stimulator (Haas 2019, section 4.1)."""

import numpy as np

from neurocore_model.host.stimulation import Source

from .instruments import currents
from .instruments.harness import ELECTRODES, outcome_of, small_plan
from .published.figure import Bench, Block, Figure, Kind
from .published.targets import Near

LARGEST_AMPLITUDE = 31
CHIPS = 50


def resolution_bits(bench: Bench) -> float:
    amplitudes = np.arange(LARGEST_AMPLITUDE + 1).reshape(-1, ELECTRODES).tolist()
    groups = [[Source(n, code, True) for n, code in enumerate(row)] for row in amplitudes]
    plan = currents.load_plan("stim", {})
    return currents.staircase_bits(currents.currents_a(bench.engine, plan, groups))


def full_scales_a(bench: Bench) -> list[float]:
    plan, groups = currents.load_plan("stim", {}), [[Source(0, LARGEST_AMPLITUDE, True)]]
    return [currents.currents_a(bench.engine, plan, groups, number)[0][0] for number in range(4)]


def compliance_v(bench: Bench) -> tuple[float, float]:
    plan = currents.load_plan("stim", {"electrode.r_s": 50e3})
    return currents.compliance_v(bench.engine, plan, LARGEST_AMPLITUDE)


def mismatch_sigma_percent(bench: Bench) -> float:
    chips = (
        currents.load_plan("stim", {"stim.mismatch_sigma": 0.028, "seed": seed})
        for seed in range(1, CHIPS + 1)
    )
    found = [currents.mismatches(bench.engine, p, ELECTRODES, LARGEST_AMPLITUDE) for p in chips]
    return 100 * float(np.std(found, ddof=1))


def example_peak_v(bench: Bench) -> float:
    keys = {
        "stim.current": 0.5e-3, "stim.phase": 200e-6, "stim.mismatch": 0,
        "electrode.r_s": 10e3, "electrode.c_dl": 100e-9,
    }  # fmt: skip
    trace = outcome_of(small_plan("stim", keys), bench.engine).first_pulse
    return float(np.abs(trace.electrode_v).max())


BLOCK = Block(
    "Current stimulator",
    "Haas 2019",
    "Currents are found from the charge that a pulse leaves on a capacitor. They may be off by "
    "one step in 31, and so may the example's voltage, whose 0.5 mA the chip makes 512 µA. The "
    "mismatch is that of 200 channels on 50 seeds, and may be off by two standard errors.",
    [
        Figure("resolution", Near(5, "bits"), Kind.INPUT, resolution_bits),
        Figure(
            "ranges", Near((1e-3, 2e-3, 5e-3, 10e-3), "A", share=0.032), Kind.INPUT, full_scales_a
        ),
        Figure("compliance", Near((-8, 8), "V", share=0.01), Kind.INPUT, compliance_v),
        Figure("σ of the mismatch", Near(2.8, "%", share=0.1), Kind.INPUT, mismatch_sigma_percent),
        Figure(
            "0.5 mA, 200 µs into 10 kΩ, 100 nF",
            Near(6, "V", share=0.032),
            Kind.PREDICTED,
            example_peak_v,
        ),
    ],
)
