"""The build that a scenario needs."""

import math
from dataclasses import replace
from typing import Any

from neurocore_model import uplinks
from neurocore_model.protocol import blocks, stream
from neurocore_model.protocol.block import Block
from neurocore_model.protocol.config import MAX_STIM_CHANNELS, ChipConfig
from neurocore_model.uplinks.interface import Uplink

from ..errors import InputError, as_input_error
from ..scenario import Scenario
from ..scenario.block_keys import chosen_keys
from .fine_range import needs_fine_range
from .front_end import plan_front_end
from .link_rate import clock_multiple
from .spikes import plan_spikes, spike_buffer


def plan_uplink(scenario: Scenario) -> Uplink[Any]:
    block = blocks.uplink(blocks.LinkCode[scenario.link.code.upper()])
    return uplinks.model_of(block)(chosen_keys(scenario, "link.code"))


def chip_config(scenario: Scenario, channels: int) -> ChipConfig:
    """The smallest build that runs the scenario with `channels` recording channels."""
    if scenario.build.node:
        raise InputError(
            "build.node = true leaves out the core. For the node's Verilog, use "
            "`neurocore generate --block sensor-node`"
        )
    if scenario.record.codec == "huffman" and not scenario.build.huffman:
        raise InputError("build.huffman = false leaves out the codec. Set record.codec=raw too")
    if scenario.stim.balance in ("tbcb", "charge-packs") and not scenario.build.tbcb:
        raise InputError("build.tbcb = false leaves out TBCB. Set stim.balance=passive too")
    kind = blocks.StimulatorKind[scenario.stim.stimulator.upper()]
    front_end = plan_front_end(scenario, channels)
    spikes = plan_spikes(scenario, front_end)
    buffer = spike_buffer(scenario, front_end, is_used=spikes is not None)
    has_controller = scenario.build.controller or scenario.controller.enable
    with as_input_error():
        config = ChipConfig(
            record_channels=math.ceil(channels / stream.GROUP_CHANNELS) * stream.GROUP_CHANNELS,
            stim_channels=scenario.stim.channels
            or blocks.stimulator(kind).sources
            or MAX_STIM_CHANNELS,
            stimulator=kind,
            voltage_mode=scenario.build.voltage_mode,
            huffman=scenario.build.huffman,
            tbcb=scenario.build.tbcb,
            decimator_order=front_end.order,
            adaptive=scenario.build.adaptive or scenario.record.codec == "adaptive",
            spike_buffer=buffer,
            spike_lane=bool(buffer) and scenario.spikes.lane,
            closed_loop=scenario.build.closed_loop
            or scenario.loop.source != "none"
            or has_controller,
            controller=has_controller,
            front_end=front_end.spec,
            link_code=blocks.LinkCode[scenario.link.code.upper()],
            fec=scenario.link.fec,
            dft=scenario.build.dft,
            fine_range=bool(scenario.build.fine_range),
            wireless=scenario.build.wireless,
            spike_huffman=bool(buffer) and scenario.spikes.huffman,
            **{name: _is_built(scenario, blocks.describe(name)) for name in blocks.OPTIONAL},
        )
    if scenario.build.fine_range is None and needs_fine_range(scenario, config, front_end):
        config = replace(config, fine_range=True)
    multiple = clock_multiple(scenario, config, front_end, spikes, plan_uplink(scenario))
    return replace(config, link_bits_per_clock=multiple)


def _is_built(scenario: Scenario, block: Block) -> bool:
    """An optional block is built if its key says so, or if the run needs it."""
    takes_commands = scenario.build.wireless and block.family == "downlinks"
    feeds_the_chip = scenario.supply.converter == block.name
    return bool(getattr(scenario.build, block.name)) or takes_commands or feeds_the_chip
