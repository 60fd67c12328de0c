"""Solves the electrodes only once for all runs whose pins have the same history.

The electrodes' answer depends on that history alone. Most flips change no pin, or end the train in
the same way as many others, so most runs need no analog model at all.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from neurocore_model.protocol.pins import ControlOutputs
from neurocore_tb.bench.stim_rig import Answer, MonitoredElectrodes

#: A time in picoseconds, and the pins' levels from that time on.
Change = tuple[int, ControlOutputs]


class RefusedPinsError(Exception):
    """The analog model cannot solve these pin levels, for example if they short electrodes."""


@dataclass(eq=False)
class History:
    """A node in the tree of all histories so far."""

    before: "History | None" = None
    last: Change = (0, ControlOutputs())
    sequels: dict[Change, tuple[Answer, "History"]] = field(default_factory=dict)

    def changes(self) -> list[Change]:
        node, changes = self, []
        while node.before:
            changes.append(node.last)
            node = node.before
        return changes[::-1]


class SharedLoad:
    """One run's path through the tree of histories, starting at `history`."""

    def __init__(self, new_electrodes: Callable[[], MonitoredElectrodes], history: History) -> None:
        self.history = history
        self._new_electrodes = new_electrodes
        self._electrodes: MonitoredElectrodes | None = None

    def answer(self, time_ps: int, pins: ControlOutputs) -> Answer:
        change, sequels = (time_ps, pins), self.history.sequels
        if change not in sequels:
            electrodes = self.electrodes()
            try:
                sequels[change] = electrodes.answer(*change), History(self.history, change)
            except ValueError as error:
                raise RefusedPinsError(error) from error
        answer, self.history = sequels[change]
        return answer

    def electrodes(self) -> MonitoredElectrodes:
        """The electrodes as they are now. Ask only if the run ends or leaves known histories."""
        if self._electrodes is None:
            self._electrodes = self._new_electrodes()
            for change in self.history.changes():
                self._electrodes.answer(*change)
        return self._electrodes
