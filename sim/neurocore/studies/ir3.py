"""The integrated resonant regulating rectifier (Ha 2019, chapter 5)."""

import math
from functools import cache
from itertools import groupby, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from plotly import graph_objects as go

from neurocore_model.power.ir3.circuit import TARGET_V, Ir3Circuit, Ir3Parameters
from neurocore_model.protocol.blocks.ir3 import CARRIER_HZ, PERIOD_CYCLES, SETTLE_PERIODS

from ..results.report.drawing import COLOURS, add_to_rows, rows
from ..text.quantities import show
from .instruments.block_runs import shared_simulator
from .instruments.tables import print_table, write_plots
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import AtLeast, AtMost, Near

PERIOD_S = PERIOD_CYCLES / CARRIER_HZ
#: The middle of the source's envelope.
FIELD_V = 1.04
LIGHT_A, HEAVY_A = 8e-6, 80e-6
#: A load for each state, from Q0 on.
STATE_LOADS_A = (150e-6, 80e-6, 16e-6, 8e-6, 4e-6)
#: Each load is held for this many periods, or 2 ms. The last quarter counts as settled.
HELD = 280
SETTLED = HELD // 4
#: The value of `Run.state` while the rectifier is passive.
PASSIVE = -1


class Run(NamedTuple):
    """The traces of a run, with one value per period of 1,024 carrier cycles."""

    field_v: NDArray[np.float64]
    mean_v: NDArray[np.float64]
    lowest_v: NDArray[np.float64]
    highest_v: NDArray[np.float64]
    width_s: NDArray[np.float64]
    state: NDArray[np.float64]
    pulses: NDArray[np.float64]

    def part(self, start: int, stop: int | None = None) -> "Run":
        return Run(*(values[start:stop] for values in self))

    @property
    def order(self) -> list[int]:
        """The active states that the run passed through, in order."""
        return [int(state) for state, _ in groupby(self.state) if state != PASSIVE]

    @property
    def ripple_v(self) -> float:
        return float(self.highest_v.max() - self.lowest_v.min())

    @property
    def pulse_hz(self) -> float:
        return float(self.pulses.mean() / PERIOD_S)

    @property
    def recovery_s(self) -> float:
        """The time until the supply stays within 15 mV of its target."""
        outside = np.flatnonzero(np.abs(self.mean_v - TARGET_V) > 15e-3)
        return float(outside.max(initial=-1) + 1) * PERIOD_S

    @property
    def error_v(self) -> float:
        return float(np.abs(self.mean_v - TARGET_V).max())


def run(
    fields_v: ArrayLike, loads_a: ArrayLike, settle: int = SETTLE_PERIODS, backs_off: bool = True
) -> Run:
    """Runs from an empty output. Each load is a resistor that draws the given current at 0.8 V."""
    controller, rows = shared_simulator("ir3"), []
    circuit = Ir3Circuit(Ir3Parameters(backs_off=backs_off))
    controller.reset()
    for field_v, load_a in np.broadcast(fields_v, loads_a):
        outputs = controller.trace(PERIOD_CYCLES, ir3_settle=settle, **circuit.pins)
        volts = circuit.advance(outputs, field_v, TARGET_V / load_a)
        state, pulses = controller["ir3_rate"].bit_length() - 1, outputs["ir3_wake"].sum()
        rows.append(
            (field_v, volts.mean(), volts.min(), volts.max(), circuit.width_s, state, pulses)
        )
    return Run(*np.array(rows, np.float64).T)


@cache
def settled(load_a: float) -> Run:
    return run(FIELD_V, np.full(HELD, load_a)).part(-SETTLED)


@cache
def load_steps(
    field_v: float = FIELD_V, settle: int = SETTLE_PERIODS, backs_off: bool = True
) -> Run:
    """Steps the load from light to heavy and back."""
    return run(field_v, np.repeat([LIGHT_A, HEAVY_A, LIGHT_A], HELD), settle, backs_off)


def under_envelope(lowest_v: float, highest_v: float) -> Run:
    """Runs under Ha's 0.4 kHz envelope, which falls from its middle and then rises to its top."""
    time_s = np.arange(0, 0.8 / 400, PERIOD_S)
    swing_v = (highest_v - lowest_v) / 2 * np.sin(2 * np.pi * 400 * time_s)
    return run((highest_v + lowest_v) / 2 - swing_v, HEAVY_A)


