"""Tells which firings of the closed loop its own stimulation caused.

The same signal and noise are played once more through the amplifiers and the references, without
any stimulation. A firing that finds too little there has answered an artifact.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurocore_model.analog import Recorder, SpikeRecorder, step_rate_hz
from neurocore_model.analog.spike_recorder import SOURCE_RATE_HZ
from neurocore_model.protocol.loop import SPIKE_WEIGHT, LoopSettings, LoopSource
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.spikes import SPIKE_RATE_HZ
from neurocore_model.protocol.words import GLOBAL_AFTER_RESET
from neurocore_model.reference.decimator import CodeSummer, Decimator
from neurocore_model.reference.loop import BandPass
from neurocore_model.reference.spikes import SpikeDetector
from neurocore_tb.board.plan import Plan

from ..scenario import Scenario

Floats = NDArray[np.float64]

#: The signal is behind a firing if it alone brings the loop's mean to this share of the threshold.
LEAST_SHARE = 0.5
#: Artifacts move a tracked threshold, so the replay detects spikes at this share of it.
DETECTION_SHARE = 0.75
#: Input that is older than this many time constants has left the loop's mean.
REMEMBERED_TIME_CONSTANTS = 8
_BLOCK_STEPS = 512


def self_triggers_s(
    scenario: Scenario, plan: Plan, firings_s: Sequence[float], pulse_ends_s: Sequence[float]
) -> list[float]:
    """The firings with no signal behind them. All times count from the first sample."""
    loop = plan.loop
    suspects_s = [time_s for time_s in firings_s if pulse_ends_s and time_s > pulse_ends_s[0]]
    if loop is None or not suspects_s:
        return []
    rate_hz = plan.record.band.sample_rate_hz
    source, recent_frames = _replay(scenario, plan, loop)
    remembered = recent_frames + (REMEMBERED_TIME_CONSTANTS << loop.shift)
    ends_s = np.array(pulse_ends_s)
    inputs, end, found = np.zeros(0), 0, []
    for time_s in suspects_s:
        # Two more frames cover the roundings of the firing's time.
        now = int(time_s * rate_hz) + 2
        while end < now:
            block = next(source)
            inputs, end = np.append(inputs[-remembered:], block), end + len(block)
        since_pulse = now - int(ends_s[ends_s.searchsorted(time_s) - 1] * rate_hz)
        level = _signal_level(inputs[: len(inputs) - (end - now)], since_pulse, recent_frames, loop)
        if level < LEAST_SHARE * loop.threshold:
            found.append(time_s)
    return found


def _signal_level(
    inputs: Floats, since_pulse: int, recent_frames: int, loop: LoopSettings
) -> float:
    """How near the inputs come to firing the loop, on the scale of its threshold.

    The last pulse ended `since_pulse` frames before the inputs do.
    """
    if loop.source == LoopSource.SPIKES:
        # The spikes before that pulse have had their answer.
        recent_frames = min(recent_frames, since_pulse)
        if not loop.shift:
            return float(inputs[-recent_frames:].max())
    counted, leak = inputs[-max(since_pulse - loop.hold_off, 1) - 1 :], 1 / (1 << loop.shift)
    mean = leak * counted @ (1 - leak) ** np.arange(len(counted))[::-1]
    # An artifact can bring forward a firing that a lasting signal was about to cause anyway.
    return float(max(mean, inputs[-recent_frames:].mean()))


def _replay(scenario: Scenario, plan: Plan, loop: LoopSettings) -> tuple[Iterator[Floats], int]:
    """Blocks of the loop's input in each frame, and over how many frames a level is told."""
    keys = scenario.loop
    if keys.source == "band-power":
        source, span_s = _band_powers(plan, loop), 1 / keys.low
    else:
        source = _spike_weights(plan, loop)
        span_s = keys.time_constant if keys.source == "rate" else scenario.spikes.window
    return source, round(span_s * plan.record.band.sample_rate_hz) + 2


def _unstimulated(plan: Plan) -> dict[str, Any]:
    """The arguments of a recorder that has the run's settings and noise, and no stimulator."""
    record = plan.record
    pins = ControlOutputs(
        afe_lfp_band=record.band.lfp,
        afe_lowpass=record.afe_lowpass,
        afe_gain=record.afe_gain,
        rec_setup=GLOBAL_AFTER_RESET,
        spike_gain=record.spikes.gain if record.spikes else 0,
        spike_highpass=record.spikes.highpass if record.spikes else 0,
    )
    return {"pins": pins, "ideal": record.ideal, "seed": plan.seed}


def _band_powers(plan: Plan, loop: LoopSettings) -> Iterator[Floats]:
    record, order = plan.record, plan.record.stream.order
    source = record.open_source(step_rate_hz(record.band))
    recorder = Recorder(record.stream.channels, source, **_unstimulated(plan))
    decimator, summer = Decimator(1, order), CodeSummer(1, order)
    band_pass = BandPass(loop.frequency, loop.damping, order)
    # A code counts in the frame after its own.
    yield np.zeros(1)
    while True:
        bits = recorder.preview(_BLOCK_STEPS)[:, [loop.channel]]
        recorder.commit(_BLOCK_STEPS)
        yield band_pass.feed(summer.feed(decimator.feed(bits))[:, 0]).astype(np.float64) ** 2


def _spike_weights(plan: Plan, loop: LoopSettings) -> Iterator[Floats]:
    record = plan.record
    assert record.spikes is not None
    settings = record.spikes.settings
    upper, lower = (int(np.ceil(DETECTION_SHARE * f)) for f in (settings.upper, settings.lower))
    detector = SpikeDetector(replace(settings, upper=upper, lower=lower), 1)
    source = record.open_source(SOURCE_RATE_HZ)
    recorder = SpikeRecorder(record.stream.channels, source, **_unstimulated(plan))
    rate_hz = round(record.band.sample_rate_hz)
    while True:
        recorder.preview(_BLOCK_STEPS)
        detections = detector.feed(recorder.commit(_BLOCK_STEPS)[:, [loop.channel]])[:, 0]
        frames = np.flatnonzero(detections) * rate_hz // SPIKE_RATE_HZ
        counts = np.bincount(frames, minlength=len(detections) * rate_hz // SPIKE_RATE_HZ)
        yield (SPIKE_WEIGHT * counts).astype(np.float64)
