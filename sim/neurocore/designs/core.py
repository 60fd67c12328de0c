"""The core, which is the design of nearly every run."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from neurocore_model.protocol import pins
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan
from neurocore_tb.engines.simulate import Simulator, build_simulator

from ..errors import InputError
from ..integration.core import core_verilog
from ..planning import chip_config, make_plan
from ..planning.record import plan_record
from ..planning.schedule import refuse_scripts
from ..recordings import Recording
from ..results import waves as wave_files
from ..scenario import Scenario
from ..scenario.keys import LONGEST_RUN_S
from ..scenario.sections import Nodes
from .interface import Design


class Core(Design):
    MODULE = "neurocore"

    def plan(
        self,
        scenario: Scenario,
        recording: Recording | None,
        *,
        waves: bool,
        note: Callable[[str], None],
    ) -> Plan:
        if scenario.nodes != Nodes():
            raise InputError("[nodes] describes sensor nodes. Start from the scenario yeager-node")
        return make_plan(scenario, recording, waves=waves, note=note)

    def plan_live(
        self,
        scenario: Scenario,
        recording: Recording | None,
        *,
        waves: bool,
        note: Callable[[str], None],
    ) -> Plan:
        refuse_scripts(scenario)
        # The recording is left out at first, so that its length limits nothing.
        keys = scenario.record
        if recording:
            keys = keys.model_copy(update={"channels": len(recording.channel_names)})
        endless = scenario.model_copy(update={"duration": LONGEST_RUN_S, "record": keys})
        plan = self.plan(endless, None, waves=waves, note=note)
        record = replace(plan_record(endless, recording), frames=plan.record.frames)
        return replace(plan, record=record, is_live=True)

    def verilog(self, scenario: Scenario, channels: int) -> str:
        return core_verilog(chip_config(scenario, channels))

    def inputs(self, plan: Plan) -> set[str]:
        return set(pins.input_widths(plan.config))

    def build_simulator(self, plan: Plan, verilog: str, engine: str, *, edited: bool) -> Simulator:
        return build_simulator(plan, verilog, engine, edited=edited)

    def write_layout(self, folder: Path, plan: Plan, outcome: Outcome) -> None:
        wave_files.write_layout(folder, plan, outcome)
