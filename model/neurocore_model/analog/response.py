"""Tissue that answers the delivered current: beta bursts that fade, and neurons that fire.

Both are test signals of our own, and no model of a disease or of a real neuron.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .brain import spike_shape
from .numeric import Floats, Stream, generator
from .tissue import Tissue

BETA_HZ = 20.0
#: Each such span of time has one burst, with a length between these two.
_SLOT_S, _BURST_LENGTHS_S, _EDGE_S = 1.0, (0.3, 0.7), 0.1
#: The envelope is this floor, and in a burst a height between these two on top of the floor.
_FLOOR, _HEIGHTS = 0.2, (0.8, 1.2)
#: An envelope above this counts as a burst: halfway from the floor to a usual burst's top.
BURST_LEVEL = _FLOOR + 0.5
_MEAN_SQUARE = (
    _FLOOR**2
    + 2 * _FLOOR * (0.5 - _EDGE_S)
    + (1 + (_HEIGHTS[1] - _HEIGHTS[0]) ** 2 / 12) * (0.5 - 1.25 * _EDGE_S)
)
#: The wave lags by this from one contact to the next, so contacts two apart differ by its size.
_LAG_RADIANS = math.pi / 6
#: The cathodic charge acts after this delay, through two low-passes of this time constant.
_SUPPRESSION_DELAY_S, _SUPPRESSION_TAU_S = 5e-3, 50e-3

#: The threshold of a phase of 200 µs rises with the square of the distance (Stoney et al. 1968).
_THRESHOLD_A_PER_M2, _THRESHOLD_PHASE_S = 1292.0, 200e-6
_CHRONAXIE_S, _REFRACTORY_S, _DEPTH_M = 200e-6, 3e-3, 40e-6
#: The spread of the threshold's logarithm, from neuron to neuron and from pulse to pulse.
_NEURON_SIGMA, _PULSE_SIGMA = 0.25, 0.1
#: A waveform reaches so far before and after its trough.
_BEFORE_S, _AFTER_S = 0.6e-3, 2e-3
_LATENCIES_S = (0.8e-3, 1.1e-3)


@dataclass(frozen=True)
class Answers:
    """How the tissue answers. An amplitude of 0 leaves that part out."""

    beta_rms_v: float = 0.0
    #: The mean cathodic current that halves the beta's amplitude.
    halving_a: float = math.inf
    spike_height_v: float = 0.0


class Phase(NamedTuple):
    """A cathodic phase that one electrode has carried. The charge is positive."""

    electrode: int
    start_s: float
    end_s: float
    charge_c: float


class Evoked(NamedTuple):
    trough_s: float
    channel: int


@lru_cache(maxsize=8)
def _burst(seed: int, slot: int) -> tuple[float, float, float]:
    """The start, the length and the height of a slot's burst."""
    rng = generator(seed, Stream.BETA_BURSTS, slot)
    length_s = rng.uniform(*_BURST_LENGTHS_S)
    return slot * _SLOT_S + rng.uniform(0, _SLOT_S - length_s), length_s, rng.uniform(*_HEIGHTS)


