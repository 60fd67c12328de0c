"""What is recorded, and for how long."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from neurocore_model import analog
from neurocore_model.front_ends.interface import FrontEnd
from neurocore_model.host.artifact_tail import artifact_tail_s
from neurocore_model.protocol import nominal, registers
from neurocore_model.protocol.stream import Codec, Spatial, StreamSettings
from neurocore_tb.board.plan import RecordPlan

from ..errors import InputError
from ..recordings import Recording, RecordingSource
from ..scenario import Scenario
from ..scenario.keys import LONGEST_RUN_S
from ..text.quantities import show
from .build import plan_uplink
from .contacts import known_contacts, pair_names
from .front_end import plan_front_end
from .link_rate import usual_key_interval
from .spikes import plan_spikes


def plan_record(scenario: Scenario, recording: Recording | None) -> RecordPlan:
    record = scenario.record
    names = recording.channel_names if recording else tuple(map(str, range(record.channels)))
    front_end = plan_front_end(scenario, len(names))
    band = front_end.band
    if front_end.NO_LFP_BAND and record.band == "lfp":
        raise InputError(
            f"the front end {front_end.NAME} has no LFP band: {front_end.NO_LFP_BAND}. "
            "Set record.band=broadband"
        )
    code_bits, unsigned_bits = front_end.spec.code_bits, front_end.mode.unsigned_bits
    spikes = plan_spikes(scenario, front_end)
    return RecordPlan(
        front_end=front_end,
        stream=StreamSettings(
            channels=len(names),
            codec=Codec[record.codec.upper()],
            spatial=Spatial[record.spatial.upper()],
            reference=record.reference,
            key_interval=_key_interval(scenario, band)
            or usual_key_interval(scenario, front_end, spikes, plan_uplink(scenario)),
            first_sample=record.first_sample,
            order=front_end.order,
            code_bits=unsigned_bits or code_bits,
            lowest_code=0 if unsigned_bits else -(1 << code_bits - 1),
        ),
        frames=_frames(scenario, recording, band),
        channel_names=pair_names(scenario, names),
        open_source=_source(scenario, recording, front_end.source_rate_hz),
        ideal=record.ideal,
        spikes=spikes,
        tail_frames=_tail_frames(scenario.record.tail, front_end),
        contacts=known_contacts(scenario, len(names), is_synthetic=recording is None),
    )


def _tail_frames(tail_s: float | None, front_end: FrontEnd[Any]) -> int:
    rate_hz, most = front_end.mode.sample_rate_hz, registers.REC_TAIL.mask
    if tail_s is None:
        return min(math.ceil(artifact_tail_s(front_end.mode, front_end.order) * rate_hz), most)
    if (frames := math.ceil(round(tail_s * rate_hz, 6))) > most:
        raise InputError(
            f"record.tail = {show(tail_s, 's')} is {frames:,} samples, and the chip counts "
            f"{most:,} at most. Choose {show(most / rate_hz, 's')} or less"
        )
    return frames


def _key_interval(scenario: Scenario, band: nominal.Band) -> int | None:
    interval, second = scenario.record.key_interval, round(band.sample_rate_hz)
    if interval is not None and interval > second:
        raise InputError(
            f"record.key_interval = {interval} would let one error cost more than a second of "
            f"data. Choose at most {second} in this band"
        )
    return interval


def _frames(scenario: Scenario, recording: Recording | None, band: nominal.Band) -> int:
    duration_s = min(scenario.duration or math.inf, recording.duration_s if recording else math.inf)
    what = str(recording.path) if recording and duration_s == recording.duration_s else "duration"
    if duration_s > LONGEST_RUN_S:
        raise InputError(f"{what} is longer than 24 hours. Cut it short with --duration")
    frames = math.floor(round(duration_s * band.sample_rate_hz, 6))
    if frames < 1:
        raise InputError(
            f"{what} is {show(duration_s, 's')} long, which is less than one sample. "
            f"Give at least {show(1 / band.sample_rate_hz, 's')}"
        )
    return frames


def _source(
    scenario: Scenario, recording: Recording | None, rate_hz: float
) -> Callable[[float], analog.SignalSource]:
    signal, channels = scenario.signal, scenario.record.channels
    if recording:
        return partial(RecordingSource, recording)
    if signal.kind == "silence":
        return partial(_silence, channels)
    if signal.kind == "brain":
        return partial(
            analog.SyntheticBrain,
            channels,
            seed=scenario.seed,
            columns=scenario.tissue.columns,
            firing_hz=signal.firing_rate,
            spike_heights_v=signal.spike_height,
        )
    if signal.frequency >= rate_hz / 2:
        raise InputError(
            f"signal.frequency = {show(signal.frequency, 'Hz')} is too high for this band. "
            f"Choose less than {show(rate_hz / 2, 'Hz')}"
        )
    return partial(analog.Tone, channels, frequency_hz=signal.frequency, peak_v=signal.peak)


def _silence(channels: int, rate_hz: float) -> analog.SignalSource:
    return analog.Silence(channels)
