"""Compares every control and stimulation pin with the reference model, edge by edge."""

from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.pins import ControlInputs, ControlOutputs
from neurocore_model.reference.control.chip import ControlReference

from ..seam import REPORT_DELAY_PS, Observation
from .checks import CheckError, at
from .oscillator import Oscillator


class ControlScoreboard:
    """The reference model's clock never stops, so a match also shows that parking is harmless."""

    def __init__(
        self, config: ChipConfig, version: int, inputs: ControlInputs, clock: Oscillator
    ) -> None:
        self._clock = clock
        self._reference = ControlReference(config, version)
        self._reference.drive(inputs)
        self._edges = 0
        self._pins = self._reference.outputs
        self.changes_checked = 0

    @property
    def quiescent(self) -> bool:
        return self._reference.quiescent

    def drive(self, inputs: ControlInputs) -> None:
        self._reference.drive(inputs)

    def check(self, seen: Observation) -> None:
        edges = self._clock.edges_by(seen.time_ps)
        changes = self._reference.advance(edges - self._edges)
        self._edges = edges
        before, self._pins = self._pins, seen.control
        if seen.unknown:
            raise CheckError(f"{at(seen.time_ps)}, {', '.join(seen.unknown)} is X or Z")
        for edge, expected in changes:
            edge_ps = self._clock.time_of_edge(edge)
            # The engine reports each change at once, so the chip made none at an earlier edge.
            if edge_ps < seen.time_ps - REPORT_DELAY_PS:
                _compare(edge_ps, before, expected)
        _compare(seen.time_ps, seen.control, self._reference.outputs)
        self.changes_checked += seen.control != before


def _compare(time_ps: int, found: ControlOutputs, expected: ControlOutputs) -> None:
    if found != expected:
        differences = "; ".join(
            f"{pin} is {level:#x} and should be {right:#x}"
            for pin, level, right in zip(ControlOutputs._fields, found, expected, strict=True)
            if level != right
        )
        raise CheckError(f"{at(time_ps)}, {differences}")
