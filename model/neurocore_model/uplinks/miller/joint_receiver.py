"""A receiver for several nodes at once, which takes each node's burst out of the others' way.

A band-pass alone leaves a floor of errors, since a square wave's harmonics and sidebands fall on
its neighbours. The bits of the nodes have no check, so each such error would be a wrong sample.
This receiver rebuilds each burst from its bits, subtracts it, and decides all bursts again.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...kernels import float_kernel
from ...protocol.blocks.miller import BURST_HALF_BITS, DATA_BITS, PREAMBLE
from ..interface import LineBits
from .receiver import HALF_BIT_SAMPLES, SLOT_SAMPLES, Receiver, Waveform, lead_half_bits, viterbi

#: The rounds of decisions end when one of them changes no bit, or after this many.
MOST_ROUNDS = 5
#: A rebuilt burst that matches less than this share of a clean one is searched for afresh.
_LEAST_MATCH = 0.8
#: The start is tried this many half samples either way.
_START_STEPS = 14
#: An edge is looked for this many samples either way.
_EDGE_WINDOW = 2.0
#: A fit holds the burst's start and half a subcarrier period, both in samples, and its height.
_START, _HALF_PERIOD, _HEIGHT = range(3)


class JointReceiver:
    """Receives slots in which one node talks on each of `subcarriers`, all equally strong."""

    def __init__(self, subcarriers: Sequence[int]) -> None:
        # The low subcarriers come first, since their harmonics disturb the high ones.
        self._nodes = sorted((n, place, Receiver(n)) for place, n in enumerate(subcarriers))

    def decode(self, slot: Waveform) -> LineBits:
        """The 40 bits of each node, in the order of `subcarriers`."""
        rest = slot.copy()
        bits = np.zeros((len(self._nodes), DATA_BITS), np.uint8)
        fits = np.zeros((len(self._nodes), 3))
        for _ in range(MOST_ROUNDS):
            before = bits.copy()
            for subcarrier, place, receiver in self._nodes:
                fit, own = fits[place], bits[place]
                _add_burst(rest, own, subcarrier, fit, fit[_HEIGHT])
                if fit[_HEIGHT] < _LEAST_MATCH:
                    burst = receiver.search(rest)
                    own[:] = burst.bits
                    half_bit = HALF_BIT_SAMPLES / (1 + burst.clock_error)
                    fit[:] = lead_half_bits(subcarrier) * half_bit, half_bit / 2 / subcarrier, 0
                else:
                    _decide(rest, own, subcarrier, fit)
                _fit_and_subtract(rest, own, subcarrier, fit)
            if np.array_equal(bits, before):
                break
        return bits


@float_kernel
def _steps_of(bits: LineBits, subcarrier: int) -> NDArray[np.float64]:
    """The switch's change at the start of each half period of the subcarrier, and at the end."""
    per_half_bit = 2 * subcarrier
    steps = np.zeros(BURST_HALF_BITS * per_half_bit + 1)
    level, switch, earlier = 1, 0, 1
    for half in range(BURST_HALF_BITS):
        number = half // 2
        bit = PREAMBLE[number] if number < len(PREAMBLE) else int(bits[number - len(PREAMBLE)])
        level ^= bit if half & 1 else 1 - (bit | earlier)
        earlier = bit
        for place in range(per_half_bit):
            steps[half * per_half_bit + place] = (level ^ place & 1) - switch
            switch = level ^ place & 1
    steps[-1] = -switch
    return steps


@float_kernel
def _add_burst(
    slot: Waveform, bits: LineBits, subcarrier: int, fit: Waveform, height: float
) -> None:
    if height == 0:
        return
    changes = np.zeros(SLOT_SAMPLES + 1)
    for edge, step in enumerate(_steps_of(bits, subcarrier)):
        place = _within(fit[_START] + edge * fit[_HALF_PERIOD])
        whole = int(place)
        changes[whole] += step * (whole + 1 - place)
        changes[whole + 1] += step * (place - whole)
    slot += height * np.cumsum(changes[:-1])


@float_kernel
def _within(place: float) -> float:
    return min(max(place, 0.0), SLOT_SAMPLES - 1.0)


@float_kernel
def _integral(running: Waveform, place: float) -> float:
    place = _within(place)
    whole = int(place)
    return float(running[whole] + (place - whole) * (running[whole + 1] - running[whole]))


@float_kernel
def _running_sum(slot: Waveform) -> Waveform:
    running = np.zeros(SLOT_SAMPLES + 1)
    running[1:] = np.cumsum(slot)
    return running


@float_kernel
def _match(running: Waveform, steps: Waveform, start: float, half_period: float) -> float:
    """The height of a burst with these steps in the waveform, whatever constant lies under it."""
    closed = 0.0
    for edge, step in enumerate(steps):
        closed -= step * _integral(running, start + edge * half_period)
    length = (len(steps) - 1) * half_period
    whole = _integral(running, start + length) - _integral(running, start)
    # Each sample is a mean over an edge, which rounds the edge off and so costs a little.
    rounding = np.abs(steps).sum() / 6
    return float((closed - whole / 2) / (length / 4 - rounding))


@float_kernel
def _fit_and_subtract(slot: Waveform, bits: LineBits, subcarrier: int, fit: Waveform) -> None:
    """Moves the burst's edges onto those of the waveform, and takes the burst out."""
    steps, running = _steps_of(bits, subcarrier), _running_sum(slot)
    if fit[_HEIGHT] == 0:
        starts = fit[_START] + np.arange(-_START_STEPS, _START_STEPS + 1) / 2
        matches = [_match(running, steps, start, fit[_HALF_PERIOD]) for start in starts]
        fit[_START] = starts[np.argmax(np.array(matches))]
    middle = (len(steps) - 1) / 2
    for _ in range(2):
        rest = slot.copy()
        _add_burst(rest, bits, subcarrier, fit, -1.0)
        left = _running_sum(rest)
        # What is left around an edge is the edge's error. A line through the errors mends both.
        edges = shift = spread = slope = 0.0
        for edge, step in enumerate(steps):
            place = fit[_START] + edge * fit[_HALF_PERIOD]
            late = _integral(left, place - _EDGE_WINDOW) - _integral(left, place + _EDGE_WINDOW)
            edges, spread = edges + step**2, spread + (step * (edge - middle)) ** 2
            shift, slope = shift + step * late, slope + step * late * (edge - middle)
        fit[_START] += shift / edges - middle * slope / spread
        fit[_HALF_PERIOD] += slope / spread
    fit[_HEIGHT] = _match(running, steps, fit[_START], fit[_HALF_PERIOD])
    _add_burst(slot, bits, subcarrier, fit, -fit[_HEIGHT])


@float_kernel
def _decide(slot: Waveform, bits: LineBits, subcarrier: int, fit: Waveform) -> None:
    """Decides the bits again, by matching each half bit with the square subcarrier."""
    running, soft = _running_sum(slot), np.zeros(BURST_HALF_BITS)
    for place in range(BURST_HALF_BITS * 2 * subcarrier):
        start = fit[_START] + place * fit[_HALF_PERIOD]
        area = _integral(running, start + fit[_HALF_PERIOD]) - _integral(running, start)
        soft[place // (2 * subcarrier)] += -area if place & 1 else area
    viterbi(soft, bits)
