"""A user's own signal of the tissue."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from ..numeric import Floats
from .errors import blamed_on, checked


class SignalModel(ABC):
    """What the recording sites pick up from the tissue, without stimulation."""

    @abstractmethod
    def volts(self, time_s: Floats, channels: int) -> ArrayLike:
        """The signal as [times, channels]. Time 0 is the first sample.

        The same time must always give the same value, however the times are split into calls.
        """


class ModelledSignal:
    """A `SignalSource` that reads a `SignalModel`."""

    def __init__(self, model: SignalModel, channels: int, rate_hz: float) -> None:
        self._model, self._channels, self._rate_hz = model, channels, rate_hz
        self._step = 0

    def read(self, steps: int) -> Floats:
        time_s = np.arange(self._step, self._step + steps) / self._rate_hz
        with blamed_on(what := f"{type(self._model).__name__}.volts"):
            volts = checked(
                self._model.volts(time_s, self._channels), (steps, self._channels), what
            )
        self._step += steps
        return volts