class Response:
    """The answer to the phases so far. Times count from the run's first sample.

    A phase changes nothing until `step_s` after its end, which is as far as a recorder runs ahead.
    """

    def __init__(
        self, answers: Answers, tissue: Tissue, channels: int, seed: int, step_s: float
    ) -> None:
        self.answers, self._tissue, self._channels, self._seed = answers, tissue, channels, seed
        self.phases: list[Phase] = []
        #: In the order of time.
        self.spikes: list[Evoked] = []
        #: When each phase begins to act, and the two low-passes' currents at that time.
        self._acts_s, self._drives_a = [-1.0], [(0.0, 0.0)]
        self._delay_s = max(_SUPPRESSION_DELAY_S, step_s)
        rng = generator(seed, Stream.NEURONS)
        self._reluctance = rng.lognormal(0, _NEURON_SIGMA, channels)
        self._latencies_s = rng.uniform(*_LATENCIES_S, channels)
        self._latencies_s += max(0, step_s + _BEFORE_S - _LATENCIES_S[0])
        self._fired_s = np.full(channels, -np.inf)

    def deliver(self, phase: Phase) -> None:
        """Take a phase that has just ended."""
        self.phases.append(phase)
        acts_s, (first_a, second_a) = phase.end_s + self._delay_s, self._drives_a[-1]
        taus = max(acts_s - self._acts_s[-1], 0) / _SUPPRESSION_TAU_S
        added_a, kept = phase.charge_c / _SUPPRESSION_TAU_S, math.exp(-taus)
        self._drives_a.append((first_a * kept + added_a, (second_a + first_a * taus) * kept))
        self._acts_s.append(acts_s)
        if self.answers.spike_height_v:
            self._excite(phase)

    def envelope(self, time_s: Floats) -> Floats:
        """The beta's envelope at these times, which ascend, on the scale of `BURST_LEVEL`."""
        envelope = np.full(len(time_s), _FLOOR)
        for slot in range(int(time_s[0] / _SLOT_S), int(time_s[-1] / _SLOT_S) + 1):
            start_s, length_s, height = _burst(self._seed, slot)
            inside_s = np.minimum(time_s - start_s, start_s + length_s - time_s)
            envelope += height * np.sin(np.pi / 2 * (inside_s / _EDGE_S).clip(0, 1)) ** 2
        known = slice(
            bisect_right(self._acts_s, time_s[0]) - 1, bisect_right(self._acts_s, time_s[-1])
        )
        acts_s = np.array(self._acts_s[known])
        latest = acts_s.searchsorted(time_s, "right") - 1
        first_a, second_a = np.array(self._drives_a[known])[latest].T
        taus = (time_s - acts_s[latest]) / _SUPPRESSION_TAU_S
        drive_a = (second_a + first_a * taus) * np.exp(-taus)
        return np.asarray(envelope / (1 + (drive_a / self.answers.halving_a) ** 2))

    def volts(self, time_s: Floats, channels: int) -> Floats:
        """What the contacts pick up at these times, which ascend, as [times, channels]."""
        volts = np.zeros((len(time_s), channels))
        if not len(time_s):
            return volts
        if self.answers.beta_rms_v:
            peak_v = self.answers.beta_rms_v * math.sqrt(2 / _MEAN_SQUARE) * self.envelope(time_s)
            # The frequency wanders by about a hertz.
            radians = 2 * np.pi * BETA_HZ * time_s + 3 * np.sin(2.3 * time_s + self._seed % 7)
            lags = _LAG_RADIANS * np.arange(channels)
            volts += np.outer(peak_v * np.sin(radians), np.cos(lags))
            volts -= np.outer(peak_v * np.cos(radians), np.sin(lags))
        first = bisect_left(self.spikes, (time_s[0] - _AFTER_S,))
        end = bisect_right(self.spikes, (time_s[-1] + _BEFORE_S, math.inf))
        for trough_s, channel in self.spikes[first:end]:
            span = slice(*time_s.searchsorted([trough_s - _BEFORE_S, trough_s + _AFTER_S]))
            if channel < channels:
                shape = spike_shape(time_s[span] - trough_s)
                volts[span, channel] += self.answers.spike_height_v * shape
        return volts

    def _excite(self, phase: Phase) -> None:
        """Each contact has one neuron beneath it, which fires if the phase passes its threshold."""
        length_s = phase.end_s - phase.start_s
        distance_m = self._tissue.distances_m(self._channels, phase.electrode + 1)[:, -1]
        rng = generator(self._seed, Stream.EVOKED_SPIKES, len(self.phases))
        threshold_a = _THRESHOLD_A_PER_M2 * (np.minimum(distance_m, 1.0) ** 2 + _DEPTH_M**2)
        threshold_a *= (1 + _CHRONAXIE_S / length_s) / (1 + _CHRONAXIE_S / _THRESHOLD_PHASE_S)
        threshold_a *= self._reluctance * rng.lognormal(0, _PULSE_SIGMA, self._channels)
        is_rested = phase.end_s - self._fired_s > _REFRACTORY_S
        for channel in np.flatnonzero(is_rested & (phase.charge_c / length_s > threshold_a)):
            self._fired_s[channel] = phase.end_s
            spike = Evoked(phase.end_s + float(self._latencies_s[channel]), int(channel))
            self.spikes.insert(bisect_right(self.spikes, spike), spike)
