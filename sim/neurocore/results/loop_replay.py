"""Tells when an artifact, and not the tissue, made the closed loop fire or the controller steer.

The same signal and noise are played once more through the amplifiers and the references, without
any stimulation and without the offset that the signal has at its start. A firing for which the
replay shows too little signal had another cause.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from neurocore_model.analog.recorder import Samples
from neurocore_model.analog.sources import Lookahead
from neurocore_model.analog.wiring import Wiring
from neurocore_model.protocol.controller import Direction
from neurocore_model.protocol.loop import SPIKE_WEIGHT, LoopSettings, LoopSource
from neurocore_model.reference.loop import BandPass
from neurocore_model.reference.spikes import SpikeDetector
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan, RecordPlan
from neurocore_tb.board.recorders import FrameReference, Frames, open_recorders

from ..scenario import Scenario

Floats = NDArray[np.float64]

#: A firing is genuine if the signal alone brings the loop's mean to this share of the threshold.
LEAST_SHARE = 0.5
#: The tissue is quiet if its own power is under this share of the controller's lower threshold.
QUIET_SHARE = 0.25
#: Artifacts move a tracked threshold, so the replay detects spikes at this share of it.
DETECTION_SHARE = 0.75
#: Input that is older than this many time constants has left the loop's mean.
REMEMBERED_TIME_CONSTANTS = 8
_BLOCK_STEPS = 512


def unprompted_firings_s(scenario: Scenario, plan: Plan, outcome: Outcome) -> list[float]:
    """The times of the firings that the signal does not explain, counted from the first sample."""
    loop, firings_s = plan.loop, outcome.recorded.loop_firings_s
    pulse_ends_s = [pulse.end_s - outcome.recording_start_s for pulse in outcome.pulses]
    if loop is None or not firings_s:
        return []
    rate_hz = plan.record.band.sample_rate_hz
    source, recent_frames = _replay(scenario, plan, outcome, loop)
    remembered = recent_frames + (REMEMBERED_TIME_CONSTANTS << loop.shift)
    ends_s = np.array([0.0, *pulse_ends_s])
    inputs, end, found = np.zeros(0), 0, []
    for time_s in firings_s:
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


def unprompted_steering_s(plan: Plan, outcome: Outcome) -> float:
    """For how long the controller raised or held the amplitude though the tissue was quiet.

    This replay has no noise and no mains either, so that only the tissue's signal is left.
    """
    settings, turns, rate_hz = (
        plan.controller,
        outcome.recorded.turns,
        plan.record.band.sample_rate_hz,
    )
    if settings is None or not turns:
        return 0.0
    # Importing SciPy takes a second, which a run without the controller is spared.
    from scipy.ndimage import maximum_filter1d
    from scipy.signal import lfilter

    alone = replace(plan, record=replace(plan.record, ideal=True), wiring=Wiring(plan.wiring.pairs))
    source, blocks, frames = _band_powers(alone, outcome, settings.band), [], 0
    while frames < plan.record.frames:
        blocks.append(next(source))
        frames += len(blocks[-1])
    leak = 1 / (1 << settings.shift)
    means = lfilter([leak], [1, leak - 1], np.concatenate(blocks)[: plan.record.frames])
    # A direction outlasts its cause by the onset time and the blanking, which freezes the mean.
    memory = settings.onset_down + settings.blanking + (2 << settings.shift) | 1
    recent = maximum_filter1d(means, memory, origin=memory // 2, mode="nearest")
    turn_frames = np.array([time_s for time_s, _ in turns]) * rate_hz
    is_down = np.array([True, *(direction == Direction.DOWN for _, direction in turns)])
    is_steering = ~is_down[turn_frames.searchsorted(np.arange(len(means)))]
    return float((is_steering & (recent < QUIET_SHARE * settings.lower_power)).sum() / rate_hz)


def _signal_level(
    inputs: Floats, since_pulse: int, recent_frames: int, loop: LoopSettings
) -> float:
    """How near the inputs come to firing the loop, on the scale of its threshold.

    The last pulse ended `since_pulse` frames before the inputs do.
    """
    if loop.source == LoopSource.SPIKES:
        # The loop has already responded to the spikes before that pulse.
        recent_frames = min(recent_frames, since_pulse)
        if not loop.shift:
            return float(inputs[-recent_frames:].max())
    counted, leak = inputs[-max(since_pulse - loop.hold_off, 1) - 1 :], 1 / (1 << loop.shift)
    mean = leak * counted @ (1 - leak) ** np.arange(len(counted))[::-1]
    # An artifact can bring forward a firing that a lasting signal was about to cause anyway.
    return float(max(mean, inputs[-recent_frames:].mean()))


def _replay(
    scenario: Scenario, plan: Plan, outcome: Outcome, loop: LoopSettings
) -> tuple[Iterator[Floats], int]:
    """Blocks of the loop's input per frame, and how many frames a level is judged over."""
    keys = scenario.loop
    if keys.source == "band-power":
        source, span_s = _band_powers(plan, outcome, loop), 1 / keys.low
    else:
        source = _spike_weights(plan, outcome, loop)
        span_s = keys.time_constant if keys.source == "rate" else scenario.spikes.window
    return source, round(span_s * plan.record.band.sample_rate_hz) + 2


