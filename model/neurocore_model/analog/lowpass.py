"""The amplifiers' low-pass filters.

A whole step goes through the discrete filter. What happens within a step, such as a pulse, goes
through the continuous filter that the discrete filter stands for, and the two outputs add.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import float_kernel
from ..protocol.nominal import AMPLIFIER_SWING_V, LFP_LOWPASS_HZ, Band
from .numeric import Floats
from .pieces import Pieces

BROADBAND_LOWPASS_HZ = 10.9e3
#: The rows of a state: the discrete filter's last two inputs and last two outputs, the continuous
#: filter's mode as a real and an imaginary part, and the continuous filter's last output.
STATE_ROWS = 7
#: A mode below this is set to 0, which ends the work on it.
_FADED_V = 1e-10


class Lowpass(NamedTuple):
    """(b0 + b1/z + b2/z²) / (1 + a1/z + a2/z²), with a gain of 1 at DC."""

    b0: float
    b1: float
    b2: float
    a1: float
    a2: float
    #: The continuous filter's pole times the step, or 0 if a step's mean is to be filtered.
    pole: complex = 0j

    @classmethod
    def design(cls, band: Band, afe_lowpass: int, rate_hz: float) -> "Lowpass":
        """Butterworth by the bilinear transform: second order for LFP, else first order."""
        if afe_lowpass not in range(len(LFP_LOWPASS_HZ)):
            raise ValueError(f"afe_lowpass must be 0, 1, 2 or 3, not {afe_lowpass}")
        if not band.lfp:
            # The full band does not fit under the LFP band's step rate, should the pins ask for it.
            return cls.first_order(min(BROADBAND_LOWPASS_HZ, rate_hz / 4), rate_hz)
        return cls.second_order(LFP_LOWPASS_HZ[afe_lowpass], rate_hz)

    @classmethod
    def second_order(cls, corner_hz: float, rate_hz: float) -> "Lowpass":
        # Written out because importing scipy.signal would add a second to every run.
        warped = math.tan(math.pi * corner_hz / rate_hz)
        square, damping = warped**2, math.sqrt(2) * warped
        a0 = 1 + damping + square
        b0 = square / a0
        pole = cmath.rect(2 * math.pi * corner_hz / rate_hz, 0.75 * math.pi)
        return cls(b0, 2 * b0, b0, 2 * (square - 1) / a0, (1 - damping + square) / a0, pole)

    @classmethod
    def first_order(cls, corner_hz: float, rate_hz: float) -> "Lowpass":
        warped = math.tan(math.pi * corner_hz / rate_hz)
        b0 = warped / (1 + warped)
        return cls(b0, b0, 0.0, 2 * b0 - 1, 0.0, complex(-2 * math.pi * corner_hz / rate_hz))

    @property
    def delay_steps(self) -> float:
        """The group delay at DC."""
        return (self.b1 + 2 * self.b2 - self.a1 - 2 * self.a2) / (1 + self.a1 + self.a2)


UNFILTERED = Lowpass(1.0, 0.0, 0.0, 0.0, 0.0)


def last_output_v(state: Floats) -> Floats:
    output_v = state[2:3].copy()
    _add_and_clip(output_v, state[6:7])
    last_v: Floats = output_v[0]
    return last_v


def filtered(state: Floats, lowpass: Lowpass, input_v: Floats, pieces: Pieces | None) -> Floats:
    """The output in each step. This advances `state`, and may overwrite `input_v`."""
    continuous_v = None
    if pieces and not lowpass.pole:
        input_v = pieces.step_means(input_v)
    elif lowpass.pole and len(input_v) and (pieces or state[4:].any()):
        if pieces is None:
            steps = len(input_v)
            pieces = Pieces(np.arange(steps), np.zeros(steps), np.ones(steps))
        rows_v, pole = input_v, lowpass.pole
        input_v, continuous_v = np.empty((2, pieces.step[-1] + 1, rows_v.shape[1]))
        _continuous(state, pole.real, pole.imag, rows_v, *pieces, input_v, continuous_v)
    swing_v = AMPLIFIER_SWING_V if continuous_v is None else math.inf
    _discrete(state[0], state[1], state[2], state[3], lowpass[:5], swing_v, input_v)
    if continuous_v is not None:
        _add_and_clip(input_v, continuous_v)
    return input_v


@float_kernel
def _add_and_clip(sum_v: Floats, added_v: Floats) -> None:
    for step in range(len(sum_v)):
        for channel in range(sum_v.shape[1]):
            total_v = sum_v[step, channel] + added_v[step, channel]
            sum_v[step, channel] = min(max(total_v, -AMPLIFIER_SWING_V), AMPLIFIER_SWING_V)


@float_kernel
def _decayed(real: float, imaginary: float, steps: float) -> tuple[float, float]:
    """exp(pole × steps). Complex numbers or new arrays in a kernel would load Numba's compiler."""
    size = math.exp(real * steps)
    return size * math.cos(imaginary * steps), size * math.sin(imaginary * steps)


