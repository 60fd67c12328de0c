"""Up to five of Yeager's sensor nodes, which talk to one interrogator at once."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from pathlib import Path

from neurocore_model.host.contacts import Contacts
from neurocore_model.protocol.blocks import miller
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.uplinks.miller.dco import FASTEST, SLOWEST
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan
from neurocore_tb.engines.simulate import Simulator
from neurocore_tb.nodes import harness, simulate
from neurocore_tb.nodes.plan import Node, NodesPlan

from ..errors import InputError
from ..integration.generating import block_verilog
from ..planning import make_plan
from ..recordings import Recording
from ..results.waves import analog_trace, open_layout, state_trace, traced
from ..scenario import Scenario, load_scenario
from ..scenario.sections import all_keys
from .interface import Design

_SCENARIO = "yeager-node"
#: The keys and sections that mean something to a node. All others must keep the scenario's values.
_OWN_KEYS = (
    "seed", "duration", "format_version", "signal.", "nodes.", "vco.", "waves.", "tissue.columns",
    "record.channels", "record.gain_step", "record.ideal", "link.snr_db",
    "record.error_channels",
)  # fmt: skip
_MOST_CHANNELS = miller.NODE_CHANNELS * len(miller.SUBCARRIERS)


class Nodes(Design):
    MODULE = harness.MODULE

    def plan(
        self,
        scenario: Scenario,
        recording: Recording | None,
        *,
        waves: bool,
        note: Callable[[str], None],
    ) -> Plan:
        _refuse_keys_of_the_core(scenario)
        nodes = _nodes(scenario, len(recording.channel_names) if recording else None)
        usual = Scenario()
        wired = scenario.model_copy(update={"link": usual.link, "build": usual.build})
        plan = make_plan(wired, recording, waves=waves, note=note)
        # The nodes float apart, and lie on no grid.
        plan = replace(plan, record=replace(plan.record, contacts=Contacts()))
        return NodesPlan(**vars(plan), nodes=nodes, snr_db=scenario.model_dump()["link"]["snr_db"])

    def verilog(self, scenario: Scenario, channels: int) -> str:
        return block_verilog("sensor-node", ChipConfig())

    def inputs(self, plan: Plan) -> set[str]:
        return {*harness.SET_UP_PINS, *harness.PINS}

    def build_simulator(self, plan: Plan, verilog: str, engine: str, *, edited: bool) -> Simulator:
        assert isinstance(plan, NodesPlan)
        return simulate.build_simulator(plan, verilog, engine)

    def write_layout(self, folder: Path, plan: Plan, outcome: Outcome) -> None:
        assert isinstance(plan, NodesPlan)
        states = [(state.value, state.name) for state in miller.SlotState]
        with open_layout(folder, plan, outcome) as layout:
            analog_trace(layout, "input_v")
            for number, node in enumerate(plan.nodes):
                with layout.group(f"Node {node.id}"):
                    path = f"node_{number}.node.block.uplink.state"
                    state_trace(layout, folder, "slot", traced(path, 2), states)
                    for pin, width in harness.PINS.items():
                        layout.trace(traced(f"node_{number}.{pin}", width))


def _refuse_keys_of_the_core(scenario: Scenario) -> None:
    usual = load_scenario(_SCENARIO, {})
    for key in all_keys():
        given, wanted = (reduce(getattr, key.split("."), each) for each in (scenario, usual))
        if given != wanted and not key.startswith(_OWN_KEYS):
            raise InputError(
                f"{key} = {given!r:.60} does not fit a sensor node, which only records, and sends "
                "40 bits in a slot on the subcarrier that its host gives it. Start from the "
                f"scenario {_SCENARIO}, and leave that key out"
            )


def _nodes(scenario: Scenario, played_channels: int | None) -> tuple[Node, ...]:
    channels = played_channels or scenario.record.channels
    if channels > _MOST_CHANNELS:
        raise InputError(
            f"five subcarriers carry {_MOST_CHANNELS} channels, not {channels}. Choose fewer with "
            + ("--channels" if played_channels else "record.channels")
        )
    count, keys = math.ceil(channels / miller.NODE_CHANNELS), scenario.nodes
    for name, values, lowest, highest in (
        ("ids", keys.ids, 0, (1 << miller.ID_BITS) - 1),
        ("speeds", keys.speeds, SLOWEST, FASTEST),
    ):
        if len(values) < count or not all(lowest <= value <= highest for value in values):
            raise InputError(
                f"nodes.{name} = {values!s:.60} is refused. Give a number from {lowest} to "
                f"{highest} for each of the {count} nodes that {channels} channels need"
            )
    if len(set(keys.ids)) < len(keys.ids):
        raise InputError("two nodes with one ID would answer at once. Make nodes.ids differ")
    return tuple(map(Node, keys.ids[:count], keys.speeds))
