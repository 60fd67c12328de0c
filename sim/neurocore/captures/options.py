"""What a user can say about a capture, and what the user is told about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..scenario import Scenario


class CaptureOptions(NamedTuple):
    scenario: Scenario | None = None
    #: Probes, by number or by name. Without `data`, all probes are read.
    data: Sequence[int | str] = ()
    clock: int | str | None = None
    segment: int | None = None

    @property
    def data_names(self) -> list[str]:
        data = [self.data] if isinstance(self.data, int | str) else self.data
        return [str(probe) for probe in data]


@dataclass
class Findings:
    #: What was found out about the capture.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
