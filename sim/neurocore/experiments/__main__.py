"""Prints the experiments' tables, as they stand in docs/. It takes an engine, and any topics."""

import importlib
import math
import sys
from collections.abc import Callable
from functools import partial

from ..quantities import show
from . import balancing, detectors, voltage
from .tables import print_table

LOOPS = ("as published", "`loop_fast`")


def volts(value: float | None) -> str:
    return "time-out" if value is None else f"{value * 1e3:,.{2 if abs(value) < 0.01 else 0}f} mV"


def print_balancing(engine: str) -> None:
    both = (balancing.over_sizes(engine, adaptive=adaptive) for adaptive in (True, False))
    print_table(
        "TBCB over electrode sizes",
        ("C_DL", "Start", "Adaptive: end", "overshoot", "Published: end", "overshoot"),
        (
            (show(new.c_dl_f, "F"), *map(volts, (new.start_v, *new[2:], *old[2:])))
            for new, old in zip(*both, strict=True)
        ),
    )
    print_table(
        "Balancers",
        ("Balancer", "Start", "End", "Time", "Time after the second pulse"),
        (
            (name, volts(start_v), volts(end_v), *(show(time_s, "s", 3) for time_s in times_s))
            for name, start_v, end_v, *times_s in balancing.balancers(engine)
        ),
    )
    print_table(
        "What is left of 8.6 units",
        ("Packs of 1", "Packs of 2", "TBCB"),
        [[f"{balancing.units_left(engine, units):.2f}" for units in (1, 2, None)]],
    )
    aborts = {name: balancing.abort_on_each_clock(engine, name) for name in ("tbcb", "none")}
    print_table(
        "An abort on each clock",
        ("stim.balance", "Aborts", "Worst start", "Worst end"),
        (
            (name, len(each), *(volts(max(abs(one[n]) for one in each)) for n in (1, 2)))
            for name, each in aborts.items()
        ),
    )


def print_voltage(engine: str) -> None:
    both = [voltage.step_responses(engine, 7e-9, fast=fast) for fast in (False, True)]
    print_table(
        "Ripple of the voltage loop on 7 nF",
        ("R_S", *(f"{ohm} Ω" for ohm in voltage.RESISTANCES_OHM)),
        (
            (name, *(volts(each.settling.ripple_v) for each in row))
            for name, row in zip(LOOPS, both, strict=True)
        ),
    )
    print_table(
        "Haas's two loads, with 260 Ω",
        ("C_DL", "Full scale", "Loop", "Overshoot", "Mean error", "Ripple"),
        (
            (show(c_dl_f, "F"), show(full_a, "A"), LOOPS[fast], *map(volts, each.settling))
            for c_dl_f, full_a in ((4.7e-9, 2e-3), (68e-9, 5e-3))
            for fast in (False, True)
            for each in voltage.step_responses(
                engine, c_dl_f, [260], full_scale_a=full_a, fast=fast
            )
        ),
    )


def print_detectors(engine: str) -> None:
    spikes_v, background_v = detectors.mean_spikes(engine)
    troughs_v = -spikes_v.min(axis=1)
    heights = [
        f"{show(height_v, 'V')}, {20 * math.log10(trough_v / background_v):.1f} dB"
        for height_v, trough_v in zip(detectors.HEIGHTS_V, troughs_v, strict=True)
    ]
    scores = {}
    for detector, thresholds in detectors.SIGMAS.items():
        keys = ({"spikes.detector": detector, "spikes.sigmas": sigmas} for sigmas in thresholds)
        scores[detector] = [detectors.score(engine, each) for each in keys]
        print_table(
            f"Hits of the {detector} detector, over a background of {show(background_v, 'V', 3)}",
            ("`spikes.sigmas`", "False alarms a second", *heights),
            (
                (sigmas, f"{false_hz:.2f}", *(f"{100 * hit:.1f} %" for hit in hits))
                for sigmas, (hits, false_hz) in zip(thresholds, scores[detector], strict=True)
            ),
        )
    detectors.draw_curves(scores)


def _print_own(module: str, engine: str) -> None:
    importlib.import_module(f".{module}", __package__).print_topic(engine)


TOPICS: dict[str, Callable[[str], None]] = {
    "balancing": print_balancing,
    "voltage": print_voltage,
    "detectors": print_detectors,
}
#: Each has a module of its own, with a `print_topic`.
TOPICS |= {
    name: partial(_print_own, name.replace("-", "_"))
    for name in ("front-ends", "miller", "cook", "ask", "buck", "ir3", "buck-boost", "supply")
}

if __name__ == "__main__":
    if unknown := set(sys.argv[2:]) - set(TOPICS):
        sys.exit(f"there is no topic {unknown.pop()}. Choose from {', '.join(TOPICS)}")
    for topic in sys.argv[2:] or TOPICS:
        TOPICS[topic](sys.argv[1])
