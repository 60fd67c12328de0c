"""Compares every control and stimulation pin with the reference model, edge by edge."""

from collections import deque

from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.pins import ControlInputs, ControlOutputs, control_output_widths
from neurocore_model.reference.control.chip import ControlReference

from ..seam import REPORT_DELAY_PS, Observation
from .checks import CheckError, Difference, TracePair, at
from .oscillator import Oscillator

#: So many of the latest changes are kept, to show what led to a difference.
KEPT_CHANGES = 256


class ControlScoreboard:
    """The reference model's clock never stops, so a match also shows that parking is harmless."""

    def __init__(
        self, config: ChipConfig, version: int, inputs: ControlInputs, clock: Oscillator
    ) -> None:
        self._clock = clock
        self._reference = ControlReference(config, version)
        self._reference.drive(inputs)
        #: Gives the value that a register must hold now.
        self.register = self._reference.register
        self._edges = 0
        self._pins = self._reference.outputs
        self._widths = control_output_widths(config)
        self._found: deque[tuple[int, ControlOutputs]] = deque(maxlen=KEPT_CHANGES)
        self._expected: deque[tuple[int, ControlOutputs]] = deque(maxlen=KEPT_CHANGES)
        self._first_difference: tuple[int, list[str]] | None = None
        self.changes_checked = 0

    @property
    def quiescent(self) -> bool:
        return self._reference.quiescent

    def drive(self, inputs: ControlInputs) -> None:
        self._reference.drive(inputs)

    @property
    def difference(self) -> Difference | None:
        """The pins that differed first, as far as `check` and `follow` have seen them."""
        if self._first_difference is None:
            return None
        time_ps, names = self._first_difference
        traces = []
        for name in filter(self._widths.get, names):
            found, expected = (
                [(change_ps, getattr(pins, name)) for change_ps, pins in side]
                for side in (self._found, self._expected)
            )
            traces.append(TracePair(name, self._widths[name], found, expected))
        return Difference(time_ps, traces)

    def check(self, seen: Observation) -> None:
        before = self._pins
        changes = self.follow(seen)
        if seen.unknown:
            self._first_difference = seen.time_ps, list(seen.unknown)
            raise CheckError(f"{at(seen.time_ps)}, {', '.join(seen.unknown)} is X or Z")
        for edge_ps, expected in changes:
            # The engine reports each change at once, so the chip made none at an earlier edge.
            if edge_ps < seen.time_ps - REPORT_DELAY_PS:
                self._compare(edge_ps, before, expected)
        self._compare(seen.time_ps, seen.control, self._reference.outputs)
        self.changes_checked += seen.control != before

    def follow(self, seen: Observation) -> list[tuple[int, ControlOutputs]]:
        """Brings the reference to the time of `seen`, and returns its changes with their times."""
        edges, change_ps = self._clock.edges_by(seen.time_ps), seen.time_ps - REPORT_DELAY_PS
        changes = [
            (self._clock.time_of_edge(edge), pins)
            for edge, pins in self._reference.advance(edges - self._edges)
        ]
        self._reference.recording(seen.mod_run)
        self._reference.steer(seen.controller_direction)
        self._edges, self._pins = edges, seen.control
        self._expected += changes
        for side, pins in ((self._found, seen.control), (self._expected, self._reference.outputs)):
            if not side or side[-1][1] != pins:
                side.append((change_ps, pins))
        return changes

    def _compare(self, time_ps: int, found: ControlOutputs, expected: ControlOutputs) -> None:
        if found != expected:
            differences = {
                pin: f"{pin} is {level:#x} and should be {right:#x}"
                for pin, level, right in zip(ControlOutputs._fields, found, expected, strict=True)
                if level != right
            }
            self._first_difference = time_ps, list(differences)
            raise CheckError(f"{at(time_ps)}, {'; '.join(differences.values())}")
