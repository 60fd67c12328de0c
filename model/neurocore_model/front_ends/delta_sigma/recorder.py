"""The amplifiers and modulators of Park 2016, from the electrodes to the modulators' bits."""

from typing import Any

from ...analog.amplifier import (
    CUBIC_PER_V2,
    Amplifier,
    Chain,
    amplify,
    band_of,
    first_stage_factor,
    highpass_leak,
    last_output_v,
)
from ...analog.lowpass import Lowpass
from ...analog.numeric import Floats
from ...analog.pieces import Sensed
from ...analog.recorder import STEP_CLOCKS, Chains, Design, Recorder, step_rate_hz
from ...analog.sources import SignalSource
from ...protocol.nominal import Band
from ...protocol.pins import ControlOutputs
from ...protocol.stream import DECIMATION_RATIO
from .modulator import MODULATOR_DELAY_CLOCKS, Bits, modulate


def chain_delay_s(band: Band, afe_lowpass: int, order: int = 2) -> float:
    """Decoded sample m shows the input at time m / sample rate − this, with step 0 at time 0.

    The delay holds well above the high-pass corner and well below the low-pass corner.
    """
    lowpass = Lowpass.design(band, afe_lowpass, step_rate_hz(band))
    # A code is the mean over the frame that begins at its nominal time, so it looks ahead.
    # A third order adds another such mean, which looks back as far.
    frame_centre_clocks = (3 - order) * (DECIMATION_RATIO - 1) / 2
    clocks = lowpass.delay_steps * STEP_CLOCKS + MODULATOR_DELAY_CLOCKS - frame_centre_clocks
    return clocks / band.modulator_hz


class ParkRecorder(Recorder):
    """The base of both bands' recorders, which have the same kind of input stage."""

    amplifier = Amplifier()

    def input_stage(self, pins: ControlOutputs, gain: float, lowpass: Lowpass) -> Chain:
        return Chain(
            gains=gain * self.relative_gains,
            in_reset=self.sites.in_reset,
            first_stage_factor=first_stage_factor(pins),
            leak=highpass_leak(self.amplifier.highpass_hz, self.design.source_rate_hz),
            clamp_v=float(self.amplifier.clamp_v),
            cubic_per_v2=0.0 if self.ideal else CUBIC_PER_V2,
            lowpass=lowpass,
            own=self.own,
        )


class ModulatorRecorder(ParkRecorder):
    """The Δ-ΔΣ recorder. Its samples are bits, `STEP_CLOCKS` rows per step, where 1 means up."""

    def __init__(
        self,
        channels: int,
        source: SignalSource,
        rate_hz: float | None = None,
        **surroundings: Any,  # noqa: ANN401
    ) -> None:
        """Without `rate_hz`, the steps have the rate that suits the band of the pins."""
        self._rate_hz = rate_hz
        super().__init__(channels, source, **surroundings)

    def design_for(self, pins: ControlOutputs) -> Design:
        band, amplifier = band_of(pins), self.amplifier
        rate_hz = self._rate_hz or step_rate_hz(band)
        # The second stage is the modulator.
        return Design(rate_hz, amplifier.noise(band), amplifier.gain_sigma, 2)

    def chains(self, pins: ControlOutputs) -> Chains:
        band = band_of(pins)
        lowpass = Lowpass.design(band, pins.afe_lowpass, self.design.source_rate_hz)
        chain = self.input_stage(pins, band.gain(pins.afe_gain), lowpass)

        def run(states: Floats, sensed: Sensed) -> tuple[Bits, Floats]:
            before_v = last_output_v(states[0])
            amplifier_v = amplify(states[0], chain, sensed)
            return modulate(states[1], before_v, amplifier_v), amplifier_v

        return run
