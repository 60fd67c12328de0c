"""The settings of the spike path and of the closed loop, from a scenario."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from neurocore_model.analog.amplifier import highpass_leak
from neurocore_model.front_ends.interface import FrontEnd
from neurocore_model.host import loop_design
from neurocore_model.host.link_file import SpikeHeader
from neurocore_model.protocol import nominal, spikes
from neurocore_model.protocol.loop import FILTER_CODES_PER_STEP, LoopSettings
from neurocore_model.protocol.spikes import (
    CodeFilterSettings,
    Detector,
    SpikeBuffer,
    SpikeMode,
    SpikeSettings,
)
from neurocore_model.protocol.stream import codes_per_step
from neurocore_tb.board.plan import RecordPlan, SpikePlan

from ..errors import InputError, as_input_error
from ..results.run_warnings import RunWarning
from ..scenario import Scenario
from ..scenario.keys import place_among
from ..scenario.spike_sections import Loop, Spikes
from ..text.quantities import show

#: These thresholds give both detectors a similar false-alarm rate; see docs/blocks/spikes.md.
DEFAULT_SIGMAS = {"threshold": 4.5, "energy": 3.25}
#: A spike lasts about 1 ms. A lower sample rate or a narrower band misses its trough.
SLOWEST_SPIKE_RATE_HZ, LOWEST_SPIKE_BAND_HZ = 10_000, 3_000


def spike_buffer(scenario: Scenario, front_end: FrontEnd[Any], *, is_used: bool) -> SpikeBuffer:
    """The buffer to build. Spikes come from a spike band beside the LFP band, or from the codes."""
    if not (is_used or scenario.build.spikes):
        return SpikeBuffer.NONE
    if front_end.spec.has_spike_band and (front_end.request.lfp or not is_used):
        return SpikeBuffer[scenario.spikes.buffer.upper()]
    if scenario.spikes.buffer == "analog":
        raise InputError(
            "the analog FIFO is made of a separate spike band's capacitors, and this run finds "
            "spikes in the front end's codes. Set spikes.buffer=digital"
        )
    return SpikeBuffer.CODES


def plan_spikes(scenario: Scenario, front_end: FrontEnd[Any]) -> SpikePlan | None:
    keys = scenario.spikes
    modes = _modes(keys, front_end.request.channels)
    if not any(modes) and scenario.loop.source not in ("spike", "rate"):
        return None
    highpass = place_among(nominal.SPIKE_HIGHPASS_HZ, "Hz", "spikes.highpass", keys.highpass)
    tracking = keys.threshold is None
    if keys.buffer == "analog" and (tracking or keys.detector == "energy"):
        raise InputError(
            "the analog FIFO converts only what follows a detection, so it can neither track the "
            "noise nor find the energy. Give spikes.threshold with spikes.detector=threshold, or "
            "set spikes.buffer=digital"
        )
    rate_hz, uv_per_code = spikes.SPIKE_RATE_HZ, nominal.spike_uv_per_code(keys.gain_step)
    code_filter = None
    if spike_buffer(scenario, front_end, is_used=True) == SpikeBuffer.CODES:
        rate_hz = front_end.mode.sample_rate_hz
        code_filter, uv_per_code = _code_filter(front_end, keys.highpass, uv_per_code)
    if (window := round(keys.window * rate_hz)) < spikes.SHORTEST_WINDOW:
        raise InputError(
            f"spikes.window = {show(keys.window, 's')} is {window} samples of this front end. "
            f"Choose at least {show(spikes.SHORTEST_WINDOW / rate_hz, 's')}"
        )
    upper, lower = _threshold_fields(keys, uv_per_code * 1e-6)
    settings = SpikeSettings(
        modes=modes,
        detector=Detector[keys.detector.upper()],
        tracking=tracking,
        upper=upper,
        lower=lower,
        lag=keys.lag,
        window=window,
        rate_window=max(1, round(keys.rate_window * rate_hz)),
        first_sample=scenario.record.first_sample,
        huffman=keys.huffman,
    )
    header = SpikeHeader(settings, uv_per_code, rate_hz)
    return SpikePlan(header, keys.gain_step, highpass, code_filter)


def _code_filter(
    front_end: FrontEnd[Any], highpass_hz: float, wanted_uv: float
) -> tuple[CodeFilterSettings, float]:
    """The filter whose output step is nearest to `wanted_uv`, and that step in microvolts."""
    mode = front_end.mode
    if mode.sample_rate_hz < SLOWEST_SPIKE_RATE_HZ or mode.band_hz[1] < LOWEST_SPIKE_BAND_HZ:
        raise InputError(
            f"the front end {front_end.NAME} records up to {show(mode.band_hz[1], 'Hz')} at "
            f"{mode.sample_rate_hz:,} samples a second, and a spike needs "
            f"{show(LOWEST_SPIKE_BAND_HZ, 'Hz')} and {SLOWEST_SPIKE_RATE_HZ:,} samples a second. "
            "Record the full band of a faster front end, or set spikes.mode=off and "
            "take no loop.source that needs spikes"
        )
    code_uv = mode.spike_uv_per_code
    shift = max(0, round(math.log2(wanted_uv / code_uv)))
    leak = round(highpass_leak(highpass_hz, mode.sample_rate_hz) * (1 << spikes.LEAK_BITS))
    return CodeFilterSettings(leak, shift), code_uv * (1 << shift)


def _modes(keys: Spikes, channels: int) -> tuple[SpikeMode, ...]:
    listed: dict[int, SpikeMode] = {}
    for mode in SpikeMode:
        name = mode.name.lower()
        for channel in getattr(keys, name):
            if not 0 <= channel < channels:
                raise InputError(
                    f"spikes.{name} has channel {channel}, which is not recorded. "
                    f"Choose from 0 to {channels - 1}"
                )
            if listed.setdefault(channel, mode) != mode:
                raise InputError(
                    f"channel {channel} is in spikes.{listed[channel].name.lower()} and in "
                    f"spikes.{name}. A channel has one mode: keep it in one"
                )
    return tuple(listed.get(channel, SpikeMode[keys.mode.upper()]) for channel in range(channels))


def _threshold_fields(keys: Spikes, code_v: float) -> tuple[int, int]:
    """The values of the register fields `SPIKE_LEVELS.upper` and `SPIKE_LEVELS.lower`."""
    if keys.detector == "energy" and keys.polarity != "both":
        raise InputError("the energy operator knows no sign. Leave spikes.polarity at both")
    if keys.threshold is not None:
        upper = lower = _fixed_field("threshold", keys.threshold, code_v)
        if keys.upper is not None:
            upper = _fixed_field("upper", keys.upper, code_v)
    elif keys.upper is None:
        sigmas = keys.sigmas or DEFAULT_SIGMAS[keys.detector]
        upper = lower = round(sigmas / spikes.MEDIAN_PER_SIGMA * spikes.FIRST_MEDIAN)
    else:
        raise InputError("spikes.upper is a fixed threshold. Give spikes.threshold too")
    return upper * (keys.polarity != "negative"), lower * (keys.polarity != "positive")


def _fixed_field(name: str, threshold_v: float, code_v: float) -> int:
    field = round(threshold_v / code_v)
    if not 0 < field < spikes.SAR_MIDDLE:
        raise InputError(
            f"spikes.{name} = {show(threshold_v, 'V')} is outside the converter's range. Choose "
            f"{show(code_v, 'V', 3)} to {show(code_v * (spikes.SAR_MIDDLE - 1), 'V', 3)}, "
            "or another spikes.gain_step"
        )
    return field


def plan_loop(
    scenario: Scenario, record: RecordPlan, note: Callable[[str], None]
) -> LoopSettings | None:
    keys = scenario.loop
    if keys.source == "none":
        return None
    if not scenario.stim.pulses or scenario.stim.mode == "impedance":
        raise InputError(
            f"loop.source = {keys.source} has no train to start. Set stim.pulses to 1 or more, "
            "in current or voltage mode"
        )
    require_recorded(keys, record)
    timing = {"hold_off_s": keys.hold_off, "sample_rate_hz": record.band.sample_rate_hz}
    with as_input_error("the keys of [loop] do not fit the chip: "):
        if keys.source == "spike":
            return loop_design.spike_loop(keys.channel, **timing)
        timing["time_constant_s"] = keys.time_constant
        if keys.source == "rate" and record.spikes:
            timing["spike_rate_hz"] = record.spikes.header.rate_hz
            return loop_design.rate_loop(keys.channel, rate_hz=keys.rate, **timing)
        note_band_outside(keys, record.front_end, "loop.level", note)
        return replace(band_loop(keys, record, keys.level), interpolate=bool(keys.interpolate))


def require_recorded(keys: Loop, record: RecordPlan) -> None:
    if keys.channel >= record.stream.channels:
        raise InputError(
            f"loop.channel = {keys.channel} is not recorded. "
            f"Choose from 0 to {record.stream.channels - 1}"
        )


def band_loop(keys: Loop, record: RecordPlan, rms_v: float) -> LoopSettings:
    """The settings whose threshold is this voltage in the loop's band."""
    units_per_code = FILTER_CODES_PER_STEP / codes_per_step(record.stream.order)
    return loop_design.band_power_loop(
        keys.channel,
        low_hz=keys.low,
        high_hz=keys.high,
        rms_uv=rms_v * 1e6,
        time_constant_s=keys.time_constant,
        hold_off_s=keys.hold_off,
        sample_rate_hz=record.band.sample_rate_hz,
        uv_per_unit=record.mode.uv_per_code / units_per_code,
    )


def note_band_outside(
    keys: Loop, front_end: FrontEnd[Any], level_key: str, note: Callable[[str], None]
) -> None:
    low_hz, high_hz = front_end.mode.band_hz
    # Samples that are not the signal itself, such as an envelope, have a band of their own.
    if not (front_end.mode.content or low_hz <= math.sqrt(keys.low * keys.high) <= high_hz):
        text = (
            f"the loop watches {show(keys.low, 'Hz')} to {show(keys.high, 'Hz')}, but the front "
            f"end passes {show(low_hz, 'Hz')} to {show(high_hz, 'Hz')}, so the loop needs a "
            f"larger signal than {level_key}. Move the loop's band, or widen the front end's band"
        )
        note(RunWarning("loop-band", text))
