"""The spike band of Park 2016, from the electrodes to what the converters' comparators will say."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..protocol import nominal
from ..protocol.pins import ControlOutputs
from ..protocol.spikes import SAR_MIDDLE, SPIKE_RATE_HZ
from .amplifier import (
    CUBIC_PER_V2,
    FIRST_STAGES,
    UNFILTERED,
    Amplifier,
    Chain,
    Lowpass,
    amplifiers_settled_on,
    amplify,
    clipped_steps,
    first_stage_factor,
    highpass_leak,
)
from .checks import require_count
from .electrode_array import StimMeans
from .noise import Noise, WhiteNoise
from .numeric import Floats, Stream, generator
from .recorder import relative_gains, step_rate_hz
from .sites import Sites
from .sources import Lookahead, SignalSource
from .tissue import Tissue

#: The chain is solved twice a sample, so that what lies above 12.5 kHz aliases as it should.
SOURCE_RATE_HZ = 2 * SPIKE_RATE_HZ
FIRST_STAGE_LOWPASS_HZ = 9e3
#: What takes the converter from 8 effective bits to the 7.81 of Park 2016, section 4.5.1.
CONVERTER_NOISE_CODES = math.sqrt((4 ** (8 - 7.81) - 1) / 12)

_STEP_RATE_HZ = round(step_rate_hz(nominal.LFP))
_TISSUE, _AMPLIFIER = Tissue(), Amplifier()

Codes = NDArray[np.uint8]


class _Preview(NamedTuple):
    chains: tuple[Chain, Chain]
    sensed_v: Floats
    codes: Codes
    end: tuple[Floats, Floats]


class SpikeRecorder:
    """Runs ahead and is taken back like `Recorder`, in the same steps as that has in the LFP band.

    A step holds the samples that are taken within it, which are three or four. A code is the
    highest trial code that a channel's comparator will find its held sample at or above.
    """

    def __init__(
        self,
        channels: int,
        source: SignalSource,
        *,
        pins: ControlOutputs,
        tissue: Tissue = _TISSUE,
        stim_channels: int = 0,
        ideal: bool = False,
        seed: int = 0,
        amplifier: Amplifier = _AMPLIFIER,
    ) -> None:
        """`source` must run at `SOURCE_RATE_HZ`."""
        require_count(1, channels=channels)
        self._amplifier, self._ideal = amplifier, ideal
        self._relative_gains = relative_gains(channels, amplifier, ideal, seed)
        rng = generator(seed, Stream.SPIKE_BAND_NOISE)
        noise = Noise(channels, SOURCE_RATE_HZ, amplifier.noise(nominal.LFP), rng)
        self._sites = Sites(channels, source, None if ideal else noise, tissue, stim_channels)
        self._converter_noise = Lookahead(
            WhiteNoise(channels, generator(seed, Stream.CONVERTER_NOISE)), channels
        )
        self._state = (
            amplifiers_settled_on(self._sites.next_signal_v()),
            amplifiers_settled_on(np.zeros(channels)),
        )
        self._step = 0
        self._preview: _Preview | None = None
        self.set_pins(pins)

    @property
    def clipped_steps(self) -> Floats:
        """As that of `Recorder`."""
        return clipped_steps(self._state) * (_STEP_RATE_HZ / SOURCE_RATE_HZ)

    def set_pins(self, pins: ControlOutputs) -> None:
        """Use these pins in all later previews."""
        self._sites.set_pins(pins)
        first_gain = 10 ** (FIRST_STAGES[nominal.LFP].gain_db / 20)
        first = Chain(
            gains=first_gain * self._relative_gains,
            in_reset=self._sites.in_reset,
            first_stage_factor=first_stage_factor(pins),
            leak=highpass_leak(self._amplifier.highpass_hz, SOURCE_RATE_HZ),
            clamp_v=float(self._amplifier.clamp_v),
            cubic_per_v2=0.0 if self._ideal else CUBIC_PER_V2,
            lowpass=Lowpass.first_order(FIRST_STAGE_LOWPASS_HZ, SOURCE_RATE_HZ),
        )
        leak = highpass_leak(nominal.SPIKE_HIGHPASS_HZ[pins.spike_highpass], SOURCE_RATE_HZ)
        # In steps of time this high-pass has a gain of 1 / (1 − leak / 2) in its pass band.
        gain = 10 ** (nominal.SPIKE_GAINS_DB[pins.spike_gain] / 20) / first_gain * (1 - leak / 2)
        gains = np.full(len(first.gains), gain)
        self._chains = first, Chain(gains, first.in_reset, 1.0, leak, math.inf, 0.0, UNFILTERED)

    def preview(self, steps: int, means: StimMeans | None = None) -> Codes:
        """The codes of the next steps, as [samples, channels]."""
        require_count(0, steps=steps)
        points = np.arange(self._points_before(0), self._points_before(steps))
        if means is not None:
            rows = points * _STEP_RATE_HZ // SOURCE_RATE_HZ - self._step
            blanked = None if means.blanked is None else means.blanked[rows]
            means = StimMeans(means.current_a[rows], means.electrode_v[rows], blanked)
        self._preview = self._run(self._chains, self._sites.peek(len(points), means))
        return self._preview.codes

    def read_ahead(self, steps: int) -> None:
        """Do for the next steps what no pin can change."""
        self._sites.read_ahead(self._points_before(steps) - self._points_before(0))

    def commit(self, steps: int) -> Codes:
        """Accept the first steps of the last preview, and give their codes."""
        preview, self._preview = self._preview, None
        points = self._points_before(steps) - self._points_before(0)
        if preview is None or not 0 <= points <= len(preview.sensed_v):
            raise ValueError(f"cannot commit {steps} steps: the preview does not hold them")
        if points < len(preview.sensed_v):
            preview = self._run(preview.chains, preview.sensed_v[:points])
        self._state = preview.end
        self._sites.take(points)
        self._converter_noise.take(len(preview.codes))
        self._step += steps
        return preview.codes

    def _points_before(self, steps_ahead: int) -> int:
        return -(-(self._step + steps_ahead) * SOURCE_RATE_HZ // _STEP_RATE_HZ)

    def _run(self, chains: tuple[Chain, Chain], sensed_v: Floats) -> _Preview:
        end = self._state[0].copy(), self._state[1].copy()
        output_v = amplify(end[1], chains[1], amplify(end[0], chains[0], sensed_v))
        held = output_v[self._points_before(0) % 2 :: 2] * (SAR_MIDDLE / nominal.AMPLIFIER_SWING_V)
        if not self._ideal:
            held += CONVERTER_NOISE_CODES * self._converter_noise.peek(len(held))
        codes = np.floor(held + SAR_MIDDLE).clip(0, 2 * SAR_MIDDLE - 1).astype(np.uint8)
        return _Preview(chains, sensed_v, codes, end)
