"""From the switch to the interrogator's samples, once it has cancelled its own carrier."""

import math

import numpy as np
from numpy.typing import NDArray

from ...kernels import kernel
from ...protocol.blocks.miller import BIT_PS
from ..interface import LineBits, Samples
from .dco import CODES, dco_periods_ps
from .receiver import SAMPLE_PS, Receiver, Waveform

#: The power of a switch that is closed half of the time, with its mean removed.
_SIGNAL_POWER = 0.25
#: About 80 slots: the waveform of one piece stays in the processor's cache.
_PIECE = 1 << 16


class Backscatter:
    """One node's reflection, 1 while its switch is closed. A sample is its exact mean over 20 ns.

    The edges fall where the DCO puts them, on no grid of the receiver's.
    """

    def __init__(self, speed: float = 1.0) -> None:
        self._periods_ps = dco_periods_ps(speed)
        #: How much of the open sample has passed, and for how long the switch was closed in it.
        self._open_ps = np.zeros(2, np.int64)

    def feed(self, samples: Samples) -> Waveform:
        if len(samples) and samples.max() >= 2 * CODES:
            raise ValueError(f"a sample has six bits, so it cannot be {samples.max()}")
        return _integrate(samples, self._periods_ps, self._open_ps)


@kernel
def _integrate(
    samples: Samples, periods_ps: NDArray[np.int64], open_ps: NDArray[np.int64]
) -> Waveform:
    passed_ps, closed_ps = open_ps[0], open_ps[1]
    total_ps = passed_ps
    for sample in samples:
        total_ps += periods_ps[sample >> 1]
    waveform, done = np.empty(total_ps // SAMPLE_PS), 0
    for sample in samples:
        left_ps, closed = periods_ps[sample >> 1], np.int64(sample & 1)
        while passed_ps + left_ps >= SAMPLE_PS:
            waveform[done] = (closed_ps + closed * (SAMPLE_PS - passed_ps)) / SAMPLE_PS
            left_ps -= SAMPLE_PS - passed_ps
            passed_ps, closed_ps, done = 0, 0, done + 1
        passed_ps += left_ps
        closed_ps += closed * left_ps
    open_ps[0], open_ps[1] = passed_ps, closed_ps
    return waveform


class Noise:
    """White Gaussian noise. `snr_db` is Eb/N0: the power of one burst over the noise in 1 MHz."""

    def __init__(self, snr_db: float | None, seed: int) -> None:
        if snr_db is not None and not math.isfinite(snr_db):
            raise ValueError(f"the SNR is a finite number of dB or None, not {snr_db}")
        bit_energy = _SIGNAL_POWER * BIT_PS / SAMPLE_PS
        self._rms = 0.0 if snr_db is None else math.sqrt(bit_energy / 10 ** (snr_db / 10) / 2)
        self._rng = np.random.default_rng(seed)

    def added_to(self, waveform: Waveform) -> Waveform:
        if not self._rms:
            return waveform
        return waveform + self._rms * self._rng.standard_normal(len(waveform))


class Air:
    """A `Line` through the channel and the receiver. A slot's bits come when it ends."""

    def __init__(
        self, subcarrier: int, snr_db: float | None, seed: int, speed: float = 1.0
    ) -> None:
        self._backscatter, self._noise = Backscatter(speed), Noise(snr_db, seed)
        self._receiver = Receiver(subcarrier)

    def feed(self, samples: Samples) -> LineBits:
        bits = [np.empty(0, np.uint8)]
        for start in range(0, len(samples), _PIECE):
            waveform = self._noise.added_to(self._backscatter.feed(samples[start : start + _PIECE]))
            bits += [burst.bits for burst in self._receiver.feed(waveform)]
        return np.concatenate(bits)
