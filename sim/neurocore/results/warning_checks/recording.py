"""Whether the samples show the signal, and whether they reached the host."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...scenario.block_keys import section_name
from ...text.quantities import show
from ...text.wording import named_channels, percent
from ..run_warnings import RunWarning
from ..spike_results import SPIKE_LOSSES
from .subject import Subject

#: Share of time allowed at the rail. A neuron firing at 10 Hz with clipped troughs exceeds it.
MOST_CLIPPED_SHARE = 1e-3
MOST_FLAGGED_SHARE = 0.5
#: An error is too large if it passes this share of the signal, and any amplifier's noise.
MOST_ERROR_SHARE, NOISE_UV = 0.5, 20.0
#: A shorter recording is meant to show a pulse and not the signal, so its flags are not judged.
FEWEST_JUDGED_FRAMES = 20
#: For the same reason, the tails of the flags count only in a recording of so many tails.
FEWEST_JUDGED_TAILS = 20


def clipped_channels(shares: NDArray[np.float64]) -> list[int]:
    return np.flatnonzero(shares > MOST_CLIPPED_SHARE).tolist()


def clipping(run: Subject) -> Iterator[RunWarning]:
    record, found = run.plan.record, run.outcome.recorded.clipping
    lower_gain = "Lower record.gain_step"
    if record.front_end.DEFAULT_GAIN_STEPS is None:
        lower_gain = f"See the keys of [{section_name(record.front_end.NAME)}]"
    other = "choose another record.front_end"
    if run.outcome.unframed_link:
        other = f"see the keys of [{section_name(record.front_end.NAME)}]"
    bands = [("the recording", found.continuous, f"{lower_gain}, {other},")]
    if record.spikes:
        watched = [bool(mode) for mode in record.spikes.settings.modes]
        if run.plan.loop and run.scenario.loop.source != "band-power":
            watched[run.plan.loop.channel] = True
        bands.append(("the spike band", found.spike_band * watched, "Lower spikes.gain_step,"))
    for band, shares, remedy in bands:
        if not (channels := clipped_channels(shares)):
            continue
        least, most = (percent(share) for share in (shares[channels].min(), shares.max()))
        text = (
            f"{band} is out of range on {named_channels(channels, record.channel_names)}, for "
            f"{most if least == most else f'{least} to {most}'} of the time"
            f"{' without stimulation' * (found.stimulated_share > 0)}. {remedy} or lower the signal"
        )
        if run.outcome.pulses:
            level = "stim.voltage" if run.scenario.stim.mode == "voltage" else "stim.current"
            text += (
                f". If the pulses cause it, lower {level}, raise tissue.pitch, or leave less "
                "charge with stim.balance"
            )
        yield RunWarning("clipping", text)


def unsettled(run: Subject) -> Iterator[RunWarning]:
    record = run.plan.record
    if channels := run.figures["link"].get("unsettled_channels"):
        section = section_name(record.front_end.NAME)
        yield RunWarning(
            "unsettled",
            f"the high-pass loop had not taken the offset of "
            f"{named_channels(channels, record.channel_names)} away when the host stopped waiting, "
            f"so the samples hold what is left of it. Raise {section}.highpass, leave "
            f"{section}.stepping on, or bring {section}.offset nearer to the input's offset",
        )


def flagged(run: Subject) -> Iterator[RunWarning]:
    share = run.outcome.recorded.clipping.stimulated_share
    has_trains = run.plan.waveform or run.plan.is_live
    is_judged = has_trains and run.plan.record.frames >= FEWEST_JUDGED_FRAMES
    record, pulses = run.plan.record, run.outcome.pulses
    if record.frames < FEWEST_JUDGED_TAILS * record.tail_frames:
        pulses_s = sum(pulse.end_s - pulse.start_s for pulse in pulses)
        is_judged = (
            is_judged
            and pulses_s * record.band.sample_rate_hz + len(pulses)
            > MOST_FLAGGED_SHARE * record.frames
        )
    if is_judged and share > MOST_FLAGGED_SHARE:
        yield RunWarning(
            "flagged",
            f"{percent(share)} of the samples of every channel fall into pulses, their "
            "balancing or the artifacts' tails, so little of the signal is left. Lengthen "
            "stim.period, shorten stim.discharge_time or record.tail, or choose a faster "
            "stim.balance",
        )


def saturated_rates(run: Subject) -> Iterator[RunWarning]:
    spikes = run.figures["spikes"]
    if spikes and (channels := spikes["saturated_rate_channels"]):
        yield RunWarning(
            "clipping",
            f"the count of spikes is at its largest value on "
            f"{named_channels(channels, run.plan.record.channel_names)}, so the firing rate may be "
            "higher than it reads. Lower spikes.rate_window",
        )


def link_loss(run: Subject) -> Iterator[RunWarning]:
    record, spikes = run.plan.record, run.figures["spikes"]
    made = run.outcome.recorded.spike_parts
    parts = [
        ("samples", run.figures["link"]["lost_samples"], record.frames * record.stream.channels)
    ]
    if spikes:
        parts += [(SPIKE_LOSSES[p].things, spikes[SPIKE_LOSSES[p].key], made[p]) for p in made]
    losses = [
        f"{lost:,} of {total:,} {things} ({percent(lost / total)})"
        for things, lost, total in parts
        if lost
    ]
    if losses:
        spikes_alone = not parts[0][1]
        text = f"{' and '.join(losses)} were lost on the way to the host"
        yield RunWarning("link-loss", f"{text}. {_link_remedy(run, spikes_alone)}")


def wrong_samples(run: Subject) -> Iterator[RunWarning]:
    record = run.plan.record
    if wrong := run.figures["link"].get("wrong_samples"):
        total = record.frames * record.stream.channels
        yield RunWarning(
            "link-loss",
            f"{wrong:,} of {total:,} samples ({percent(wrong / total)}) reached the host with a "
            "wrong value. This link has no check bits, so the host cannot tell which, and they "
            "count as valid. Raise link.snr_db",
        )


def _link_remedy(run: Subject, spikes_alone: bool) -> str:
    supplied = run.outcome.supplied
    if run.plan.supply and (supplied.resets_s if spikes_alone else supplied.halt_changes_s):
        return "The chip was without its power source. Lower events.supply_sag_for"
    if run.plan.link_stall_ps:
        return "The link was held for longer than the chip can buffer. Lower events.link_stall_for"
    if run.plan.is_live and not (run.plan.uplink.REMEDY or spikes_alone):
        return (
            "A reset loses what the chip has not sent, and so does a full buffer while link_hold "
            "is high. Otherwise raise link.rate"
        )
    if radio := run.plan.uplink.REMEDY:
        radio += "" if run.plan.config.fec else ", set link.fec=true"
        return f"{radio}, or send less with record.channels or record.codec"
    if spikes_alone:
        return (
            "A lane holds a limited number of snippets, and an artifact starts one on every "
            "channel. Raise spikes.expected_rate or link.rate, or list fewer in spikes.epochs"
        )
    return "Raise link.rate or record.key_interval, or compress with record.codec"


def drowned(run: Subject) -> Iterator[RunWarning]:
    """Raw samples have flags to go by. A cleaned copy and a user's amplifier have nothing else."""
    error, is_cleaned = (
        run.figures["record"]["error_uv_rms"],
        run.scenario.record.remove_artifacts != "none",
    )
    if not (error and (is_cleaned or run.plan.amplifier)):
        return
    name = "pass_band" if is_cleaned else "between_pulses"
    error_uv, true_uv = error[name], error["true"][name]
    if error_uv is not None and error_uv > max(MOST_ERROR_SHARE * (true_uv or 0), NOISE_UV):
        channel = named_channels([error["worst_channel"][name]], run.plan.record.channel_names)
        remedy = "Check your amplifier's rails, gain and filters"
        if is_cleaned:
            remedy = "Record away from the pulsed contacts, or leave less charge with stim.balance"
        yield RunWarning(
            "error",
            f"on {channel} the {'cleaned' if is_cleaned else 'recorded'} signal is wrong by "
            f"{show(error_uv / 1e6, 'V', 3)} rms, and the true signal has "
            f"{show((true_uv or 0) / 1e6, 'V', 3)}. {remedy}",
        )
