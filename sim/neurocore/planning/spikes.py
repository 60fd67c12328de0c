"""The settings of the spike path and of the closed loop, from a scenario."""

from neurocore_model.host import loop_design
from neurocore_model.protocol import nominal, spikes
from neurocore_model.protocol.loop import LoopSettings
from neurocore_model.protocol.spikes import Detector, SpikeMode, SpikeSettings
from neurocore_tb.board.plan import RecordPlan, SpikePlan

from ..errors import InputError
from ..scenario import Scenario
from ..scenario.spike_sections import Spikes
from ..text.quantities import show

#: With these the two detectors raise about as many false alarms; see docs/blocks/spikes.md.
DEFAULT_SIGMAS = {"threshold": 4.5, "energy": 3.25}


def plan_spikes(scenario: Scenario, channels: int) -> SpikePlan | None:
    keys = scenario.spikes
    modes = _modes(keys, channels)
    if not any(modes) and scenario.loop.source not in ("spike", "rate"):
        return None
    if scenario.record.band != "lfp":
        raise InputError(
            "the spike path runs beside the LFP band, and the broadband stream holds its spikes "
            "already. Set record.band=lfp, or spikes.mode=off"
        )
    if keys.highpass not in nominal.SPIKE_HIGHPASS_HZ:
        raise InputError(
            f"spikes.highpass = {show(keys.highpass, 'Hz')} is not available. "
            "Choose 85, 160, 300 or 590 Hz"
        )
    tracking = keys.threshold is None
    if keys.buffer == "analog" and (tracking or keys.detector == "energy"):
        raise InputError(
            "the analog FIFO converts only what follows a detection, so it can neither track the "
            "noise nor find the energy. Give spikes.threshold with spikes.detector=threshold, or "
            "set spikes.buffer=digital"
        )
    upper, lower = _threshold_fields(keys)
    settings = SpikeSettings(
        modes=modes,
        detector=Detector[keys.detector.upper()],
        tracking=tracking,
        upper=upper,
        lower=lower,
        lag=keys.lag,
        window=round(keys.window * spikes.SPIKE_RATE_HZ),
        rate_window=round(keys.rate_window * spikes.SPIKE_RATE_HZ),
        first_sample=scenario.record.first_sample,
    )
    return SpikePlan(settings, keys.gain_step, nominal.SPIKE_HIGHPASS_HZ.index(keys.highpass))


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


def _threshold_fields(keys: Spikes) -> tuple[int, int]:
    """`SPIKE_LEVELS.upper` and `lower`."""
    if keys.detector == "energy" and keys.polarity != "both":
        raise InputError("the energy operator knows no sign. Leave spikes.polarity at both")
    if keys.threshold is not None:
        upper = lower = _fixed_field("threshold", keys.threshold, keys.gain_step)
        if keys.upper is not None:
            upper = _fixed_field("upper", keys.upper, keys.gain_step)
    elif keys.upper is None:
        sigmas = keys.sigmas or DEFAULT_SIGMAS[keys.detector]
        upper = lower = round(sigmas / spikes.MEDIAN_PER_SIGMA * spikes.FIRST_MEDIAN)
    else:
        raise InputError("spikes.upper is a fixed threshold. Give spikes.threshold too")
    return upper * (keys.polarity != "negative"), lower * (keys.polarity != "positive")


def _fixed_field(name: str, threshold_v: float, gain_step: int) -> int:
    code_v = nominal.spike_uv_per_code(gain_step) * 1e-6
    field = round(threshold_v / code_v)
    if not 0 < field < spikes.SAR_MIDDLE:
        raise InputError(
            f"spikes.{name} = {show(threshold_v, 'V')} is outside the converter's range. Choose "
            f"{show(code_v, 'V', 3)} to {show(code_v * (spikes.SAR_MIDDLE - 1), 'V', 3)}, "
            "or another spikes.gain_step"
        )
    return field


def plan_loop(scenario: Scenario, record: RecordPlan) -> LoopSettings | None:
    keys = scenario.loop
    if keys.source == "none":
        return None
    if not scenario.stim.pulses or scenario.stim.mode == "impedance":
        raise InputError(
            f"loop.source = {keys.source} has no train to start. Set stim.pulses to 1 or more, "
            "in current or voltage mode"
        )
    if keys.channel >= record.stream.channels:
        raise InputError(
            f"loop.channel = {keys.channel} is not recorded. "
            f"Choose from 0 to {record.stream.channels - 1}"
        )
    timing = {"hold_off_s": keys.hold_off, "sample_rate_hz": record.band.sample_rate_hz}
    try:
        if keys.source == "spike":
            return loop_design.spike_loop(keys.channel, **timing)
        timing["time_constant_s"] = keys.time_constant
        if keys.source == "rate":
            return loop_design.rate_loop(keys.channel, rate_hz=keys.rate, **timing)
        return loop_design.band_power_loop(
            keys.channel,
            low_hz=keys.low,
            high_hz=keys.high,
            rms_uv=keys.level * 1e6,
            uv_per_unit=record.band.uv_per_code(record.afe_gain, order=3),
            **timing,
        )
    except ValueError as error:
        raise InputError(f"the keys of [loop] do not fit the chip: {error}") from None
