"""The adaptive buck-boost regulating rectifier (Ha 2019, sections 6.5 and 6.6)."""

from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from plotly import graph_objects as go
from scipy import signal

from neurocore_model.power.buck_boost.circuit import (
    HIGHEST_PEAK_V,
    RAIL_V,
    BuckBoostCircuit,
    BuckBoostParameters,
)
from neurocore_model.protocol.blocks.buck_boost import CLOCK_HZ, MODE_CODES, OUTPUTS, PERIOD_CLOCKS

from ..results.report.drawing import COLOURS, add_to_rows, rows
from ..text.quantities import show
from .instruments.block_runs import shared_simulator
from .instruments.tables import print_table, write_plots
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import AtLeast, AtMost, Near

TARGET_V = 2 * RAIL_V
#: An output within 5 % of its target counts as regulated.
BAND_V = 0.05 * TARGET_V
SWEEP_A, STEP_A = 20e-6, 200e-6
#: The relative σ of a noisy field.
NOISE = 0.03
#: Each load is held for this many clocks, or 100 µs. The last quarter counts as settled.
HELD = 3200
SETTLED = HELD // 4
_MODES = {code: mode for mode, code in enumerate(MODE_CODES.values())}


class Run(NamedTuple):
    """The traces of a run, with one value per clock."""

    field_v: NDArray[np.float64]
    envelope_v: NDArray[np.float64]
    output_v: NDArray[np.float64]
    mode: NDArray[np.float64]

    def part(self, start: int, stop: int | None = None) -> "Run":
        return Run(*(values[start:stop] for values in self))

    @property
    def loaded(self) -> "Run":
        return self.part(HELD, 2 * HELD)

    @property
    def order(self) -> list[int]:
        """The modes that the run passed through, in order. Mode 0 is boost."""
        return [int(mode) for mode, _ in groupby(self.mode)]

    @property
    def means_v(self) -> NDArray[np.float64]:
        """The output's mean in each microsecond, which leaves out the ripple."""
        return np.asarray(self.output_v.reshape(-1, PERIOD_CLOCKS).mean(axis=1))

    @property
    def response_s(self) -> float:
        """The time until the output stays within the span that it keeps once it has settled."""
        settled_v = self.output_v[-SETTLED:]
        # The extremes of the ripple vary a little, so the span gets a tenth of room.
        room_v = np.ptp(settled_v) / 10
        outside = (self.output_v < settled_v.min() - room_v) | (
            self.output_v > settled_v.max() + room_v
        )
        return float(np.flatnonzero(outside).max(initial=-1) + 1) / CLOCK_HZ


def run(
    fields_v: ArrayLike, loads_a: ArrayLike, parameters: BuckBoostParameters | None = None
) -> Run:
    """Runs the closed loop from empty rails, with one field and one load per clock."""
    arbiter, circuit, rows = shared_simulator("buck_boost"), BuckBoostCircuit(parameters), []
    arbiter.reset()
    for field_v, load_a in np.broadcast(fields_v, loads_a):
        arbiter.clock(1, until_change=(), **circuit.pins)
        outputs = {name: arbiter[name] for name in OUTPUTS}
        circuit.advance(outputs, field_v, load_a)
        mode = _MODES[outputs["buck_boost_mode"]]
        rows.append((field_v, circuit.envelope_v, circuit.output_v, mode))
    return Run(*np.array(rows, np.float64).T)


def sweep(noise: float = 0.0, parameters: BuckBoostParameters | None = None) -> Run:
    """Sweeps the field up by 11 dB to its strongest and down again, in 1 ms.

    `noise` is the field's relative σ, with a time constant of 1 µs.
    """
    rising_db = np.linspace(-11, 0, 5 * HELD)
    levels_db = np.concatenate([np.full(HELD, -11), rising_db, rising_db[::-1]])
    kept = np.exp(-1 / (CLOCK_HZ * 1e-6))
    white = np.random.default_rng(1).standard_normal(len(levels_db))
    wander = signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], white)
    fields_v = HIGHEST_PEAK_V * 10 ** (levels_db / 20) * (1 + noise * wander)
    return run(fields_v, SWEEP_A, parameters).part(HELD)


@cache
def load_steps(field_v: float = HIGHEST_PEAK_V) -> Run:
    """Steps the load from 0 to 200 µA and back."""
    return run(field_v, np.repeat([0, STEP_A, 0], HELD))


