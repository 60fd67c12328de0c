"""A front end's nominal linear response: what it would record without noise, limits or mismatch."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..analog.amplifier import highpass_leak
from ..analog.lowpass import Lowpass
from ..analog.numeric import Floats
from ..analog.recorder import STEP_CLOCKS
from ..kernels import float_kernel
from ..protocol.stream import DECIMATION_RATIO

_FRAME_STEPS = DECIMATION_RATIO // STEP_CLOCKS
#: A sample depends on the steps of its own frame, and on up to this many steps before them.
_EARLIER_STEPS = 3 * _FRAME_STEPS
_STEPS = np.arange(-_EARLIER_STEPS, _FRAME_STEPS)

#: Second-order sections whose outputs are added.
Stage = Sequence[Lowpass]


class LinearChain(NamedTuple):
    #: The filters at the rate of the steps, in order.
    stages: Sequence[Stage]
    #: The weight of each step in a sample, from `means_at` or `held_at`.
    weights: Floats
    #: The filters at the rate of the samples.
    later_stages: Sequence[Stage] = ()
    #: The input that reads as 0 at the start. None is a coupling capacitor, settled on the input.
    zero_v: float | None = None
    #: What the front end makes of [steps, channels] before any filter.
    mix: Callable[[Floats], Floats] | None = None
    #: The converter takes up to this many frames to reach its input at the start.
    settling_frames: int = 4


def highpass(leak: float, gain: float = 1.0) -> Lowpass:
    """The first-order section that loses the share `leak` of its output in each step."""
    return Lowpass(gain, -gain, 0.0, leak - 1, 0.0)


def coupling(corner_hz: float, rate_hz: float, gain: float = 1.0) -> Lowpass:
    return highpass(highpass_leak(corner_hz, rate_hz), gain)


def means_at(steps: ArrayLike, shares: ArrayLike = 1.0) -> Floats:
    """Weights for a mean over [moments, channels], counted in steps from the frame's first.

    Between two steps the input is a straight line. One column stands for all channels.
    """
    nearness = (1 - abs(_STEPS[:, None, None] - np.asarray(steps))).clip(min=0)
    weights = (nearness * np.reshape(shares, (-1, 1))).sum(axis=1)
    return np.asarray(weights / weights.sum(axis=0))


def held_at(steps: ArrayLike) -> Floats:
    """Weights for converters that hold each channel in one step."""
    return means_at(np.asarray(steps)[None])


class LinearRecorder:
    """Passes one recording's input through a `LinearChain`, for some of the channels."""

    def __init__(self, chain: LinearChain, channels: Sequence[int]) -> None:
        self._chain, self._channels = chain, list(channels)
        is_shared = chain.weights.shape[1] == 1
        self._weights = chain.weights if is_shared else chain.weights[:, self._channels]
        self._zero_v: Floats | float | None = chain.zero_v
        self._earlier_v = np.zeros((_EARLIER_STEPS, len(channels)))
        self._filters = _Filters(chain.stages, len(channels))
        self._later_filters = _Filters(chain.later_stages, len(channels))

    def feed(self, input_v: Floats) -> Floats:
        """From the steps of whole frames on all channels to the samples of the chosen ones."""
        mix = self._chain.mix
        chosen_v = (mix(input_v) if mix else input_v).take(self._channels, axis=1)
        if self._zero_v is None:
            self._zero_v = chosen_v[0].copy()
        steps_v = np.concatenate([self._earlier_v, self._filters.feed(chosen_v - self._zero_v)])
        self._earlier_v, frames = steps_v[-_EARLIER_STEPS:], len(input_v) // _FRAME_STEPS
        samples_v = np.zeros((frames, len(self._channels)))
        for step in np.flatnonzero(self._weights.any(axis=1)):
            samples_v += self._weights[step] * steps_v[step::_FRAME_STEPS][:frames]
        return self._later_filters.feed(samples_v)


class _Filters:
    def __init__(self, stages: Sequence[Stage], channels: int) -> None:
        self._stages = [[(each, np.zeros((2, channels))) for each in stage] for stage in stages]

    def feed(self, input_v: Floats) -> Floats:
        for stage in self._stages:
            output_v = np.zeros(input_v.shape)
            for section, state in stage:
                _add_filtered(np.array(section[:5]), state[0], state[1], input_v, output_v)
            input_v = output_v
        return input_v


@float_kernel
def _add_filtered(
    section: Floats, next_v: Floats, later_v: Floats, input_v: Floats, sum_v: Floats
) -> None:
    b0, b1, b2, a1, a2 = section[0], section[1], section[2], section[3], section[4]
    for step in range(len(input_v)):
        for channel in range(len(next_v)):
            in_v = input_v[step, channel]
            out_v = b0 * in_v + next_v[channel]
            next_v[channel] = b1 * in_v - a1 * out_v + later_v[channel]
            later_v[channel] = b2 * in_v - a2 * out_v
            sum_v[step, channel] += out_v