class _FromZero:
    """The run's signal, less its first sample."""

    def __init__(self, record: RecordPlan, rate_hz: float) -> None:
        self._source = Lookahead(record.open_source(rate_hz), record.stream.channels)
        self._offsets_v = self._source.peek(1).copy()

    def read(self, steps: int) -> Floats:
        return self._source.take(steps) - self._offsets_v


def _unstimulated(plan: Plan, outcome: Outcome) -> Iterator[tuple[Frames, Samples | None]]:
    """The run's frames and spike samples with the same signal and noise, and no stimulation."""
    record = replace(plan.record, open_source=partial(_FromZero, plan.record))
    recorder, spike_recorder = open_recorders(
        replace(plan, record=record), outcome.recording_pins, outcome.response
    )
    reference = FrameReference(plan)
    while True:
        recorder.preview(_BLOCK_STEPS)
        frames = reference.feed(recorder.commit(_BLOCK_STEPS).samples)
        assert frames is not None
        if spike_recorder:
            spike_recorder.preview(_BLOCK_STEPS)
        yield (
            frames,
            spike_recorder.commit(_BLOCK_STEPS).samples if spike_recorder else frames.spike_codes,
        )


def _band_powers(plan: Plan, outcome: Outcome, loop: LoopSettings) -> Iterator[Floats]:
    band_pass = BandPass(loop.frequency, loop.damping, plan.record.stream.order)
    # A code counts in the frame after its own.
    yield np.zeros(1)
    for frames, _ in _unstimulated(plan, outcome):
        assert frames.codes is not None
        yield band_pass.feed(frames.codes[:, loop.channel]).astype(np.float64) ** 2


def _spike_weights(plan: Plan, outcome: Outcome, loop: LoopSettings) -> Iterator[Floats]:
    assert plan.record.spikes is not None
    settings = plan.record.spikes.settings
    upper, lower = (int(np.ceil(DETECTION_SHARE * f)) for f in (settings.upper, settings.lower))
    detector = SpikeDetector(replace(settings, upper=upper, lower=lower), 1)
    # A spike in the front end's codes counts in the frame after its own.
    yield np.zeros(int(not plan.config.has_spike_band))
    for frames, codes in _unstimulated(plan, outcome):
        assert codes is not None
        periods = np.flatnonzero(detector.feed(codes[:, [loop.channel]])[:, 0])
        counts = np.bincount(periods * len(frames.counts) // len(codes), None, len(frames.counts))
        yield (SPIKE_WEIGHT * counts).astype(np.float64)
