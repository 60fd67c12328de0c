"""Runs the Verilog of the buck-boost rectifier's arbiter in closed loop with its circuit."""

from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from neurocore_model.power.buck_boost_circuit import (
    HIGHEST_PEAK_V,
    RAIL_V,
    BuckBoostCircuit,
    BuckBoostParameters,
)
from neurocore_model.protocol.buck_boost import CLOCK_HZ, MODE_CODES, OUTPUTS, PERIOD_CLOCKS
from neurocore_tb.engines.block_simulator import BlockSimulator

from .block_runs import simulator_of

TARGET_V = 2 * RAIL_V
#: An output within 5 % of its target counts as regulated.
BAND_V = 0.05 * TARGET_V
SWEEP_A, STEP_A = 20e-6, 200e-6
#: The relative σ of a noisy field.
NOISE = 0.03
#: Clocks for which a load is held: 100 µs. Their last quarter counts as settled.
HELD = 3200
SETTLED = HELD // 4
_MODES = {code: mode for mode, code in enumerate(MODE_CODES.values())}


class Run(NamedTuple):
    """Each has a value for each clock."""

    field_v: NDArray[np.float64]
    envelope_v: NDArray[np.float64]
    output_v: NDArray[np.float64]
    mode: NDArray[np.float64]

    def part(self, start: int, stop: int | None = None) -> "Run":
        return Run(*(values[start:stop] for values in self))

    @property
    def order(self) -> list[int]:
        """The modes that it went through, from 0 for boost."""
        return [int(mode) for mode, _ in groupby(self.mode)]

    @property
    def means_v(self) -> NDArray[np.float64]:
        """Of the output in each microsecond, which leaves out the ripple."""
        return np.asarray(self.output_v.reshape(-1, PERIOD_CLOCKS).mean(axis=1))

    @property
    def response_s(self) -> float:
        """Until the output first rises."""
        return float(np.flatnonzero(np.diff(self.output_v) > 0)[0] + 2) / CLOCK_HZ


@cache
def _arbiter() -> BlockSimulator:
    from neurocore_rtl.power.buck_boost import BuckBoostArbiter

    return simulator_of(BuckBoostArbiter())


def run(
    fields_v: ArrayLike, loads_a: ArrayLike, parameters: BuckBoostParameters | None = None
) -> Run:
    """From empty rails."""
    arbiter, circuit, rows = _arbiter(), BuckBoostCircuit(parameters), []
    arbiter.reset()
    for field_v, load_a in np.broadcast(fields_v, loads_a):
        arbiter.clock(1, until_change=(), **circuit.pins)
        outputs = {name: arbiter[name] for name in OUTPUTS}
        circuit.advance(outputs, field_v, load_a)
        mode = _MODES[outputs["buck_boost_mode"]]
        rows.append((field_v, circuit.envelope_v, circuit.output_v, mode))
    return Run(*np.array(rows, np.float64).T)


def sweep(noise: float = 0.0, parameters: BuckBoostParameters | None = None) -> Run:
    """11 dB up to the strongest field and down again, in 1 ms.

    `noise` is the field's relative σ, with a time constant of 1 µs.
    """
    rising_db = np.linspace(-11, 0, 5 * HELD)
    levels_db = np.concatenate([np.full(HELD, -11), rising_db, rising_db[::-1]])
    kept = np.exp(-1 / (CLOCK_HZ * 1e-6))
    white = np.random.default_rng(1).standard_normal(len(levels_db))
    wander = signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], white)
    fields_v = HIGHEST_PEAK_V * 10 ** (levels_db / 20) * (1 + noise * wander)
    return run(fields_v, SWEEP_A, parameters).part(HELD)


def load_steps(field_v: float = HIGHEST_PEAK_V) -> Run:
    """No load, 200 µA, and none again."""
    return run(field_v, np.repeat([0, STEP_A, 0], HELD))


def range_db(load_a: float) -> float:
    """From the strongest field down in steps of 0.5 dB, to the last that settles regulated."""
    levels_db = np.arange(0, -16, -0.5)
    fields_v = np.repeat(HIGHEST_PEAK_V * 10 ** (levels_db / 20), HELD // 2)
    # The load waits for the rails: a heavy one would hold the tank down in the boost mode.
    loads_a = np.where(np.arange(len(fields_v)) < SETTLED // 2, 0, load_a)
    means_v = run(fields_v, loads_a).output_v.reshape(-1, HELD // 2)[:, -SETTLED:].mean(axis=1)
    regulated = np.logical_and.accumulate(np.abs(means_v - TARGET_V) <= BAND_V)
    return float(np.abs(levels_db[regulated]).max(initial=0))
