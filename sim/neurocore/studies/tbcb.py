"""Time-based charge balancing, and the charge packs that it replaces (Pu et al.)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from neurocore_model.analog.tbcb import TbcbAnalog
from neurocore_model.host.stimulation import Source
from neurocore_model.host.table import Step, fit_table
from neurocore_model.protocol import words
from neurocore_model.protocol.blocks import standard
from neurocore_model.protocol.words import Command
from neurocore_tb.board.outcome import Pulse
from neurocore_tb.board.plan import Interruption

from ..text.quantities import show
from .instruments.harness import (
    ELECTRODES,
    outcome_of,
    small_plan,
    with_electrodes,
    with_widest_limits,
)
from .instruments.tables import millivolts, print_table
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import AtMost, Near

SIZES_F = (10e-9, 22e-9, 47e-9, 100e-9, 220e-9, 470e-9, 880e-9, 5e-6)
STEP_A = standard.BLOCK.steps_a[0]
CHARGING_S = 100e-6
C_DL_F = 880e-9
#: The charging pulse aims at this voltage, as far as its amplitude allows.
START_V = 0.25
#: The limit on balancing cycles. Adaptive TBCB needs fewer than half as many.
MOST_CYCLES = 48

BALANCERS: dict[str, dict[str, object]] = {
    "adaptive TBCB": {},
    "TBCB as published": {"stim.adaptive": False},
    "charge packs of 2 nC": {"stim.balance": "charge-packs"},
    "passive, 1 ms": {"stim.balance": "passive", "stim.discharge_time": "1 ms"},
    "passive, 3 ms": {"stim.balance": "passive", "stim.discharge_time": "3 ms"},
}
#: The unit of charge in figure 8 of Pu et al., here 200 µA for 10 µs.
UNIT_C = 2e-9


class Sized(NamedTuple):
    c_dl_f: float
    start_v: float
    #: None if the loop timed out.
    residual_v: float | None
    #: The largest voltage that the balancing itself drove the double layer to, on the other side.
    overshoot_v: float


class Balanced(NamedTuple):
    balancer: str
    start_v: float
    residual_v: float
    first_s: float
    #: The balancing time after the train's second pulse.
    second_s: float


class Aborted(NamedTuple):
    current_clocks: int
    start_v: float
    residual_v: float


def over_sizes(engine: str, *, adaptive: bool, sizes_f: Sequence[float] = SIZES_F) -> list[Sized]:
    """Each electrode is charged by one phase, in turn anodic and cathodic, and then balanced."""
    keys = {
        "stim.shape": "monophasic", "stim.phase": CHARGING_S, "stim.current": STEP_A,
        "stim.adaptive": adaptive, "stim.balance_cycles": MOST_CYCLES, "stim.discharge_time": 1e-5,
    }  # fmt: skip
    results = []
    for first in range(0, len(sizes_f), ELECTRODES):
        group = sizes_f[first : first + ELECTRODES]
        plan = with_electrodes(small_plan("stim", keys), c_dl_f=group)
        steps = [round(START_V * c_dl_f / (STEP_A * CHARGING_S)) for c_dl_f in group]
        sources = tuple(Source(n, min(31, max(1, s)), n % 2 == 0) for n, s in enumerate(steps))
        pulse = replace(with_widest_limits(plan.schedule[0].stimulation), sources=sources)
        scheduled = plan.schedule[0]._replace(stimulation=pulse, tolerated=("balance_timeout",))
        outcome = outcome_of(replace(plan, schedule=(scheduled,)), engine)
        timed_out = outcome.stimulations[0].faults.get("balance_timeout", ())
        for n, c_dl_f in enumerate(group):
            start_v = outcome.pulses[0].each_unbalanced_v[n]
            residual_v = None if n in timed_out else outcome.pulses[0].each_residual_v[n]
            opposite_v = outcome.first_pulse.double_layer_v[:, n] * (-1 if start_v > 0 else 1)
            results.append(Sized(c_dl_f, start_v, residual_v, max(0.0, float(opposite_v.max()))))
    return results


def balancers(engine: str) -> list[Balanced]:
    """Two pulses of the scenario `stim`: a 20 % mismatch on 880 nF and 1 kΩ."""
    results = []
    for name, keys in BALANCERS.items():
        period_s = 3.6e-3 if keys.get("stim.discharge_time") == "3 ms" else 1.6e-3
        train = {"stim.pulses": 2, "stim.period": period_s, "duration": period_s + 1e-3}
        first, second = outcome_of(small_plan("stim", train | keys), engine).pulses
        results.append(
            Balanced(name, first.unbalanced_v, first.residual_v, first.balance_s, second.balance_s)
        )
    return results


def units_left(engine: str, pack_units: int | None) -> float:
    """The charge left of 8.6 units after packs of this size, or after published TBCB for None.

    The electrode is sized so that the window is half a pack, the least at which packs settle.
    """
    c_dl_f = 500e-9 * pack_units if pack_units else C_DL_F
    keys = {
        "stim.shape": "monophasic", "stim.current": 160e-6, "stim.phase": 8.6 * UNIT_C / 160e-6,
        "stim.mismatch": 0, "stim.adaptive": False, "electrode.c_dl": c_dl_f,
    }  # fmt: skip
    if pack_units:
        keys |= {"stim.balance": "charge-packs", "stim.pack_time": 10e-6 * pack_units}
    return abs(outcome_of(small_plan("stim", keys), engine).pulses[0].residual_v) * c_dl_f / UNIT_C


def abort_on_each_clock(engine: str, balance: str) -> list[Aborted]:
    """Aborts a pulse on each of its clocks in turn. The phases last 2 µs, and the gap 0.5 µs."""
    phase, half_gap = 16, 2
    # A break cannot take effect sooner after START_STIM than this.
    lead = 2 * words.BREAK_CLOCKS
    table = fit_table(
        [
            Step(lead, Command.STIM_ON),
            Step(phase, Command.STIM_OFF),
            Step(half_gap, Command.INV_POL),
            Step(half_gap, Command.STIM_ON),
            Step(phase, Command.END_STIM),
        ]
    )
    keys = {
        "stim.current": 3.2e-3, "stim.phase": 2e-6, "stim.mismatch": 0.2, "stim.balance": balance,
        "stim.discharge_time": 100e-6, "electrode.c_dl": 100e-9, "electrode.r_s": 100,
    }  # fmt: skip
    plan = small_plan("stim", keys)
    pulse = replace(with_widest_limits(plan.schedule[0].stimulation), table=table)
    # Ticks of 2 µs keep the run short.
    pulse = replace(pulse, balancing=pulse.balancing._replace(tick_clocks=16))
    clocks = range(1, 2 * (phase + half_gap) + 2)
    schedule = tuple(
        plan.schedule[0]._replace(
            stimulation=pulse,
            start_ps=None,
            interruption=Interruption("abort", words.TABLE_LEAD_CLOCKS + lead + clock),
        )
        for clock in clocks
    )
    return [
        Aborted(round(each.current_s * words.SPI_CLOCK_HZ), each.unbalanced_v, each.residual_v)
        for each in outcome_of(replace(plan, schedule=schedule), engine).pulses
    ]


def print_tables(engine: str) -> None:
    both = (over_sizes(engine, adaptive=adaptive) for adaptive in (True, False))
    print_table(
        "TBCB over electrode sizes",
        (
            "C_DL",
            "Start",
            "Adaptive residual",
            "Adaptive overshoot",
            "Published residual",
            "Published overshoot",
        ),
        (
            (show(new.c_dl_f, "F"), *map(millivolts, (new.start_v, *new[2:], *old[2:])))
            for new, old in zip(*both, strict=True)
        ),
    )
    print_table(
        "Balancers",
        (
            "Balancer",
            "Start",
            "Residual",
            "Time after the first pulse",
            "Time after the second pulse",
        ),
        (
            (
                name,
                millivolts(start_v),
                millivolts(end_v),
                *(show(time_s, "s", 3) for time_s in times_s),
            )
            for name, start_v, end_v, *times_s in balancers(engine)
        ),
    )
    print_table(
        "Charge left of 8.6 units after balancing",
        ("Packs of 1", "Packs of 2", "TBCB"),
        [[f"{units_left(engine, units):.2f}" for units in (1, 2, None)]],
    )
    aborts = {name: abort_on_each_clock(engine, name) for name in ("tbcb", "none")}
    print_table(
        "An abort on each clock",
        ("stim.balance", "Aborts", "Largest starting voltage", "Largest residual"),
        (
            (name, len(each), *(millivolts(max(abs(one[n]) for one in each)) for n in (1, 2)))
            for name, each in aborts.items()
        ),
    )


#: From these starting voltages, the balancing ends at different points of a cycle.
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
    return sum(e.residual_v is None for e in over_sizes(bench.engine, adaptive=False))


def _packs_settle(engine: str, windows: Sequence[float]) -> list[bool]:
    """Whether packs settle from 31 starts, on electrodes that a pack moves by so many windows."""
    keys = {
        "stim.shape": "monophasic", "stim.phase": 7.25e-6, "stim.current": 31 * STEP_A,
        "stim.mismatch": 0, "stim.balance": "charge-packs", "stim.adaptive": False,
        "stim.balance_cycles": 8, "stim.discharge_time": 1e-5,
    }  # fmt: skip
    sizes_f = [UNIT_C / (each * TbcbAnalog().window_v) for each in windows]
    plan = with_electrodes(small_plan("stim", keys), c_dl_f=sizes_f)
    first = plan.schedule[0]
    pulse = with_widest_limits(first.stimulation)
    schedule = tuple(
        first._replace(
            stimulation=replace(
                pulse, sources=tuple(Source(n, code, True) for n in range(ELECTRODES))
            ),
            start_ps=None,
            tolerated=("balance_timeout",),
        )
        for code in range(1, 32)
    )
    results = outcome_of(replace(plan, schedule=schedule), engine).stimulations
    timed_out = {n for result in results for n in result.faults.get("balance_timeout", ())}
    return [n not in timed_out for n in range(ELECTRODES)]


def largest_pack(bench: Bench) -> float:
    """The voltage of the largest pack up to which all packs settle, over the window's."""
    windows = np.linspace(1.45, 2.55, 3 * ELECTRODES)
    settles = [_packs_settle(bench.engine, each.tolist()) for each in np.split(windows, 3)]
    return float(windows[np.logical_and.accumulate(np.ravel(settles))].max(initial=0))


