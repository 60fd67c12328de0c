"""The amplifier chains of Park 2016, with the reset and the low-gain mode of Haas 2019."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..checks import require_above, require_at_least
from ..kernels import float_kernel
from ..protocol.nominal import AMPLIFIER_SWING_V, BROADBAND, LFP, Band
from ..protocol.pins import ControlOutputs
from ..protocol.words import GLOBAL_LOW_GAIN
from . import lowpass
from .lowpass import Lowpass
from .noise import Spectrum
from .numeric import Flags, Floats
from .parts.amplifier import AmplifierModel, amplified, settled_state
from .pieces import Sensed

#: a in x − a·x³, for a third harmonic of −64.1 dB at 3.2 mV peak to peak (Park 2016, 4.5.1).
CUBIC_PER_V2 = 4 * 10 ** (-64.1 / 20) / 1.6e-3**2

_FLICKER_CORNERS_HZ = (0.1, 1.0, 10.0, 100.0, 1000.0)
#: The rows of a stage's state. `_CLIPPED` counts the steps in which the gain stage has clipped,
#: and so a stage that is no amplifier may use only the rows before it.
_COUPLING, _LOWPASS_ROWS = 0, slice(1, 1 + lowpass.STATE_ROWS)
_CLIPPED = _LOWPASS_ROWS.stop
_OWN_ROWS = slice(_CLIPPED + 1, None)
_WHOLE_STEPS = np.zeros(0)


class _FirstStage(NamedTuple):
    gain_db: float
    noise_rms_v: float
    noise_band_hz: tuple[float, float]


#: Park 2016, sections 3.4.1 and 4.5.1.
FIRST_STAGES = {
    BROADBAND: _FirstStage(38.5, 3.32e-6, (0.5, 12.7e3)),
    LFP: _FirstStage(37.8, 5.18e-6, (0.4, 10.3e3)),
}


@dataclass(frozen=True)
class Amplifier:
    """The amplifier's parameters that no pin sets."""

    highpass_hz: float = 0.4
    #: Where the 1/f noise equals the thermal noise.
    flicker_corner_hz: float = 200.0
    #: Standard deviation of the relative gain from channel to channel.
    gain_sigma: float = 0.01
    #: Protection diodes conduct beyond this input, and leave charge on the coupling capacitor.
    #: Our choice: a diode's 0.6 V beyond a rail, with the input in the middle of a 1 V supply.
    clamp_v: float = 1.1

    def __post_init__(self) -> None:
        require_above(0, highpass_hz=self.highpass_hz, clamp_v=self.clamp_v)
        require_above(0, flicker_corner_hz=self.flicker_corner_hz)
        require_at_least(0, gain_sigma=self.gain_sigma)

    def noise(self, band: Band) -> Spectrum:
        """The noise referred to the input, before the chain's filters."""
        stage = FIRST_STAGES[band]
        return input_noise(stage.noise_rms_v, *stage.noise_band_hz, self.flicker_corner_hz)


def input_noise(
    rms_v: float,
    low_hz: float,
    high_hz: float,
    flicker_corner_hz: float = Amplifier.flicker_corner_hz,
) -> Spectrum:
    """Thermal and 1/f noise that have this rms between two frequencies."""
    return Spectrum(1.0, flicker_corner_hz, _FLICKER_CORNERS_HZ).with_rms(rms_v, low_hz, high_hz)


def own_noise(model: AmplifierModel | None) -> Spectrum | None:
    """The noise that a user's amplifier declares, if it declares any."""
    if model is None or model.noise_v_per_rt_hz is None:
        return None
    white_v2_per_hz = model.noise_v_per_rt_hz**2
    return Spectrum(white_v2_per_hz, white_v2_per_hz * model.flicker_corner_hz, _FLICKER_CORNERS_HZ)


def band_of(pins: ControlOutputs) -> Band:
    return LFP if pins.afe_lfp_band else BROADBAND


def first_stage_factor(pins: ControlOutputs) -> float:
    """The factor on the chain's gain. The low-gain mode sets the first stage to 0 dB."""
    if GLOBAL_LOW_GAIN.get(pins.rec_setup):
        return float(10 ** (-FIRST_STAGES[band_of(pins)].gain_db / 20))
    return 1.0


def highpass_leak(corner_hz: float, rate_hz: float) -> float:
    return -math.expm1(-2 * math.pi * corner_hz / rate_hz)


