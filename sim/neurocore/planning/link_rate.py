"""The clock multiple, and with it the link's rate, that a run needs."""

import math
from collections import Counter
from typing import Any

from neurocore_model.front_ends.interface import FrontEnd
from neurocore_model.host.link_file import SpikeHeader
from neurocore_model.protocol import fec, frames, spikes, stream
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.spikes import SpikeMode
from neurocore_model.uplinks.interface import Uplink
from neurocore_tb.board.plan import SpikePlan

from ..errors import InputError
from ..scenario import Scenario
from ..text.quantities import show

#: With framing, at decimator order 2. A codec's figure is a third above the synthetic brain's need.
EXPECTED_BITS_PER_SAMPLE = {"raw": 11.2, "huffman": 5.0, "adaptive": 4.0}
#: Bits that each packet spends on its header, its CRC and the idle bit.
FRAMING_BITS = (stream.HEADER_WORDS + stream.CRC_WORDS) * stream.WORD_BITS + 1
#: What a key frame costs: the channel's code, and what the adaptive codec spends on learning.
KEY_BITS_PER_CHANNEL = {"raw": 16, "huffman": 16, "adaptive": 48}
#: On a link that errs, key frames may add this share to the bits.
MOST_KEY_SHARE = 0.1


def clock_multiple(
    scenario: Scenario,
    config: ChipConfig,
    front_end: FrontEnd[Any],
    spike_plan: SpikePlan | None,
    uplink: Uplink[Any],
) -> int:
    """Without `link.rate`, the link loses nothing but snippets beyond `spikes.expected_rate`."""
    band = front_end.band
    expected, worst = _line_rates(scenario, front_end, spike_plan)
    rate = uplink.rate_bps
    if config.link.is_paced and rate:
        return _multiple_for_uplink(config, rate, expected, band.modulator_hz)
    allowed = config.clock_multiples
    slowest, fastest = (n * band.modulator_hz for n in (allowed[0], allowed[-1]))
    if rate is None:
        if expected > fastest:
            raise _too_slow("the fastest link has", fastest, expected, "Send less")
        needed = min(allowed[-1], math.ceil(max(expected, worst) / band.modulator_hz))
        return next(n for n in allowed if n >= max(needed, config.lossless_clock_multiple))
    remedy = "Raise link.rate, compress, or record fewer channels"
    if expected > rate:
        raise _too_slow("link.rate is", rate, expected, remedy)
    if not slowest <= rate < fastest + allowed.step * band.modulator_hz:
        raise InputError(
            f"link.rate is {show(rate, 'b/s')}, which no such build has in this band. "
            f"Choose from {show(slowest, 'b/s')} to {show(fastest, 'b/s')}"
        )
    multiple = max(n for n in allowed if n * band.modulator_hz <= rate)
    if expected > multiple * band.modulator_hz:
        raise _too_slow("link.rate rounds to", multiple * band.modulator_hz, expected, remedy)
    return multiple


def usual_key_interval(
    scenario: Scenario, front_end: FrontEnd[Any], spike_plan: SpikePlan | None, uplink: Uplink[Any]
) -> int:
    """An error costs the samples up to the next key frame, so a link that errs gets many."""
    codec, rate_hz = scenario.record.codec, front_end.band.sample_rate_hz
    # The adaptive codec has to learn again after each key frame.
    longest = round(rate_hz if codec == "adaptive" else min(rate_hz, stream.DEFAULT_KEY_INTERVAL))
    if scenario.link.fec or not (uplink.is_noisy and uplink.rate_bps):
        return longest
    expected, _ = _line_rates(scenario, front_end, spike_plan)
    spare_bps = min(MOST_KEY_SHARE * expected, uplink.rate_bps - expected)
    key_bits = FRAMING_BITS + KEY_BITS_PER_CHANNEL[codec] * front_end.request.channels
    return min(longest, math.ceil(key_bits * rate_hz / spare_bps)) if spare_bps > 0 else longest


def _line_rates(
    scenario: Scenario, front_end: FrontEnd[Any], spike_plan: SpikePlan | None
) -> tuple[float, float]:
    """The bit rate that the busiest output is expected to need, and its rate at worst."""
    band, order, channels = front_end.band, front_end.order, front_end.request.channels
    lane_channels = min(channels, stream.LANE_CHANNELS)
    count_bits = stream.count_bits(order)
    if scenario.record.codec == "raw":
        count_bits = min(count_bits, front_end.mode.unsigned_bits or front_end.spec.code_bits)
    sample_bits = EXPECTED_BITS_PER_SAMPLE[scenario.record.codec] + count_bits - stream.COUNT_BITS
    expected = lane_channels * band.sample_rate_hz * sample_bits
    codec = stream.Codec[scenario.record.codec.upper()]
    worst = frames.worst_case_bits_per_clock(lane_channels, codec, order) * band.modulator_hz
    if spike_plan:
        lane_numbers = range(math.ceil(channels / stream.LANE_CHANNELS))
        lanes = [_spike_rates(scenario, spike_plan.header, lane) for lane in lane_numbers]
        steady, mean = max(s for s, _ in lanes), max(s + epochs for s, epochs in lanes)
        expected = max(expected, mean) if scenario.spikes.lane else expected + mean
        worst = max(worst, steady) if scenario.spikes.lane else worst + steady
    expansion = fec.expansion(scenario.link.fec)
    return expected * expansion, worst * expansion


def _multiple_for_uplink(config: ChipConfig, rate: float, expected: float, clock_hz: int) -> int:
    """The smallest clock multiple at which the serializer keeps up with the uplink's bursts."""
    if expected > rate:
        remedy = "Record fewer channels, or take a tighter record.codec or a faster link.code"
        raise _too_slow(f"link.code = {config.link.name} carries", rate, expected, remedy)
    needed_hz = config.link.burst_bps
    if (multiple := next((n for n in config.clock_multiples if n * clock_hz >= needed_hz), 0)) == 0:
        raise InputError(
            f"link.code = {config.link.name} needs a rec_clk of {show(needed_hz, 'Hz')}, and this "
            f"band allows {show(config.clock_multiples[-1] * clock_hz, 'Hz')}. Take the wire"
        )
    return multiple


def _too_slow(what: str, rate: float, expected: float, remedy: str) -> InputError:
    return InputError(
        f"{what} {show(rate, 'b/s')}, and a lane is expected to carry "
        f"{show(expected, 'b/s')}. {remedy}"
    )


def _spike_rates(scenario: Scenario, header: SpikeHeader, lane: int) -> tuple[float, float]:
    """A lane's bit rate for its `raw` and `rates` channels, and its expected rate for snippets."""
    settings = header.settings
    channels = Counter(settings.lane_modes(lane))
    steady = 0.0
    if raw := channels[SpikeMode.RAW]:
        periods = math.ceil(2 * spikes.RAW_TARGET_WORDS / raw)
        steady += _packet_bits(periods * raw) * header.rate_hz / periods
    if rates := channels[SpikeMode.RATES]:
        steady += _packet_bits(rates) * header.rate_hz / settings.rate_window
    epoch_bits = _packet_bits(2 * spikes.EPOCH_PREFIX_WORDS + settings.window)
    return steady, channels[SpikeMode.EPOCHS] * scenario.spikes.expected_rate * epoch_bits


def _packet_bits(payload_bytes: int) -> int:
    return FRAMING_BITS + stream.WORD_BITS * math.ceil(payload_bytes / 2)
