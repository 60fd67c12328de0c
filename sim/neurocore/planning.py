"""Turns a scenario into a build and a board's plan, and refuses what the chip cannot do."""

import math
from collections.abc import Callable
from functools import partial

from neurocore_model import analog
from neurocore_model.protocol import nominal, stream
from neurocore_model.protocol.config import MAX_CLOCK_MULTIPLE, MIN_CLOCK_MULTIPLE, ChipConfig
from neurocore_model.protocol.stream import Codec, Spatial, StreamSettings
from neurocore_tb.board.plan import Plan, RecordPlan
from neurocore_tb.seam import PS_PER_S

from .errors import InputError
from .quantities import show
from .recordings import Recording, RecordingSource
from .scenario import LONGEST_RUN_S, Scenario
from .stim_planning import plan_train

BANDS = {"lfp": nominal.LFP, "broadband": nominal.BROADBAND}
DEFAULT_GAIN_STEPS = {"lfp": 3, "broadband": 2}
#: With framing. The Huffman figure is what the synthetic brain needs, rounded up.
EXPECTED_BITS_PER_SAMPLE = {"raw": 11.2, "huffman": 5.0}


def chip_config(scenario: Scenario, channels: int) -> ChipConfig:
    """The smallest build that sends `channels`."""
    if scenario.record.codec == "huffman" and not scenario.build.huffman:
        raise InputError("build.huffman = false leaves out the codec. Set record.codec=raw too")
    if scenario.stim.balance == "tbcb" and not scenario.build.tbcb:
        raise InputError("build.tbcb = false leaves out TBCB. Set stim.balance=passive too")
    return ChipConfig(
        record_channels=math.ceil(channels / stream.GROUP_CHANNELS) * stream.GROUP_CHANNELS,
        stim_channels=scenario.stim.channels,
        huffman=scenario.build.huffman,
        tbcb=scenario.build.tbcb,
        link_bits_per_clock=_link_bits_per_clock(scenario, channels),
    )


def make_plan(
    scenario: Scenario, recording: Recording | None, *, waves: bool, note: Callable[[str], None]
) -> Plan:
    record = _plan_record(scenario, recording)
    train, train_start_ps = plan_train(scenario.stim, record, note)
    electrode, stim, tissue = scenario.electrode, scenario.stim, scenario.tissue
    return Plan(
        config=chip_config(scenario, record.stream.channels),
        seed=scenario.seed,
        record=record,
        train=train,
        train_start_ps=train_start_ps,
        electrode=analog.Electrode(electrode.c_dl, electrode.r_s, electrode.r_f, electrode.area),
        stimulator=analog.Stimulator(stim.mismatch, stim.mismatch_sigma, stim.compliance),
        tbcb=analog.TbcbAnalog(),
        tissue=analog.Tissue(tissue.conductivity, tissue.pitch, tissue.columns),
        park_clock=scenario.host.park_clock,
        waves_ps=_waves_window(scenario, record, note) if waves else None,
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


def _plan_record(scenario: Scenario, recording: Recording | None) -> RecordPlan:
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


def _waves_window(scenario: Scenario, record: RecordPlan, note: Callable[[str], None]) -> range:
    start_s, length_s = scenario.waves.start, scenario.waves.duration
    run_s = record.frames / record.band.sample_rate_hz
    if start_s >= run_s:
        raise InputError(
            f"waves.start = {show(start_s, 's')} is after the run's end. "
            f"Choose less than {show(run_s, 's')}"
        )
    if start_s > 0 or length_s < run_s:
        note(
            f"the waves hold {show(length_s, 's')} from {show(start_s, 's')} on; "
            "waves.start and waves.duration choose another stretch"
        )
    start_ps, length_ps = (
        round(time_s * 1e9) * PS_PER_S // 10**9 for time_s in (start_s, length_s)
    )
    return range(start_ps, start_ps + length_ps)