BLOCK = Block(
    "Charge balancing",
    "Pu et al.",
    "TBCB as published, on 880 nF and 2 MΩ, from nine starts of up to ±1 V. The ramp's "
    "slope is ours, and gives that electrode a loop gain of 0.8. The time comes in "
    "cycles of 80 µs, so a line can fit no better. What is left of 8.6 units of charge must round "
    "to the published tenth. Packs of twelve sizes each balance 31 starts.",
    [
        Figure(
            "largest residual",
            AtMost(2e-3, "V"),
            Kind.PREDICTED,
            lambda bench: max(abs(pulse.residual_v) for pulse in _balanced(bench)),
        ),
        Figure(
            "deviation of the time from a line",
            AtMost(CYCLE_S, "s", words="linear"),
            Kind.PREDICTED,
            distance_from_line_s,
        ),
        Figure(
            "unsettled electrode sizes, of 8",
            AtMost(0, "", words="none"),
            Kind.OPEN,
            unsettled_sizes,
            differs="Pu et al. claim that the loop needs no knowledge of the electrode, but their "
            "equation 2 has a loop gain that rises as the electrode shrinks. Past a gain of 1 the "
            "loop can limit-cycle, in [ngspice](oracles.md) too. Our "
            "[adaptive TBCB](../blocks/balancing.md#tbcb-that-adapts) settles on all",
            cause=Cause.CONFLICT,
        ),
        Figure(
            "charge left by packs of 1 and of 2",
            Near((0.4, 0.6), "", by=0.05),
            Kind.PREDICTED,
            lambda bench: [units_left(bench.engine, units) for units in (1, 2)],
        ),
        Figure(
            "largest pack that settles, over the window",
            Near(2, "", share=0.1),
            Kind.PREDICTED,
            largest_pack,
        ),
        Figure(
            "charge left by TBCB",
            Near(0, "", by=0.05),
            Kind.PREDICTED,
            lambda bench: units_left(bench.engine, None),
        ),
    ],
)

TABLES = {"balancing": print_tables}
