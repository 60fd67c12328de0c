"""From the user's signal to what the converters are given, through the amplifiers' models."""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurocore_model.analog import STEP_CLOCKS, Recorder, Tissue
from neurocore_model.analog.recorder import Samples
from neurocore_model.front_ends.interface import FrontEnd, Surroundings
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.pins import ControlOutputs

#: From a column of times or of modulator clocks to a row for each, with a column for each channel.
Waveform = Callable[[NDArray[Any]], ArrayLike]


class Signal(NamedTuple):
    volts: Waveform | None
    bits: Waveform | None
    ideal: bool
    seed: int


class _Reader:
    """Calls a waveform for one stretch after another."""

    def __init__(self, name: str, waveform: Waveform | None, channels: int, step: float) -> None:
        self._name, self._waveform, self._channels, self._step = name, waveform, channels, step
        self._done = 0

    def read(self, steps: int) -> NDArray[np.float64]:
        places = np.arange(self._done, self._done + steps)[:, None] * self._step
        self._done += steps
        given = np.asarray(self._waveform(places) if self._waveform else 0, float)
        try:
            return np.broadcast_to(given, (steps, self._channels))
        except ValueError:
            raise ValueError(
                f"`{self._name}` gave the shape {given.shape} for an argument of the shape "
                f"{places.shape}. Give one column, or one for each of the {self._channels} "
                "channels that are built"
            ) from None


class Amplifiers:
    """The converters' inputs in one recording, for all channels that are built."""

    def __init__(
        self, config: ChipConfig, front_end: FrontEnd[Any], pins: ControlOutputs, signal: Signal
    ) -> None:
        channels = config.record_channels
        if signal.bits and config.converters.is_shared:
            raise ValueError(
                f"the front end {front_end.NAME} has no pins for modulator bits, since the core "
                "closes its converters' loops. Give `volts`, and leave `bits` out"
            )
        around = Surroundings(
            pins=pins,
            tissue=Tissue(),
            stim_channels=config.electrodes,
            ideal=signal.ideal,
            seed=signal.seed,
        )

        def volts(rate_hz: int) -> _Reader:
            return _Reader("volts", signal.volts, channels, 1 / rate_hz)

        self.trims = front_end.draw_trims(channels, signal.ideal, signal.seed)
        self._bits = _Reader("bits", signal.bits, channels, 1) if signal.bits else None
        source = volts(front_end.source_rate_hz)
        self._recorder = front_end.recorder(source, around, config.stim_channels)
        if config.has_spike_band:
            source = volts(front_end.SPIKE_SOURCE_RATE_HZ)
            self._spike_recorder = front_end.spike_recorder(source, around)
        self._spike_codes: deque[NDArray[np.uint8]] = deque()

    def step(self, pins: ControlOutputs) -> Samples:
        """The bits or the levels of the next `STEP_CLOCKS` modulator clocks."""
        if self._bits is None:
            return _step(self._recorder, pins)
        bits = self._bits.read(STEP_CLOCKS)
        if not np.isin(bits, (0, 1)).all():
            raise ValueError(
                "`bits` gave a value that is neither 0 nor 1. For a signal, use `volts`"
            )
        return bits.astype(np.uint8)

    def spike_codes(self, pins: Callable[[], ControlOutputs]) -> NDArray[np.uint8]:
        """The separate spike band's next sample."""
        if not self._spike_codes:
            self._spike_codes += list(_step(self._spike_recorder, pins()))
        return self._spike_codes.popleft()


def _step(recorder: Recorder, pins: ControlOutputs) -> Samples:
    recorder.set_pins(pins)
    recorder.preview(1)
    return recorder.commit(1).samples
