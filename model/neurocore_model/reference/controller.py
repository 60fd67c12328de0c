"""When the adaptive controller changes its direction; see docs/blocks/controller.md."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..protocol.controller import ControllerSettings, Direction
from ..protocol.stream import DECIMATION_RATIO
from .loop import BandPower


class Turn(NamedTuple):
    #: The first clock of the recording with the new direction.
    clock: int
    direction: Direction


class Chooser:
    """The direction in one recording, frame by frame."""

    def __init__(self, settings: ControllerSettings) -> None:
        self._settings = settings
        self._onsets = {Direction.UP: settings.onset_up, Direction.DOWN: settings.onset_down}
        self.direction = self._wish = Direction.DOWN
        self._sum = self._streak = 0
        self._blank = settings.blanking

    def end_frame(self, power: int) -> None:
        settings = self._settings
        if self._blank:
            self._blank -= 1
            return
        mean, wish = self._sum >> settings.shift, Direction.HOLD
        if mean > settings.upper_power:
            wish = Direction.UP
        elif mean < settings.lower_power:
            wish = Direction.DOWN
        streak = self._streak if wish is self._wish else 0
        self._sum += (-self._sum >> settings.shift) + power
        self._wish, self._streak = wish, 0
        if wish is self.direction:
            return
        if streak < self._onsets.get(wish, 0):
            self._streak = streak + 1
        else:
            self.direction = wish
            self._blank = 0 if wish is Direction.HOLD else settings.blanking


class ControllerReference:
    """The direction in one recording, from the codes. The recording's first clock is 0."""

    def __init__(self, settings: ControllerSettings, clock_multiple: int, order: int) -> None:
        self._channel = settings.band.channel
        self._chooser, self._band_power = Chooser(settings), BandPower(settings.band, order)
        self._frame_clocks = DECIMATION_RATIO * clock_multiple
        self._clock = self._power = 0

    def feed(self, codes: NDArray[np.int16], marked: NDArray[np.bool_]) -> list[Turn]:
        """The turns at the ends of these frames. `codes` is [frames, channels that are sent]."""
        is_sent = self._channel < codes.shape[1]
        watched = codes[:, self._channel] if is_sent else np.zeros(len(codes), np.int16)
        turns, chooser = [], self._chooser
        for power in self._band_power.feed(watched, marked).tolist():
            before = chooser.direction
            # A code counts in the frame after its own.
            chooser.end_frame(self._power)
            self._clock, self._power = self._clock + self._frame_clocks, power
            if chooser.direction is not before:
                turns.append(Turn(self._clock, chooser.direction))
        return turns

    def stop(self) -> list[Turn]:
        """The turn after the last frame, if there is one."""
        is_down = self._chooser.direction is Direction.DOWN
        return [] if is_down else [Turn(self._clock + 1, Direction.DOWN)]
