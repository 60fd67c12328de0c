"""All recording channels, from the electrodes to the modulators' bits."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..protocol.nominal import Band
from ..protocol.pins import ControlOutputs
from ..protocol.stream import DECIMATION_RATIO
from .amplifier import (
    CUBIC_PER_V2,
    Amplifier,
    Chain,
    Lowpass,
    amplifiers_settled_on,
    amplify,
    band_of,
    clipped_steps,
    first_stage_factor,
    highpass_leak,
    last_output_v,
)
from .checks import require_count
from .electrode_array import StimMeans
from .modulator import MODULATOR_DELAY_CLOCKS, STEP_CLOCKS, Bits, modulate, modulators_at_zero
from .noise import Noise
from .numeric import Floats, Stream, generator
from .sites import Sites
from .sources import SignalSource
from .tissue import Tissue

_TISSUE, _AMPLIFIER = Tissue(), Amplifier()
_steering_pins = attrgetter(
    "afe_lfp_band", "afe_lowpass", "afe_gain",
    "rec_setup", "rec_connect", "rec_reset", "stim_test_voltage",
)  # fmt: skip


def step_rate_hz(band: Band) -> float:
    """The rate at which a recorder reads its source."""
    return band.modulator_hz / STEP_CLOCKS


def chain_delay_s(band: Band, afe_lowpass: int, order: int = 2) -> float:
    """Decoded sample m shows the input at time m / sample rate − this, with step 0 at time 0.

    It holds well above the high-pass corner and well below the low-pass corner.
    """
    lowpass = Lowpass.design(band, afe_lowpass, step_rate_hz(band))
    # A code is the mean over the frame that begins at its nominal time, so it looks ahead.
    # A third order adds another such mean, which looks back as far.
    frame_centre_clocks = (3 - order) * (DECIMATION_RATIO - 1) / 2
    clocks = lowpass.delay_steps * STEP_CLOCKS + MODULATOR_DELAY_CLOCKS - frame_centre_clocks
    return clocks / band.modulator_hz


def relative_gains(channels: int, amplifier: Amplifier, ideal: bool, seed: int) -> Floats:
    spread = generator(seed, Stream.GAIN_MISMATCH).standard_normal(channels)
    return 1 + (0.0 if ideal else amplifier.gain_sigma) * spread


class Recorded(NamedTuple):
    """The steps that were committed, as [steps, channels]."""

    #: The source's own signal, without stimulation, blanking or noise.
    input_v: Floats
    amplifier_v: Floats


class _State(NamedTuple):
    amplifiers: Floats
    modulators: Floats


class _Preview(NamedTuple):
    chain: Chain
    sensed_v: Floats
    amplifier_v: Floats
    bits: Bits
    end: _State


class Recorder:
    """Amplifiers and modulators that can run ahead of the digital simulation and be taken back."""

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
        require_count(1, channels=channels)
        self.channels = channels
        self.stim_channels = stim_channels
        self.band = band_of(pins)
        self.step_rate_hz = step_rate_hz(self.band)
        self._amplifier = amplifier
        self._ideal = ideal
        #: Each channel's gain over the nominal one.
        self.relative_gains = relative_gains(channels, amplifier, ideal, seed)
        rng = generator(seed, Stream.AMPLIFIER_NOISE)
        noise = Noise(channels, self.step_rate_hz, amplifier.noise(self.band), rng)
        self._sites = Sites(channels, source, None if ideal else noise, tissue, stim_channels)
        self._state = _State(
            amplifiers_settled_on(np.zeros(channels)), modulators_at_zero(channels)
        )
        self._settled = False
        self._preview: _Preview | None = None
        self._steering: object = None
        self.set_pins(pins)

    @property
    def clipped_steps(self) -> Floats:
        """How many of the committed steps each stage has clipped in, as stages × channels."""
        return clipped_steps([self._state.amplifiers])

    def set_pins(self, pins: ControlOutputs) -> None:
        """Use these pins in all later previews. The step rate stays as it was at construction."""
        steering = _steering_pins(pins)
        if steering == self._steering:
            return
        band = band_of(pins)
        self._sites.set_pins(pins)
        self._chain = Chain(
            gains=band.gain(pins.afe_gain) * self.relative_gains,
            in_reset=self._sites.in_reset,
            first_stage_factor=first_stage_factor(pins),
            leak=highpass_leak(self._amplifier.highpass_hz, self.step_rate_hz),
            clamp_v=float(self._amplifier.clamp_v),
            cubic_per_v2=0.0 if self._ideal else CUBIC_PER_V2,
            lowpass=Lowpass.design(band, pins.afe_lowpass, self.step_rate_hz),
        )
        self._steering = steering

    def reset_modulators(self) -> None:
        """Set the modulators to zero, and drop a preview that is not committed."""
        self._state = self._state._replace(modulators=modulators_at_zero(self.channels))
        self._preview = None

    def preview(self, steps: int, means: StimMeans | None = None) -> Bits:
        """The bits of the next steps, as [steps × STEP_CLOCKS, channels] with 1 for up."""
        require_count(0, steps=steps)
        if steps and not self._settled:
            amplifiers = amplifiers_settled_on(self._sites.next_signal_v())
            self._state = self._state._replace(amplifiers=amplifiers)
            self._settled = True
        self._preview = self._run(self._chain, self._sites.peek(steps, means))
        return self._preview.bits

    def read_ahead(self, steps: int) -> None:
        """Do for the next steps what no pin can change."""
        self._sites.read_ahead(steps)

    def commit(self, steps: int) -> Recorded:
        """Accept the first steps of the last preview, as they were previewed, and drop the rest."""
        require_count(0, steps=steps)
        preview = self._preview
        previewed = len(preview.sensed_v) if preview else 0
        if steps > previewed:
            raise ValueError(f"cannot commit {steps} steps: the preview holds {previewed}")
        self._preview = None
        if preview is None or steps == 0:
            return Recorded(np.empty((0, self.channels)), np.empty((0, self.channels)))
        if steps < previewed:
            preview = self._run(preview.chain, preview.sensed_v[:steps])
        self._state = preview.end
        return Recorded(self._sites.take(steps), preview.amplifier_v)

    def _run(self, chain: Chain, sensed_v: Floats) -> _Preview:
        end = _State(self._state.amplifiers.copy(), self._state.modulators.copy())
        amplifier_v = amplify(end.amplifiers, chain, sensed_v)
        bits = modulate(end.modulators, last_output_v(self._state.amplifiers), amplifier_v)
        return _Preview(chain, sensed_v, amplifier_v, bits, end)
