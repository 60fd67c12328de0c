"""The buck converter with its hybrid controller (Park 2016, sections 5.4 and 5.5)."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.power.buck.circuit import (
    NOMINAL_SUPPLY_V,
    PERIOD_S,
    REFERENCE_V,
    BuckCircuit,
    BuckParts,
)
from neurocore_model.power.buck.loop import BuckLoop, Run
from neurocore_model.protocol.blocks.buck import CLOCK_HZ, TAPS, Settings

from ..results.report.drawing import CHIP_COLOUR, SECOND_COLOUR, line, rows
from ..text.quantities import show
from .instruments.block_runs import shared_simulator
from .instruments.harness import ExperimentError
from .instruments.tables import print_table, write_plots
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import AtLeast, AtMost, Near

LOADS_A = (30e-6, 35e-6, 45e-6, 100e-6, 200e-6, 450e-6, 900e-6, 1.4e-3, 2e-3, 3e-3, 4e-3, 5e-3)
#: Each step's load and its length in cycles. The first step starts the converter from 0 V.
STEPS = ((50e-6, 3000), (4e-3, 1000), (50e-6, 3000))
#: A steady run starts just under the window, as after a step up.
START_V = 0.94
MOST_COARSE_CYCLES, FINE_CYCLES, MEASURED_CYCLES = 4000, 1000, 200


class Steady(NamedTuple):
    whole: Run
    end: Run
    on_times_s: dict[str, float]


def _loop(parts: BuckParts, start_v: float, settings: Settings) -> BuckLoop:
    block = shared_simulator("buck")
    block.reset()
    return BuckLoop(block, BuckCircuit(parts, start_v), settings)


def _checked(run: Run, load_a: float) -> Run:
    if len(run.hand_overs) != 1 or not run.cycles[-1].lock:
        raise ExperimentError(f"at {show(load_a, 'A')} the analog loop did not take over and stay")
    return run


def load_steps(supply_v: float = NOMINAL_SUPPLY_V) -> list[Run]:
    loop = _loop(BuckParts(supply_v=supply_v), 0.0, Settings())
    return [_checked(loop.run(load_a, cycles), load_a) for load_a, cycles in STEPS]


@cache
def steady(load_a: float, scaling: bool = True, parts: BuckParts | None = None) -> Steady:
    loop = _loop(parts or BuckParts(), START_V, Settings(scaling=scaling))
    cycles = [*loop.run(load_a, 1).cycles]
    while not cycles[-1].lock and len(cycles) < MOST_COARSE_CYCLES:
        cycles += loop.run(load_a, 1).cycles
    whole = _checked(Run([*cycles, *loop.run(load_a, FINE_CYCLES).cycles]), load_a)
    return Steady(whole, whole.last(MEASURED_CYCLES), loop.circuit.on_times_s)


def _mv(volts: float, form: str = ".1f") -> str:
    return f"{round(volts * 1e3, 3) + 0.0:{form}} mV".replace("-", "−")


def _step_row(supply_v: float, name: str, run: Run) -> tuple[str, ...]:
    end = run.last(MEASURED_CYCLES)
    return (
        f"{supply_v} V",
        name,
        f"{run['lowest_v'].min():.3f} to {run['highest_v'].max():.3f} V",
        show(run.hand_overs[0] * PERIOD_S, "s", 3),
        _mv(end["sampled_v"].mean() - REFERENCE_V, "+.1f"),
        _mv(end["highest_v"].max() - end["lowest_v"].min()),
    )


def _load_row(load_a: float, scaled: Steady, unscaled: Steady) -> tuple[str, ...]:
    swing_v, rate_hz = scaled.whole.limit_cycle()
    return (
        show(load_a, "A"),
        f"{_mv(swing_v)} at {rate_hz / 1e3:.0f} kHz",
        _mv(np.ptp(scaled.end["sampled_v"]), ".3f"),
        str(scaled.end.cycles[-1].taps),
        *(f"{scaled.end.mean_w(loss) * 1e6:.1f} µW" for loss in ("conduction_j", "switching_j")),
        *(f"{100 * each.end.efficiency:.1f} %" for each in (scaled, unscaled)),
    )


def _draw(steps: Sequence[Run], sweep: Sequence[tuple[float, Steady, Steady]]) -> None:
    run = Run([cycle for step in steps for cycle in step.cycles])
    time_ms = np.arange(len(run.cycles)) * PERIOD_S * 1e3
    transient = rows(["output, V", "taps", "analog loop"], "time, ms: 50 µA, 4 mA, 50 µA")
    for place, field in enumerate(("sampled_v", "taps", "lock"), 1):
        transient.add_trace(line(time_ms, run[field], "", CHIP_COLOUR, showlegend=False), place, 1)
    transient.update_yaxes(range=[0.9, 1.1], row=1)

    efficiency = rows(["efficiency, %"], "load, A", 300).update_xaxes(type="log")
    loads_a, scaled, unscaled = zip(*sweep, strict=True)
    for name, runs, colour in (
        ("scaled", scaled, CHIP_COLOUR),
        ("all 16", unscaled, SECOND_COLOUR),
    ):
        efficiency.add_trace(line(loads_a, [100 * r.end.efficiency for r in runs], name, colour))
    write_plots("buck", transient, efficiency)


def print_tables(engine: str) -> None:
    """The block is simulated alone, so it runs in Verilator whatever `engine` is."""
    steps = {supply_v: load_steps(supply_v) for supply_v in (NOMINAL_SUPPLY_V, 2.5)}
    names = ("from 0 V, 50 µA", "50 µA to 4 mA", "4 mA to 50 µA")
    print_table(
        "Load steps",
        ("Supply", "Step", "Output", "Hand-over after", "Settled error", "Settled ripple"),
        (_step_row(v, *each) for v in steps for each in zip(names, steps[v], strict=True)),
    )
    sweep = [(load_a, steady(load_a), steady(load_a, scaling=False)) for load_a in LOADS_A]
    header = (
        "Load", "Limit cycle", "Swing after hand-over", "Taps", "Conduction loss", "Switching loss",
        "Efficiency", "Efficiency without scaling",
    )  # fmt: skip
    print_table("Steady loads", header, (_load_row(*each) for each in sweep))
    _draw(steps[NOMINAL_SUPPLY_V], sweep)


_DELAY = "one cycle from the comparators to their pins"
_LIGHT = (
    "Park's own 7 µW of analog and 6 µW of digital power allow 73 % at 35 µA and only 78 % at "
    "45 µA, before any loss in conduction. Our edges of 1 ns and the body diodes cost about 8 µW "
    "more"
)


def _limit_cycles() -> NDArray[np.float64]:
    """The limit cycle at each load: a row of swings in volts, and a row of frequencies."""
    return np.array([steady(load_a).whole.limit_cycle() for load_a in LOADS_A]).T


def swing_after_v(bench: Bench) -> float:
    return float(max(np.ptp(steady(load_a).end["sampled_v"]) for load_a in LOADS_A))


def droop_v(bench: Bench) -> float:
    return float(REFERENCE_V - load_steps()[1]["lowest_v"].min())


def on_time_ratio(bench: Bench) -> float:
    on_times_s = steady(900e-6).on_times_s
    return on_times_s["nmos"] / on_times_s["pmos"]


def transistor_loss_w(bench: Bench) -> float:
    """The conduction loss at full load, where nothing but the transistors has any."""
    parts = BuckParts(inductor_ohm=0, capacitor_ohm=0, dead_time_s=0)
    return steady(4e-3, parts=parts).end.mean_w("conduction_j")


def even_losses_a(bench: Bench) -> float:
    """The load at which the other losses reach that of charging all 16 units."""
    gates_w = TAPS * BuckParts.unit_f * NOMINAL_SUPPLY_V**2 * CLOCK_HZ
    ends = (steady(load_a, scaling=False).end for load_a in LOADS_A)
    others_w = [end.mean_w("conduction_j") + end.mean_w("switching_j") - gates_w for end in ends]
    return float(np.interp(gates_w, others_w, LOADS_A))


def percent(load_a: float) -> float:
    return 100 * steady(load_a).end.efficiency


def lowest_percent(bench: Bench) -> float:
    return min(percent(load_a) for load_a in LOADS_A if 45e-6 <= load_a <= 4e-3)


BLOCK = Block(
    "Buck converter",
    "Park 2016",
    "The controller's Verilog in closed loop with the switched circuit, from 3.3 to 1 V, at twelve "
    "loads from 30 µA to 5 mA. A limit cycle is taken from peak to peak, once a cycle, so without "
    "the switching ripple. Transients may be a quarter off, since Park does not give the loop's "
    "timing, on-times and powers a tenth, and efficiencies 3 points. Park gives the ohmic "
    "loss for the transistors alone, so in that row the other parts have no resistance. The load "
    "of 1 mA is a round number from his plot, and may be a quarter off.",
    [
        Figure("largest limit cycle", Near(24e-3, "V", share=0.25), Kind.FITTED,
               lambda bench: _limit_cycles()[0].max(), fitted=_DELAY),
        Figure("slowest limit cycle", Near(25e3, "Hz", share=0.25), Kind.FITTED,
               lambda bench: _limit_cycles()[1].min(), fitted=_DELAY),
        Figure("smallest limit cycle", Near(3e-3, "V", share=0.25), Kind.PREDICTED,
               lambda bench: _limit_cycles()[0].min(),
               differs="Park does not give his comparator's noise, offset or hysteresis, and ours "
               "has none. At 30 µA one tap is almost enough, so the limit cycle has little room",
               cause=Cause.OMISSION),
        Figure("fastest limit cycle", Near(125e3, "Hz", share=0.25), Kind.PREDICTED,
               lambda bench: _limit_cycles()[1].max(),
               differs="Park does not give the loop's delay. The delay that gives his largest "
               "limit cycle also slows the fastest", cause=Cause.OMISSION),
        Figure("swing after the hand-over", AtMost(0.1e-3, "V", "no oscillation"), Kind.PREDICTED,
               lambda bench: round(swing_after_v(bench), 6)),
        Figure("droop from 50 µA to 4 mA", Near(0.24, "V", share=0.25), Kind.PREDICTED, droop_v,
               differs="Our counter starts 50 mV down and reaches 4 mA in 13 cycles. A droop of "
               "240 mV needs some 50 cycles more, which the source does not explain",
               cause=Cause.OMISSION),
        Figure("PMOS on-time at 900 µA", Near(39e-9, "s", share=0.1), Kind.PREDICTED,
               lambda bench: steady(900e-6).on_times_s["pmos"]),
        Figure("NMOS over PMOS on-time", Near(1.97, "", share=0.1), Kind.INPUT, on_time_ratio,
               differs="Park designed the delay line for a ratio of 2.23, which ours has, and "
               "measured this one", cause=Cause.OURS),
        Figure("ohmic loss at 4 mA", Near(170e-6, "W", share=0.1), Kind.PREDICTED,
               transistor_loss_w,
               differs="Park does not show this calculation, nor say whether his on-resistances "
               "are those of one unit or of all 16. We take them for all 16", cause=Cause.OMISSION),
        Figure("digital power at 35 µA", Near(6e-6, "W", share=0.1), Kind.PREDICTED,
               lambda bench: steady(35e-6).end.mean_w("switching_j"),
               differs="Park does not give the switches' edges, nor say whether their loss counts "
               "here. Ours of 1 ns take 4.6 µW, and one unit with its delay cells takes 6.7 µW",
               cause=Cause.OMISSION),
        Figure("efficiency at 35 µA", Near(71, "%", by=3), Kind.PREDICTED,
               lambda bench: percent(35e-6), differs=_LIGHT, cause=Cause.CONFLICT),
        Figure("lowest efficiency from 45 µA to 4 mA", AtLeast(80, "%"), Kind.PREDICTED,
               lowest_percent, differs=_LIGHT, cause=Cause.CONFLICT),
        Figure("efficiency at 1.4 mA", Near(86.3, "%", by=3), Kind.PREDICTED,
               lambda bench: percent(1.4e-3)),
        Figure("load up to which the gates' loss dominates without scaling",
               Near(1e-3, "A", share=0.25), Kind.PREDICTED, even_losses_a),
        Figure("efficiency at 35 µA without scaling", Near(34, "%", by=3), Kind.PREDICTED,
               lambda _: 100 * steady(35e-6, scaling=False).end.efficiency,
               differs="Park calculated it. Sixteen units of 550 fF take 92 µW, and even the "
               "80 µW that Park gives would allow only 30 %", cause=Cause.CONFLICT),
    ],
)  # fmt: skip

TABLES = {"buck": print_tables}