def range_db(load_a: float) -> float:
    """How far the field can fall, in steps of 0.5 dB, while the output still settles regulated."""
    levels_db = np.arange(0, -16, -0.5)
    fields_v = np.repeat(HIGHEST_PEAK_V * 10 ** (levels_db / 20), HELD // 2)
    # The load starts once the rails are up. A heavy load would hold the tank down in boost mode.
    loads_a = np.where(np.arange(len(fields_v)) < SETTLED // 2, 0, load_a)
    means_v = run(fields_v, loads_a).output_v.reshape(-1, HELD // 2)[:, -SETTLED:].mean(axis=1)
    regulated = np.logical_and.accumulate(np.abs(means_v - TARGET_V) <= BAND_V)
    return float(np.abs(levels_db[regulated]).max(initial=0))


#: The plots show only every so many clocks.
DRAWN_EVERY = 8


def _span(run: Run) -> str:
    return f"{run.output_v.min():.3f} to {run.output_v.max():.3f} V"


def _step_row(field_v: float, run: Run) -> tuple[str, ...]:
    loaded = run.loaded
    settled_v = loaded.output_v[-SETTLED:]
    return (
        f"{field_v} V",
        ", ".join(list(MODE_CODES)[mode] for mode in loaded.order),
        _span(run.part(HELD)),
        f"{settled_v.mean():.3f} V",
        f"{1e3 * np.ptp(settled_v):.0f} mV",
    )


def _plot(named: dict[str, Run]) -> go.Figure:
    figure = rows(["field, V", "envelope, V", "output, V", "mode"], "time, µs")
    for (name, run), colour in zip(named.items(), COLOURS, strict=False):
        time_us = 1e6 / CLOCK_HZ * np.arange(0, len(run.mode), DRAWN_EVERY)
        add_to_rows(figure, ((time_us, values[::DRAWN_EVERY]) for values in run), name, colour)
    return figure


def print_tables(engine: str) -> None:
    """The block is simulated alone, so it runs in Verilator whatever `engine` is."""
    sweeps = {
        "clean": sweep(),
        "noisy": sweep(NOISE),
        "noisy, no hysteresis": sweep(NOISE, BuckBoostParameters(hysteresis=0)),
    }
    print_table(
        "11 dB up and down",
        ("Field", "Changes of mode", "Output"),
        ((name, len(run.order) - 1, _span(run)) for name, run in sweeps.items()),
    )
    print_table(
        "The range of the field",
        ("Load", "Range"),
        ((show(load_a, "A"), f"{range_db(load_a)} dB") for load_a in (0, 20e-6, 200e-6)),
    )
    steps = {field_v: load_steps(field_v) for field_v in (1.2, 1.05, 0.9)}
    print_table(
        "From 0 to 200 µA and back",
        ("Field", "Modes under load", "Output", "Settled", "Ripple"),
        (_step_row(*each) for each in steps.items()),
    )
    loaded = {f"0, 200 and 0 µA at {field_v} V": run for field_v, run in steps.items()}
    write_plots("buck_boost", _plot(sweeps), _plot(loaded))


_PACKETS = (
    "In one clock of Ha's comparator, 200 µA takes 25 mV from his 250 pF, so the rails move by far "
    "more before his on-off path can act. Our switches are on or off for whole clocks"
)


def overshoot_v(bench: Bench) -> float:
    return float(load_steps().part(HELD).means_v.max() - TARGET_V)


BLOCK = Block(
    "Buck-boost rectifier",
    "Ha 2019",
    "The arbiter's Verilog in closed loop with the circuit. The field goes 11 dB up to 1.2 V and "
    "down again at 20 µA, with 3 % of noise; mode 0 is boost and 4 is buck3. The range is that of "
    "the fields up to 1.2 V in which the output settles within 5 %. The load steps from 0 to "
    "200 µA and back at 1.2 V. The response lasts until the output stays inside its settled "
    "ripple, widened by a tenth on each side, and the overshoot is that of its means over 1 µs.",
    [
        Figure("modes over 11 dB, up and down", Near((0, 1, 2, 3, 4, 3, 2, 1, 0), ""), Kind.FITTED,
               lambda bench: sweep(NOISE).order,
               fitted="the four thresholds, and a hysteresis of 10 %"),
        Figure("range of the RF input", AtLeast(11, "dB"), Kind.FITTED,
               lambda bench: range_db(SWEEP_A),
               fitted="a load of 20 µA, and the pump's losses"),
        Figure("output at 200 µA", Near(0.8, "V", share=0.01), Kind.INPUT,
               lambda bench: float(load_steps().loaded.output_v[-SETTLED :].mean())),
        Figure("response to the load step", AtMost(0.5e-6, "s"), Kind.PREDICTED,
               lambda bench: load_steps().loaded.response_s,
               after_look="what counts as a response, which Ha does not define",
               differs="Ha does not give the integrator's gain. The on-off path answers within "
               "three clocks, but our integrator then moves the level for many microseconds",
               cause=Cause.OMISSION),
        Figure("overshoot", AtMost(1e-3, "V"), Kind.PREDICTED, overshoot_v,
               differs=_PACKETS, cause=Cause.CONFLICT),
        Figure("ripple at 200 µA", AtMost(3e-3, "V"), Kind.PREDICTED,
               lambda bench: float(np.ptp(load_steps().loaded.output_v[-SETTLED :])),
               differs=_PACKETS, cause=Cause.CONFLICT),
    ],
)  # fmt: skip

TABLES = {"buck-boost": print_tables}
