"""An AC-coupled amplifier that saturates softly, and is noisier than the built-in one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import neurocore

Floats = NDArray[np.float64]


@dataclass
class SoftAmplifier(neurocore.AmplifierModel):
    """The only state variable is the coupling capacitor's voltage."""

    highpass_hz: float = 1.0
    rail_v: float = 0.5
    noise_v_per_rt_hz: float = 100e-9

    def settle(self, input_v: Floats) -> Floats:
        return input_v[None]

    def amplify(
        self,
        state: Floats,
        input_v: Floats,
        gain: Floats,
        in_reset: NDArray[np.bool_],
        step_s: float,
    ) -> Floats:
        leak = np.where(in_reset, 1.0, 1 - np.exp(-2 * np.pi * self.highpass_hz * step_s))
        passed_v = np.empty_like(input_v)
        for step, volts in enumerate(input_v):
            state[0] += leak * (volts - state[0])
            passed_v[step] = volts - state[0]
        return self.rail_v * np.tanh(gain * passed_v / self.rail_v)
