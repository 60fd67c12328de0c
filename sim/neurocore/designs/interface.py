"""What a run needs of the design that it simulates."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan
from neurocore_tb.engines.simulate import Simulator

from ..errors import InputError
from ..recordings import Recording
from ..scenario import Scenario


class Design(ABC):
    #: The name of the top module in the design's Verilog.
    MODULE: ClassVar[str]

    @abstractmethod
    def plan(
        self,
        scenario: Scenario,
        recording: Recording | None,
        *,
        waves: bool,
        note: Callable[[str], None],
    ) -> Plan: ...

    def plan_live(
        self,
        scenario: Scenario,
        recording: Recording | None,
        *,
        waves: bool,
        note: Callable[[str], None],
    ) -> Plan:
        """The plan for a user's own host."""
        raise InputError(f"{self.MODULE} has no control bus for a host. Choose another scenario")

    @abstractmethod
    def verilog(self, scenario: Scenario, channels: int) -> str:
        """The Verilog that runs the scenario with this many recording channels."""

    @abstractmethod
    def inputs(self, plan: Plan) -> set[str]:
        """The inputs of the top module that a run drives."""

    @abstractmethod
    def build_simulator(self, plan: Plan, verilog: str, engine: str, *, edited: bool) -> Simulator:
        """`edited` Verilog comes from the user."""

    @abstractmethod
    def write_layout(self, folder: Path, plan: Plan, outcome: Outcome) -> None:
        """Writes the file that tells GTKWave what to show."""
