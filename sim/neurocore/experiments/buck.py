"""Runs the buck converter under its Verilog: the tables and plots of docs/blocks/buck.md."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from neurocore_model.power.buck_circuit import (
    NOMINAL_SUPPLY_V,
    PERIOD_S,
    REFERENCE_V,
    BuckCircuit,
    BuckParts,
)
from neurocore_model.power.buck_loop import BuckLoop, Run
from neurocore_model.protocol.buck import Settings
from neurocore_tb.engines.block_simulator import BlockSimulator

from ..quantities import show
from ..report.drawing import CHIP_COLOUR, SECOND_COLOUR, line, rows
from .block_runs import simulator_of
from .harness import ExperimentError
from .plots import write_plots
from .tables import print_table

LOADS_A = (30e-6, 35e-6, 45e-6, 100e-6, 200e-6, 450e-6, 900e-6, 1.4e-3, 2e-3, 3e-3, 4e-3, 5e-3)
#: Each load and its cycles. The first starts the converter from 0 V.
STEPS = ((50e-6, 3000), (4e-3, 1000), (50e-6, 3000))
#: A steady run starts just under the window, as after a step up.
START_V = 0.94
MOST_COARSE_CYCLES, FINE_CYCLES, MEASURED_CYCLES = 4000, 1000, 200


class Steady(NamedTuple):
    whole: Run
    end: Run
    on_times_s: dict[str, float]


@cache
def _simulator() -> BlockSimulator:
    from neurocore_rtl.power.buck import BuckController

    return simulator_of(BuckController())


def _loop(supply_v: float, start_v: float, settings: Settings) -> BuckLoop:
    _simulator().reset()
    return BuckLoop(_simulator(), BuckCircuit(BuckParts(supply_v=supply_v), start_v), settings)


def _checked(run: Run, load_a: float) -> Run:
    if len(run.hand_overs) != 1 or not run.cycles[-1].lock:
        raise ExperimentError(f"at {show(load_a, 'A')} the analog loop did not take over and stay")
    return run


def load_steps(supply_v: float = NOMINAL_SUPPLY_V) -> list[Run]:
    loop = _loop(supply_v, 0.0, Settings())
    return [_checked(loop.run(load_a, cycles), load_a) for load_a, cycles in STEPS]


def steady(load_a: float, scaling: bool = True) -> Steady:
    loop = _loop(NOMINAL_SUPPLY_V, START_V, Settings(scaling=scaling))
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


def print_topic(engine: str) -> None:
    """The block alone always runs in Verilator, whatever the `engine`."""
    steps = {supply_v: load_steps(supply_v) for supply_v in (NOMINAL_SUPPLY_V, 2.5)}
    names = ("from 0 V, 50 µA", "50 µA to 4 mA", "4 mA to 50 µA")
    print_table(
        "Load steps",
        ("Supply", "Step", "Output", "Hand-over after", "Error then", "Ripple then"),
        (_step_row(v, *each) for v in steps for each in zip(names, steps[v], strict=True)),
    )
    sweep = [(load_a, steady(load_a), steady(load_a, scaling=False)) for load_a in LOADS_A]
    header = (
        "Load", "Limit cycle", "After hand-over", "Taps", "Conduction", "Switching", "Efficiency",
        "Without scaling",
    )  # fmt: skip
    print_table("Steady loads", header, (_load_row(*each) for each in sweep))
    _draw(steps[NOMINAL_SUPPLY_V], sweep)
