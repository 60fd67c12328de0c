"""The spike band of Park 2016, from the electrodes to what the converters' comparators will say."""

import math

import numpy as np

from ...analog.amplifier import FIRST_STAGES, Chain, amplify, highpass_leak
from ...analog.lowpass import UNFILTERED, Lowpass
from ...analog.numeric import Floats, Stream
from ...analog.pieces import Sensed
from ...analog.recorder import Chains, Design, Samples, step_rate_hz
from ...protocol import nominal
from ...protocol.pins import ControlOutputs
from ...protocol.spikes import SAR_MIDDLE, SPIKE_RATE_HZ
from .recorder import ParkRecorder

#: The chain is solved twice a sample, so that what lies above 12.5 kHz aliases as it should.
SOURCE_RATE_HZ = 2 * SPIKE_RATE_HZ
FIRST_STAGE_LOWPASS_HZ = 9e3
#: The noise that takes the converter from 8 effective bits to 7.81 (Park 2016, section 4.5.1).
CONVERTER_NOISE_CODES = math.sqrt((4 ** (8 - 7.81) - 1) / 12)

_STEP_RATE_HZ = round(step_rate_hz(nominal.LFP))


class SpikeRecorder(ParkRecorder):
    """The spike band's recorder. Its samples are codes, and its steps match the LFP band's.

    A step holds the samples that are taken within it, which are three or four. A code is the
    highest trial code that a channel's comparator will find its held sample at or above.
    """

    def design_for(self, pins: ControlOutputs) -> Design:
        return Design(
            SOURCE_RATE_HZ, self.amplifier.noise(nominal.LFP), self.amplifier.gain_sigma, stages=2,
            step_points=SOURCE_RATE_HZ / _STEP_RATE_HZ, noise_stream=Stream.SPIKE_BAND_NOISE,
        )  # fmt: skip

    def chains(self, pins: ControlOutputs) -> Chains:
        first_gain = 10 ** (FIRST_STAGES[nominal.LFP].gain_db / 20)
        lowpass = Lowpass.first_order(FIRST_STAGE_LOWPASS_HZ, SOURCE_RATE_HZ)
        first = self.input_stage(pins, first_gain, lowpass)
        leak = highpass_leak(nominal.SPIKE_HIGHPASS_HZ[pins.spike_highpass], SOURCE_RATE_HZ)
        # In discrete time, this high-pass has a gain of 1 / (1 − leak / 2) in its pass band.
        gain = 10 ** (nominal.SPIKE_GAINS_DB[pins.spike_gain] / 20) / first_gain * (1 - leak / 2)
        gains = np.full(len(first.gains), gain)
        second = Chain(gains, first.in_reset, 1.0, leak, math.inf, 0.0, UNFILTERED)

        def run(states: Floats, sensed: Sensed) -> tuple[Samples, Floats]:
            output_v = amplify(states[1], second, amplify(states[0], first, sensed))
            held_v = output_v[self.points_before(0) % 2 :: 2]
            held = held_v * (SAR_MIDDLE / nominal.AMPLIFIER_SWING_V)
            if not self.ideal:
                held += CONVERTER_NOISE_CODES * self.converter_noise(len(held))
            codes = np.floor(held + SAR_MIDDLE).clip(0, 2 * SAR_MIDDLE - 1)
            return codes.astype(np.uint8), output_v

        return run
