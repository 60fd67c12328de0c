"""The interrogator's receiver for one subcarrier. It sees nothing but the sampled waveform.

A band-pass isolates the subcarrier, as in Yeager 2014, section 3.2.2. Each burst is then found
afresh, since the DCO steps between bursts. The square of a half bit's phasor does not depend on the
data, so the clock error is the one at which these squares add up best. That error sets both the
subcarrier and the bit rate. A Viterbi search then finds the bits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernels import float_kernel
from ...protocol.blocks import miller
from ...protocol.blocks.miller import BURST_HALF_BITS, DATA_BITS, PREAMBLE
from ..interface import LineBits
from .code import check_subcarrier

Waveform = NDArray[np.float64]
_Phasors = NDArray[np.complex128]

SAMPLE_PS = 20_000
SLOT_SAMPLES = miller.BEACON_PERIOD_PS // SAMPLE_PS
#: Noise alone reaches this coherence in up to eight slots of a thousand.
SQUELCH = 0.5
HALF_BIT_SAMPLES = miller.BIT_PS / 2 / SAMPLE_PS
#: The coarse search works on sums of this many samples.
_BLOCK = 5
#: Half of this step puts the last bit 55 ns off.
_COARSE_STEP = 0.0025
#: The clock is searched this far at least, and as far as a locked loop can be off.
_LEAST_RANGE = 0.045
#: A beacon falls anywhere in a DCO period, so the start is tried this many samples either way.
_START_SAMPLES = 4
#: The band-pass is as wide as the subcarriers lie apart. Its order is ours.
_BAND_HZ, _BAND_ORDER = 2e6, 4


class Burst(NamedTuple):
    #: The slot's number, counted from the waveform's start.
    slot: int
    bits: LineBits
    #: The DCO's relative frequency error.
    clock_error: float
    #: 1 for a clean burst, and about 0.35 for noise.
    coherence: float


class Receiver:
    """Takes a waveform that starts with a beacon, in any pieces. Bursts come at their slot's end.

    With a `squelch` of 0, each slot that is not flat gives a burst.
    """

    def __init__(self, subcarrier: int, squelch: float = SQUELCH) -> None:
        check_subcarrier(subcarrier)
        if not 0 <= squelch < 1:
            raise ValueError(f"the squelch is a coherence from 0 to below 1, not {squelch}")
        self._squelch, self._slot = squelch, 0
        self._pending: Waveform = np.empty(0)
        self._band_pass = _band_pass(miller.SUBCARRIERS_HZ[subcarrier - 1])
        clocks = miller.HALF_BIT_CLOCKS[subcarrier]
        window = miller.LOCK_WINDOW_CLOCKS / (miller.HALF_BITS_PER_SLOT * clocks)
        steps = int(np.ceil(max(window, _LEAST_RANGE) / _COARSE_STEP))
        coarse = _COARSE_STEP * np.arange(-steps, steps + 1, dtype=np.float64)
        # Between two fine steps, the squares drift apart by under a third of a turn in a burst.
        fine = _COARSE_STEP * np.linspace(-0.5, 0.5, 2 * subcarrier + 1)
        radians = 2 * np.pi * subcarrier / HALF_BIT_SAMPLES
        block_times = _BLOCK * np.arange(SLOT_SAMPLES // _BLOCK)
        self._tables = (
            lead_half_bits(subcarrier),
            radians,
            np.exp(-1j * radians * np.arange(SLOT_SAMPLES)),
            coarse,
            np.exp(-1j * radians * np.outer(coarse, block_times)),
            fine,
            np.exp(-4j * np.pi * subcarrier * np.outer(np.arange(BURST_HALF_BITS), fine)),
        )

    def feed(self, waveform: Waveform) -> list[Burst]:
        waveform = np.concatenate([self._pending, waveform])
        whole = len(waveform) - len(waveform) % SLOT_SAMPLES
        self._pending, bursts = waveform[whole:], []
        for slot in waveform[:whole].reshape(-1, SLOT_SAMPLES):
            if slot.min() < slot.max() and (burst := self.search(slot)).coherence > self._squelch:
                bursts.append(burst)
            self._slot += 1
        return bursts

    def search(self, slot: Waveform) -> Burst:
        """The likeliest burst in the samples of one slot."""
        isolated = np.fft.irfft(np.fft.rfft(slot) * self._band_pass)
        bits = np.zeros(DATA_BITS, np.uint8)
        return Burst(self._slot, bits, *_demodulate(isolated, bits, *self._tables))


def lead_half_bits(subcarrier: int) -> float:
    """The mean time from a beacon to the burst."""
    latency_clocks = miller.LATENCY_CLOCKS + 0.5
    return miller.LISTEN_HALF_BITS + latency_clocks / miller.HALF_BIT_CLOCKS[subcarrier]


def _band_pass(centre_hz: float) -> Waveform:
    """The gain of a Butterworth band-pass without delay, in each bin of a slot's spectrum."""
    hz = np.fft.rfftfreq(SLOT_SAMPLES, SAMPLE_PS * 1e-12)[1:]
    detuning = (hz**2 - centre_hz**2 + (_BAND_HZ / 2) ** 2) / (hz * _BAND_HZ)
    return np.append(0.0, (1 + detuning ** (2 * _BAND_ORDER)) ** -0.5)


