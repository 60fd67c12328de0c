"""A user's own amplifier."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from ..numeric import Flags, Floats
from .errors import PartError, blamed_on, checked


class AmplifierModel(ABC):
    """The first gain stage of all recording channels, from the electrode to the low-pass filter."""

    #: The thermal noise at the input. None keeps the noise of the built-in amplifier.
    noise_v_per_rt_hz: float | None = None
    #: Where the 1/f noise equals that thermal noise.
    flicker_corner_hz: float = 0.0

    @abstractmethod
    def settle(self, input_v: Floats) -> ArrayLike:
        """The state, as [variables, channels], after a long time at this input of each channel."""

    @abstractmethod
    def amplify(
        self, state: Floats, input_v: Floats, gain: Floats, in_reset: Flags, step_s: float
    ) -> ArrayLike:
        """The output for `input_v`, which is [steps, channels]. This advances `state` in place.

        `gain` and `in_reset` are what the chip's pins ask of each channel. The simulation tries
        steps and takes them back, so nothing but `state` may remember anything.
        """


def settled_state(model: AmplifierModel, input_v: Floats) -> Floats:
    with blamed_on(what := f"{type(model).__name__}.settle"):
        state = np.asarray(model.settle(input_v.copy()))
        if state.ndim != 2:
            raise PartError(f"{what} must return an array of [variables, channels]")
        return checked(state, (len(state), len(input_v)), what)


def amplified(
    model: AmplifierModel,
    state: Floats,
    input_v: Floats,
    gain: Floats,
    in_reset: Flags,
    step_s: float,
) -> Floats:
    if not len(input_v):
        return input_v.copy()
    with blamed_on(what := f"{type(model).__name__}.amplify"):
        output_v = model.amplify(state, input_v.copy(), gain, in_reset.copy(), step_s)
        return np.ascontiguousarray(checked(output_v, input_v.shape, what))
