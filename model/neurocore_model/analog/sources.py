"""What the recording sites pick up, and the simplest such signals."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..checks import require_above, require_count
from .numeric import Floats, per_channel


class SignalSource(Protocol):
    def read(self, steps: int) -> Floats:
        """The next samples in volts, as [steps, channels], at the recorder's step rate."""


class Silence:
    def __init__(self, channels: int) -> None:
        require_count(1, channels=channels)
        self.channels = channels

    def read(self, steps: int) -> Floats:
        return np.zeros((steps, self.channels))


class Tone:
    """A sine that starts at phase 0. Frequency and peak are one number, or one for each channel."""

    def __init__(
        self, channels: int, rate_hz: float, frequency_hz: ArrayLike, peak_v: ArrayLike
    ) -> None:
        require_count(1, channels=channels)
        require_above(0, rate_hz=rate_hz)
        frequencies_hz = per_channel("frequency_hz", frequency_hz, channels)
        if frequencies_hz.min() < 0 or frequencies_hz.max() >= rate_hz / 2:
            raise ValueError(
                f"frequency_hz must be at least 0 and below half the rate, {rate_hz / 2:g} Hz"
            )
        self.channels = channels
        self._peak_v = per_channel("peak_v", peak_v, channels)
        # Channels of one frequency share their sine.
        distinct_hz, self._sine_of_channel = np.unique(frequencies_hz, return_inverse=True)
        self._radians_per_step = 2 * np.pi * distinct_hz / rate_hz
        self._step = 0

    def read(self, steps: int) -> Floats:
        phases = np.outer(np.arange(self._step, self._step + steps), self._radians_per_step)
        self._step += steps
        samples_v: Floats = np.sin(phases).take(self._sine_of_channel, axis=1) * self._peak_v
        return samples_v


class Lookahead:
    """Lets a sequential source be read ahead, and the same samples be read again."""

    def __init__(self, source: SignalSource, channels: int) -> None:
        self._source = source
        self._ahead_v: Floats = np.empty((0, channels))

    def peek(self, steps: int) -> Floats:
        held, channels = self._ahead_v.shape
        if steps > held:
            fresh_v = np.asarray(self._source.read(steps - held), float)
            if fresh_v.shape != (steps - held, channels):
                raise ValueError(
                    f"the source gave an array of shape {fresh_v.shape} when asked for "
                    f"{steps - held} steps of {channels} channels"
                )
            if not np.isfinite(fresh_v).all():
                raise ValueError("the source gave a sample that is not a finite number")
            self._ahead_v = np.ascontiguousarray(np.concatenate((self._ahead_v, fresh_v)))
        return self._ahead_v[:steps]

    def take(self, steps: int) -> Floats:
        samples_v = self.peek(steps)
        self._ahead_v = self._ahead_v[steps:]
        return samples_v
