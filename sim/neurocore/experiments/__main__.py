"""Prints the experiments' tables, as they stand in docs/. The one argument is the engine."""

import sys
from collections.abc import Iterable, Sequence

from ..quantities import show
from . import balancing, voltage

LOOPS = ("as published", "`loop_fast`")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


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


if __name__ == "__main__":
    print_balancing(sys.argv[1])
    print_voltage(sys.argv[1])