class Chain(NamedTuple):
    """All channels' settings while the pins hold."""

    gains: Floats
    in_reset: Flags
    first_stage_factor: float
    #: The share of its voltage that the high-pass loses in a step.
    leak: float
    clamp_v: float
    cubic_per_v2: float
    lowpass: Lowpass
    #: A user's model, which takes the place of all but the low-pass, and the length of its steps.
    own: tuple[AmplifierModel, float] | None = None


def amplifiers_settled_on(input_v: Floats, own: AmplifierModel | None = None) -> Floats:
    """The state that `amplify` advances. A user's model adds rows of its own."""
    state = np.zeros((_OWN_ROWS.start, len(input_v)))
    state[_COUPLING] = input_v
    return np.vstack([state, settled_state(own, input_v)]) if own else state


def last_output_v(state: Floats) -> Floats:
    return lowpass.last_output_v(state[_LOWPASS_ROWS])


def clipped_steps(states: Sequence[Floats] | Floats) -> Floats:
    """Clipped steps per stage and channel. A stage's low-pass can hide clipping in the output."""
    return np.array([state[_CLIPPED] for state in states])


def amplify(state: Floats, chain: Chain, input_v: Floats | Sensed) -> Floats:
    """The output in each step. The gain stage follows each piece of a step, and clips there."""
    volts, pieces = input_v if isinstance(input_v, Sensed) else (input_v, None)
    gain_stage = _own_gain_stage if chain.own else _gain_stage
    output_v = gain_stage(state, chain, volts, pieces.length if pieces else _WHOLE_STEPS)
    return lowpass.filtered(state[_LOWPASS_ROWS], chain.lowpass, output_v, pieces)


def _own_gain_stage(state: Floats, chain: Chain, input_v: Floats, lengths: Floats) -> Floats:
    assert chain.own
    (model, step_s), gains = chain.own, chain.gains * chain.first_stage_factor
    lengths, output_v = lengths if len(lengths) else np.ones(len(input_v)), np.empty(input_v.shape)
    # A model takes steps of one length in a call.
    for first, end in pairwise(np.flatnonzero(np.diff(lengths, prepend=0, append=0))):
        output_v[first:end] = amplified(
            model, state[_OWN_ROWS], input_v[first:end], gains, chain.in_reset,
            step_s * float(lengths[first]),
        )  # fmt: skip
    state[_CLIPPED] += lengths @ (np.abs(output_v) >= AMPLIFIER_SWING_V)
    return output_v.clip(-AMPLIFIER_SWING_V, AMPLIFIER_SWING_V)


def _gain_stage(state: Floats, chain: Chain, input_v: Floats, lengths: Floats) -> Floats:
    output_v = np.empty(input_v.shape)
    # Past this input the cubic would turn back; the output has clipped long before.
    turning_v = (3 * chain.cubic_per_v2) ** -0.5 if chain.cubic_per_v2 else math.inf
    _gain_stages(
        state[_COUPLING], input_v, lengths, chain.gains, chain.in_reset, chain.first_stage_factor,
        chain.leak, chain.clamp_v, chain.cubic_per_v2, turning_v, AMPLIFIER_SWING_V, output_v,
        state[_CLIPPED],
    )  # fmt: skip
    return output_v


@float_kernel
def _gain_stages(
    coupling_v: Floats,
    input_v: Floats,
    lengths: Floats,
    gains: Floats,
    in_reset: Flags,
    factor: float,
    leak: float,
    clamp_v: float,
    cubic_per_v2: float,
    turning_v: float,
    swing_v: float,
    output_v: Floats,
    clipped: Floats,
) -> None:
    for step in range(len(input_v)):
        length = lengths[step] if len(lengths) else 1.0
        for channel in range(len(gains)):
            across_v = input_v[step, channel] - coupling_v[channel]
            limit_v = 0.0 if in_reset[channel] else clamp_v
            passed_v = min(max(across_v, -limit_v), limit_v)
            coupling_v[channel] += (across_v - passed_v) + length * leak * passed_v
            first_v = min(max(factor * passed_v, -turning_v), turning_v)
            amplified_v = gains[channel] * first_v * (1 - cubic_per_v2 * first_v * first_v)
            output_v[step, channel] = min(max(amplified_v, -swing_v), swing_v)
            clipped[channel] += length * (abs(amplified_v) > swing_v)