#: Each case gives the field, `ir3_settle`, and whether the amplifier backs off.
STEP_CASES = (
    (FIELD_V, SETTLE_PERIODS, True),
    (FIELD_V, 0, True),
    (0.92, SETTLE_PERIODS, True),
    (0.92, 0, True),
    (FIELD_V, SETTLE_PERIODS, False),
)


def _states(run: Run) -> str:
    names = [f"Q{state}" for state in run.order]
    return " ".join(names if len(names) <= 6 else [*names[:6], "…"])


def _load_row(load_a: float) -> tuple[str, ...]:
    run = settled(load_a)
    return (
        show(load_a, "A"),
        _states(run),
        show(run.pulse_hz, "Hz"),
        show(run.width_s[-1], "s", 2),
        f"{1e3 * run.mean_v.mean():.1f} mV",
        f"{1e3 * run.ripple_v:.1f} mV",
    )


def _step_row(field_v: float, settle: int, backs_off: bool) -> tuple[str, ...]:
    run = load_steps(field_v, settle, backs_off)
    up, down = run.part(HELD, 2 * HELD), run.part(2 * HELD)

    def recovery(part: Run) -> str:
        return "never" if part.part(-SETTLED).recovery_s else show(part.recovery_s, "s", 2)

    return (
        f"{field_v} V",
        f"{settle}" + ("" if backs_off else ", no backing off"),
        *(_states(up), f"{up.lowest_v.min():.2f} V", recovery(up)),
        *(_states(down), f"{down.highest_v.max():.2f} V", recovery(down)),
    )


def _plot(named: dict[str, Run]) -> go.Figure:
    figure = rows(["field, V", "supply, V", "width, ns", "state"], "time, ms")
    for (name, run), colour in zip(named.items(), COLOURS, strict=False):
        time_ms = 1e3 * PERIOD_S * np.arange(len(run.state))
        drawn = (run.field_v, run.mean_v, 1e9 * run.width_s, run.state)
        add_to_rows(figure, ((time_ms, values) for values in drawn), name, colour)
    return figure


def print_tables(engine: str) -> None:
    """The block is simulated alone, so it runs in Verilator whatever `engine` is."""
    header = ("Load", "State", "Pulse rate", "Width", "Supply", "Ripple")
    print_table("Settled loads", header, map(_load_row, STATE_LOADS_A))
    print_table(
        "Load steps",
        ("Field", "`ir3_settle`", "States, to 80 µA", "Lowest supply", "Recovery",
         "States, to 8 µA", "Highest supply", "Recovery"),
        (_step_row(*case) for case in STEP_CASES),
    )  # fmt: skip
    envelopes = {
        f"{low} to {high} V": under_envelope(low, high) for low, high in ((0.98, 1.1), (0.95, 1.3))
    }
    print_table(
        "An envelope of 0.4 kHz",
        ("Envelope", "States", "Largest error"),
        (
            (name, _states(run), show(run.part(SETTLED).error_v, "V", 2))
            for name, run in envelopes.items()
        ),
    )
    steps = {"8, 80 and 8 µA": load_steps(), "with no settling": load_steps(settle=0)}
    write_plots("ir3", _plot(steps), _plot(envelopes))


def _rates_hz(bench: Bench) -> list[float]:
    return [settled(load_a).pulse_hz for load_a in STATE_LOADS_A]


def static_shift_v(bench: Bench) -> float:
    light_v, heavy_v = (load_steps().mean_v[end - SETTLED : end].mean() for end in (HELD, 2 * HELD))
    return float(abs(light_v - heavy_v))


#: Ha's load for his measurements over the RF input is 8 kΩ.
BENCH_A = TARGET_V / 8e3
#: The fields that are tried, over the supply's target.
LEVELS_DB = np.arange(0, 8, 0.25).tolist()


@cache
def _in_field(level_db: float, load_a: float) -> Run:
    return run(TARGET_V * 10 ** (level_db / 20), np.full(HELD, load_a)).part(-SETTLED)


