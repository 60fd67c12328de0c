"""The build that a scenario needs."""

import math
from dataclasses import replace

from neurocore_model.protocol import stream
from neurocore_model.protocol.config import (
    FABRIC_SOURCES,
    MAX_STIM_CHANNELS,
    ChipConfig,
    StimulatorKind,
)
from neurocore_model.protocol.front_end import MOST_WEIGHTED_CHANNELS
from neurocore_model.protocol.implant import OPTIONAL_BLOCKS, LinkCode
from neurocore_model.protocol.spikes import SpikeBuffer

from ..errors import InputError
from ..scenario import Scenario
from .front_end import plan_front_end
from .link_rate import clock_multiple
from .spikes import plan_spikes
from .uplink import plan_uplink


def chip_config(scenario: Scenario, channels: int) -> ChipConfig:
    """The smallest build that sends `channels`."""
    if scenario.record.codec == "huffman" and not scenario.build.huffman:
        raise InputError("build.huffman = false leaves out the codec. Set record.codec=raw too")
    if scenario.stim.balance in ("tbcb", "charge-packs") and not scenario.build.tbcb:
        raise InputError("build.tbcb = false leaves out TBCB. Set stim.balance=passive too")
    kind = StimulatorKind[scenario.stim.stimulator.upper()]
    usual_channels = FABRIC_SOURCES if kind == StimulatorKind.MULTIPOLAR else MAX_STIM_CHANNELS
    if kind == StimulatorKind.MULTIPOLAR and scenario.stim.channels not in (None, FABRIC_SOURCES):
        raise InputError(
            f"the multipolar stimulator has {FABRIC_SOURCES} sources. Leave stim.channels unset"
        )
    uplink = plan_uplink(scenario, channels)
    front_end = plan_front_end(scenario, channels)
    if front_end and front_end.spec.weighted and channels > MOST_WEIGHTED_CHANNELS:
        raise InputError(
            f"the front end {front_end.NAME} has weights for {MOST_WEIGHTED_CHANNELS} channels, "
            f"not {channels}. Record fewer"
        )
    spikes = plan_spikes(scenario, channels)
    has_spikes = spikes is not None or scenario.build.spikes
    config = ChipConfig(
        record_channels=math.ceil(channels / stream.GROUP_CHANNELS) * stream.GROUP_CHANNELS,
        stim_channels=scenario.stim.channels or usual_channels,
        stimulator=kind,
        voltage_mode=scenario.build.voltage_mode,
        huffman=scenario.build.huffman,
        tbcb=scenario.build.tbcb,
        decimator_order=front_end.spec.order if front_end else scenario.record.decimator_order,
        adaptive=scenario.build.adaptive or scenario.record.codec == "adaptive",
        spike_buffer=SpikeBuffer[scenario.spikes.buffer.upper() if has_spikes else "NONE"],
        spike_lane=has_spikes and scenario.spikes.lane,
        closed_loop=scenario.build.closed_loop or scenario.loop.source != "none",
        front_end=front_end.spec if front_end else None,
        link_code=LinkCode[scenario.link.code.upper()],
        **{name: getattr(scenario.build, name) for name in OPTIONAL_BLOCKS},
    )
    settings = spikes.settings if spikes else None
    multiple = clock_multiple(scenario, config, channels, settings, front_end, uplink)
    return replace(config, link_bits_per_clock=multiple)
