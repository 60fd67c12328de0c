"""Closes the loop between a controller and the buck converter, and measures what it did."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...protocol.blocks.buck import CLOCK_HZ, OUTPUTS, Settings
from .circuit import REFERENCE_V, BuckCircuit


class Controller(Protocol):
    @property
    def clock(self) -> Callable[..., object]:
        """One rising edge. It takes the inputs by their names."""

    def __getitem__(self, output: str) -> int: ...


class Cycle(NamedTuple):
    taps: int
    lock: int
    sampled_v: float
    lowest_v: float
    highest_v: float
    delivered_j: float
    conduction_j: float
    switching_j: float
    bias_j: float


def switch(circuit: BuckCircuit, load_a: float, pins: Controller) -> Cycle:
    """One cycle of the circuit under the controller's present outputs."""
    circuit.cycle(load_a, **{name: pins[name] for name in OUTPUTS})
    volts, energy = [point[2] for point in circuit.waveform], circuit.energy
    return Cycle(
        pins["buck_taps"].bit_count(), pins["buck_lock"], circuit.sampled_v, min(volts), max(volts),
        energy.delivered_j, energy.conduction_j, energy.switching_j, energy.bias_j,
    )  # fmt: skip


@dataclass(frozen=True)
class Run:
    """Consecutive cycles under one load."""

    cycles: Sequence[Cycle]

    def __getitem__(self, field: str) -> NDArray[np.float64]:
        return np.array([getattr(cycle, field) for cycle in self.cycles], float)

    def last(self, cycles: int) -> "Run":
        return Run(self.cycles[-cycles:])

    @property
    def hand_overs(self) -> list[int]:
        """The cycles in which the analog loop takes over."""
        return [int(cycle) + 1 for cycle in np.flatnonzero(np.diff(self["lock"]) > 0)]

    def limit_cycle(self) -> tuple[float, float]:
        """Peak-to-peak volts and frequency over the two periods before the first hand-over."""
        before_v = self["sampled_v"][: self.hand_overs[0] if self.hand_overs else 0]
        crossings = np.flatnonzero(np.diff(before_v > REFERENCE_V))
        if len(crossings) < 5:
            raise ValueError("the run has no hand-over with two periods of a limit cycle before it")
        first, last = crossings[-5], crossings[-1]
        return float(np.ptp(before_v[first : last + 1])), float(2 * CLOCK_HZ / (last - first))

    def mean_w(self, energy: str) -> float:
        return float(self[energy].mean() * CLOCK_HZ)

    @property
    def efficiency(self) -> float:
        lost_w = sum(map(self.mean_w, ("conduction_j", "switching_j", "bias_j")))
        return self.mean_w("delivered_j") / (self.mean_w("delivered_j") + lost_w)


class BuckLoop:
    """`controller` is the simulator of the Verilog, or the reference."""

    def __init__(self, controller: Controller, circuit: BuckCircuit, settings: Settings) -> None:
        self.controller, self.circuit, self._static = controller, circuit, settings.pins()

    def run(self, load_a: float, cycles: int) -> Run:
        done = []
        for _ in range(cycles):
            self.controller.clock(**self._static, **self.circuit.comparators())
            done.append(switch(self.circuit, load_a, self.controller))
        return Run(done)