def _regulates(level_db: float, load_a: float) -> bool:
    return not _in_field(level_db, load_a).recovery_s


def _weakest_db(load_a: float) -> float:
    return next((db for db in LEVELS_DB if _regulates(db, load_a)), math.nan)


def voltage_efficiency(bench: Bench) -> list[float]:
    return [100 / 10 ** (_weakest_db(load_a) / 20) for load_a in (LIGHT_A, HEAVY_A, BENCH_A)]


def _regulated_levels_db() -> list[float]:
    weakest_db = _weakest_db(BENCH_A)
    stronger = (db for db in LEVELS_DB if db >= weakest_db)
    return list(takewhile(lambda db: _regulates(db, BENCH_A), stronger))


def input_range_db(bench: Bench) -> float:
    levels_db = _regulated_levels_db()
    return levels_db[-1] - levels_db[0] if levels_db else math.nan


def states_over_range(bench: Bench) -> list[int]:
    """The first three states that the loop settles in, from the weakest field up."""
    states = (int(_in_field(db, BENCH_A).state[-1]) for db in _regulated_levels_db())
    return [state for state, _ in groupby(states)][:3]


def overshoot_v(bench: Bench) -> float:
    return float(load_steps().part(HELD).highest_v.max() - TARGET_V)


BLOCK = Block(
    "IR³ rectifier",
    "Ha 2019",
    "The controller's Verilog in closed loop with the circuit, in a field of 1.04 V. Each load is "
    "a resistor, and is held for 2 ms. The rates are counted at 150, 80, 16, 8 and 4 µA. The "
    "overshoot is a round number in Ha's table, so it may be a quarter off. The supply counts "
    "as regulated if it settles within Ha's 15 mV, in fields that rise in steps of 0.25 dB. The "
    "voltage efficiency is the supply over the weakest such field, and the range is that of such "
    "fields into Ha's 8 kΩ.",
    [
        Figure("different pulse rates that five loads settle at", Near(5, ""), Kind.FITTED,
               lambda bench: len(set(_rates_hz(bench))), fitted="a switch of 120 Ω, and the loads"),
        Figure("pulse rates in Q0, Q1, Q2 and Q4", Near((144e6, 36e6, 18e6, 4.5e6), "Hz",
               share=0.001), Kind.INPUT, lambda bench: [_rates_hz(bench)[n] for n in (0, 1, 2, 4)]),
        Figure("static shift from 8 to 80 µA", AtMost(15e-3, "V"), Kind.FITTED, static_shift_v,
               fitted="a switch of 120 Ω"),
        Figure("ripple into 8 kΩ", AtMost(5.2e-3, "V"), Kind.PREDICTED,
               lambda bench: settled(BENCH_A).ripple_v),
        Figure("voltage efficiency at 8, 80 and 100 µA", AtLeast(80, "%"), Kind.PREDICTED,
               voltage_efficiency),
        Figure("range of the RF input", Near(4, "dB", by=1), Kind.PREDICTED, input_range_db),
        Figure("settled states into 8 kΩ, as the RF input rises", Near((0, 1, 2), ""),
               Kind.PREDICTED, states_over_range,
               differs="Ha gives neither the three levels nor the threshold for a narrow pulse. "
               "Our loop goes from Q1 to Q4 within one step of the field",
               cause=Cause.OMISSION),
        Figure("overshoot at a load step", Near(0.1, "V", share=0.25), Kind.PREDICTED, overshoot_v,
               differs="The supply rises almost to the tank's peak before the loops answer, so "
               "the field sets the overshoot. Ha gives neither the field nor the step's edge",
               cause=Cause.OMISSION),
        Figure("states under an envelope of 0.98 to 1.1 V", Near((1, 0, 1, 2), ""), Kind.PREDICTED,
               lambda bench: under_envelope(0.98, 1.1).order,
               differs="At 80 µA, a pulse that is too wide for Q1 at 0.98 V carries more charge "
               "than one that is too narrow at 1.1 V. Ha gives no load or threshold",
               cause=Cause.OMISSION),
    ],
)  # fmt: skip

TABLES = {"ir3": print_tables}
