"""The build that a scenario needs."""

import math

from neurocore_model.protocol import stream
from neurocore_model.protocol.config import (
    FABRIC_SOURCES,
    MAX_CLOCK_MULTIPLE,
    MAX_STIM_CHANNELS,
    MIN_CLOCK_MULTIPLE,
    ChipConfig,
    StimulatorKind,
)

from ..errors import InputError
from ..quantities import show
from ..scenario import Scenario
from .record import BANDS

#: With framing. The Huffman figure is a third above what the synthetic brain needs.
EXPECTED_BITS_PER_SAMPLE = {"raw": 11.2, "huffman": 5.0}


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
    return ChipConfig(
        record_channels=math.ceil(channels / stream.GROUP_CHANNELS) * stream.GROUP_CHANNELS,
        stim_channels=scenario.stim.channels or usual_channels,
        stimulator=kind,
        voltage_mode=scenario.build.voltage_mode,
        huffman=scenario.build.huffman,
        tbcb=scenario.build.tbcb,
        link_bits_per_clock=_link_bits_per_clock(scenario, channels),
    )


def _link_bits_per_clock(scenario: Scenario, channels: int) -> int | None:
    rate, band = scenario.link.rate, BANDS[scenario.record.band]
    if rate is None:
        return None
    bits_per_clock = math.floor(rate / band.modulator_hz)
    samples_per_s = min(channels, stream.LANE_CHANNELS) * band.sample_rate_hz
    expected = samples_per_s * EXPECTED_BITS_PER_SAMPLE[scenario.record.codec]
    if expected > rate:
        raise InputError(
            f"link.rate is {show(rate, 'b/s')}, and a lane is expected to carry "
            f"{show(expected, 'b/s')}. Raise link.rate, compress, or record fewer channels"
        )
    if not MIN_CLOCK_MULTIPLE <= bits_per_clock <= MAX_CLOCK_MULTIPLE:
        slowest, fastest = (n * band.modulator_hz for n in (MIN_CLOCK_MULTIPLE, MAX_CLOCK_MULTIPLE))
        raise InputError(
            f"link.rate is {show(rate, 'b/s')}, which no build has in this band. "
            f"Choose from {show(slowest, 'b/s')} to {show(fastest, 'b/s')}"
        )
    return bits_per_clock