@float_kernel
def _demodulate(
    slot: Waveform,
    bits: LineBits,
    lead: float,
    radians: float,
    mixer: _Phasors,
    coarse: Waveform,
    coarse_mixers: _Phasors,
    fine: Waveform,
    fine_mixers: _Phasors,
) -> tuple[float, float]:
    """Fills `bits`, and returns the clock's error and the coherence."""
    blocks = np.zeros(SLOT_SAMPLES // _BLOCK, np.complex128)
    for n in range(SLOT_SAMPLES):
        blocks[n // _BLOCK] += slot[n] * mixer[n]

    running = np.zeros(SLOT_SAMPLES + 1, np.complex128)
    halves = np.empty(BURST_HALF_BITS, np.complex128)
    sums = np.empty(len(fine), np.complex128)
    best, error = -1.0, 0.0
    for step in range(len(coarse)):
        total = 0j
        for n in range(len(blocks)):
            total += blocks[n] * coarse_mixers[step, n]
            running[n + 1] = total
        length = HALF_BIT_SAMPLES / _BLOCK / (1 + coarse[step])
        _cut(running, lead * length, length, halves)
        sums[:] = 0
        for half in range(BURST_HALF_BITS):
            square = halves[half] * halves[half]
            for n in range(len(fine)):
                sums[n] += square * fine_mixers[half, n]
        for n in range(len(fine)):
            strength = (sums[n].real ** 2 + sums[n].imag ** 2) / length**4
            if strength > best:
                best, error = strength, coarse[step] + fine[n] * (1 + coarse[step])

    phasor, turn, total = 1 + 0j, np.exp(-1j * radians * (1 + error)), 0j
    for n in range(SLOT_SAMPLES):
        total += slot[n] * phasor
        running[n + 1] = total
        phasor *= turn
    length = HALF_BIT_SAMPLES / (1 + error)
    squares, aligned = 0j, np.zeros(BURST_HALF_BITS, np.complex128)
    for shift in range(-_START_SAMPLES, _START_SAMPLES + 1):
        _cut(running, lead * length + shift, length, halves)
        total = (halves * halves).sum()
        if abs(total) > abs(squares):
            squares = total
            aligned[:] = halves
    if squares == 0:
        return 0.0, 0.0
    viterbi((aligned * np.conj(np.sqrt(squares))).real.copy(), bits)
    return error, abs(squares) / (aligned.real**2 + aligned.imag**2).sum()


@float_kernel
def _cut(running: _Phasors, start: float, length: float, halves: _Phasors) -> None:
    """The integral over each half bit, from a running sum."""
    before = 0j
    for edge in range(BURST_HALF_BITS + 1):
        place = start + edge * length
        whole = int(place)
        reached = running[whole] + (place - whole) * (running[whole + 1] - running[whole])
        if edge:
            halves[edge - 1] = reached - before
        before = reached


@float_kernel
def viterbi(soft: Waveform, bits: LineBits) -> None:
    """A state is twice the level at a bit's end, plus that bit. The first level is unknown."""
    count = BURST_HALF_BITS // 2
    scores, following = np.zeros(4), np.empty(4)
    origins = np.zeros((count, 4), np.int64)
    for n in range(count):
        following[:] = -np.inf
        for state in range(4):
            for bit in range(2):
                if n < len(PREAMBLE) and bit != PREAMBLE[n]:
                    continue
                first = state >> 1 ^ (1 - (state & 1 | bit))
                second = first ^ bit
                gain = (2 * first - 1) * soft[2 * n] + (2 * second - 1) * soft[2 * n + 1]
                reached = 2 * second + bit
                if scores[state] + gain > following[reached]:
                    following[reached], origins[n, reached] = scores[state] + gain, state
        scores[:] = following
    state = int(np.argmax(scores))
    for n in range(DATA_BITS - 1, -1, -1):
        bits[n] = state & 1
        state = origins[n + len(PREAMBLE), state]
