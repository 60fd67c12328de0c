"""Runs the Verilog of the IR³ rectifier's controller in closed loop with its circuit."""

from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurocore_model.power.ir3_circuit import TARGET_V, Ir3Circuit, Ir3Parameters
from neurocore_model.protocol.ir3 import CARRIER_HZ, PERIOD_CYCLES, SETTLE_PERIODS
from neurocore_tb.engines.block_simulator import BlockSimulator

from .block_runs import simulator_of

PERIOD_S = PERIOD_CYCLES / CARRIER_HZ
#: The middle of the source's envelope.
FIELD_V = 1.04
LIGHT_A, HEAVY_A = 8e-6, 80e-6
#: A load for each state, from Q0 on.
STATE_LOADS_A = (150e-6, 80e-6, 16e-6, 8e-6, 4e-6)
#: Periods for which each load is held: 2 ms. Its last quarter counts as settled.
HELD = 280
SETTLED = HELD // 4
#: In `Run.state`.
PASSIVE = -1


class Run(NamedTuple):
    """Each has a value for each period of 1,024 carrier cycles."""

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
        """The states that it went through."""
        return [int(state) for state, _ in groupby(self.state) if state != PASSIVE]

    @property
    def ripple_v(self) -> float:
        return float(self.highest_v.max() - self.lowest_v.min())

    @property
    def pulse_hz(self) -> float:
        return float(self.pulses.mean() / PERIOD_S)

    @property
    def recovery_s(self) -> float:
        """Until the supply stays within 15 mV."""
        outside = np.flatnonzero(np.abs(self.mean_v - TARGET_V) > 15e-3)
        return float(outside.max(initial=-1) + 1) * PERIOD_S

    @property
    def error_v(self) -> float:
        return float(np.abs(self.mean_v - TARGET_V).max())


@cache
def _controller() -> BlockSimulator:
    from neurocore_rtl.power.ir3 import Ir3Controller

    return simulator_of(Ir3Controller())


def run(
    fields_v: ArrayLike,
    loads_a: ArrayLike,
    settle: int = SETTLE_PERIODS,
    parameters: Ir3Parameters | None = None,
) -> Run:
    """From an empty output. A load is the resistor that draws so much from 0.8 V."""
    controller, circuit, rows = _controller(), Ir3Circuit(parameters), []
    controller.reset()
    for field_v, load_a in np.broadcast(fields_v, loads_a):
        outputs = controller.trace(PERIOD_CYCLES, ir3_settle=settle, **circuit.pins)
        volts = circuit.advance(outputs, field_v, TARGET_V / load_a)
        state, pulses = controller["ir3_rate"].bit_length() - 1, outputs["ir3_wake"].sum()
        rows.append(
            (field_v, volts.mean(), volts.min(), volts.max(), circuit.width_s, state, pulses)
        )
    return Run(*np.array(rows, np.float64).T)


def settled(load_a: float, field_v: float = FIELD_V) -> Run:
    return run(field_v, np.full(HELD, load_a)).part(-SETTLED)


def load_steps(
    field_v: float = FIELD_V, settle: int = SETTLE_PERIODS, parameters: Ir3Parameters | None = None
) -> Run:
    """Light, heavy and light again."""
    return run(field_v, np.repeat([LIGHT_A, HEAVY_A, LIGHT_A], HELD), settle, parameters)


def under_envelope(lowest_v: float, highest_v: float) -> Run:
    """The source's 0.4 kHz, from the middle down, and on to the top."""
    time_s = np.arange(0, 0.8 / 400, PERIOD_S)
    swing_v = (highest_v - lowest_v) / 2 * np.sin(2 * np.pi * 400 * time_s)
    return run((highest_v + lowest_v) / 2 - swing_v, HEAVY_A)
