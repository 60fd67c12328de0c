"""What is recorded, and for how long."""

import math
from collections.abc import Callable
from functools import partial

from neurocore_model import analog
from neurocore_model.protocol import nominal
from neurocore_model.protocol.stream import Codec, Spatial, StreamSettings
from neurocore_tb.board.plan import RecordPlan

from ..errors import InputError
from ..quantities import show
from ..recordings import Recording, RecordingSource
from ..scenario import Scenario
from ..scenario.keys import LONGEST_RUN_S

BANDS = {"lfp": nominal.LFP, "broadband": nominal.BROADBAND}
DEFAULT_GAIN_STEPS = {"lfp": 3, "broadband": 2}


def plan_record(scenario: Scenario, recording: Recording | None) -> RecordPlan:
    record = scenario.record
    band = BANDS[record.band]
    if record.lowpass not in nominal.LFP_LOWPASS_HZ:
        raise InputError(
            f"record.lowpass = {show(record.lowpass, 'Hz')} is not available. "
            "Choose 150, 200, 250 or 300 Hz"
        )
    names = recording.channel_names if recording else tuple(map(str, range(record.channels)))
    gain_step = DEFAULT_GAIN_STEPS[record.band] if record.gain_step is None else record.gain_step
    return RecordPlan(
        band=band,
        afe_gain=gain_step,
        afe_lowpass=nominal.LFP_LOWPASS_HZ.index(record.lowpass),
        stream=StreamSettings(
            channels=len(names),
            codec=Codec[record.codec.upper()],
            spatial=Spatial[record.spatial.upper()],
            reference=record.reference,
            key_interval=record.key_interval,
            first_sample=record.first_sample,
        ),
        frames=_frames(scenario, recording, band),
        channel_names=names,
        open_source=_source(scenario, recording, analog.step_rate_hz(band)),
        ideal=record.ideal,
    )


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
) -> Callable[[], analog.SignalSource]:
    signal, channels = scenario.signal, scenario.record.channels
    if recording:
        return partial(RecordingSource, recording, rate_hz)
    if signal.kind == "silence":
        return partial(analog.Silence, channels)
    if signal.kind == "brain":
        columns = scenario.tissue.columns
        return partial(analog.SyntheticBrain, channels, rate_hz, scenario.seed, columns=columns)
    if signal.frequency >= rate_hz / 2:
        raise InputError(
            f"signal.frequency = {show(signal.frequency, 'Hz')} is too high for this band. "
            f"Choose less than {show(rate_hz / 2, 'Hz')}"
        )
    return partial(analog.Tone, channels, rate_hz, signal.frequency, signal.peak)