@float_kernel
def _continuous(
    state: Floats,
    pole_real: float,
    pole_imaginary: float,
    input_v: Floats,
    steps: NDArray[np.int64],
    starts: Floats,
    lengths: Floats,
    discrete_v: Floats,
    output_v: Floats,
) -> None:
    """Fill in the discrete filter's input and the continuous filter's output for each step.

    During a step of several pieces the discrete filter's input is held, and the continuous filter
    gets the rest. The discrete filter takes a step's value for a sample in the step's middle.
    """
    real_v, imaginary_v = state[4], state[5]
    # The output is the mode's real part. An input's weight of 1 + j·slope gives a gain of 1 at DC.
    slope = pole_real / pole_imaginary if pole_imaginary else 0.0
    half, whole = _decayed(pole_real, pole_imaginary, 0.5), _decayed(pole_real, pole_imaginary, 1.0)
    for piece in range(len(steps)):
        step, start, end = steps[piece], starts[piece], starts[piece] + lengths[piece]
        if start == 0:
            held_v = input_v[piece] if end == 1 else discrete_v[step - 1] if step else state[0]
            for channel in range(len(real_v)):
                real, imaginary = real_v[channel], imaginary_v[channel]
                output_v[step, channel] = half[0] * real - half[1] * imaginary
                kept = 1.0 if abs(real) + abs(imaginary) > _FADED_V else 0.0
                real_v[channel] = kept * (whole[0] * real - whole[1] * imaginary)
                imaginary_v[channel] = kept * (whole[1] * real + whole[0] * imaginary)
                discrete_v[step, channel] = held_v[channel]
        if lengths[piece] < 1:
            last = _decayed(pole_real, pole_imaginary, max(0.5 - end, 0.0))
            first = _decayed(pole_real, pole_imaginary, max(0.5 - start, 0.0))
            to_middle = last[0] - first[0] - slope * (last[1] - first[1])
            last = _decayed(pole_real, pole_imaginary, 1 - end)
            first = _decayed(pole_real, pole_imaginary, 1 - start)
            to_real = last[0] - first[0] - slope * (last[1] - first[1])
            to_imaginary = last[1] - first[1] + slope * (last[0] - first[0])
            for channel in range(len(real_v)):
                rest_v = input_v[piece, channel] - discrete_v[step, channel]
                output_v[step, channel] += to_middle * rest_v
                real_v[channel] += to_real * rest_v
                imaginary_v[channel] += to_imaginary * rest_v
    for channel in range(len(real_v)):
        state[6, channel] = output_v[-1, channel]


@float_kernel
def _discrete(
    in1_v: Floats,
    in2_v: Floats,
    out1_v: Floats,
    out2_v: Floats,
    coefficients: tuple[float, ...],
    swing_v: float,
    samples_v: Floats,
) -> None:
    """Filter in place. In this form the state stays valid when the corner changes."""
    b0, b1, b2, a1, a2 = coefficients
    for step in range(len(samples_v)):
        for channel in range(len(in1_v)):
            in_v = samples_v[step, channel]
            out_v = b0 * in_v + b1 * in1_v[channel] + b2 * in2_v[channel]
            out_v -= a1 * out1_v[channel] + a2 * out2_v[channel]
            in2_v[channel], in1_v[channel] = in1_v[channel], in_v
            out2_v[channel], out1_v[channel] = out1_v[channel], out_v
            samples_v[step, channel] = min(max(out_v, -swing_v), swing_v)
