"""What the amplifiers' inputs see: the brain, the stimulators and the amplifiers' own noise."""

import numpy as np

from ..protocol.pins import ControlOutputs
from .electrode_array import StimMeans
from .numeric import Flags, Floats, bus_values
from .sources import Lookahead, SignalSource
from .tissue import Tissue, add_conducted

#: What `stim_test_voltage` puts on a disconnected amplifier (Haas 2019, section 3.4).
TEST_PULSE_V = 0.3


class Sites:
    """The first `stim_channels` channels share their electrodes with the stimulators.

    Only these channels have the switches for `rec_connect`, `rec_reset` and `stim_test_voltage`.
    """

    def __init__(
        self,
        channels: int,
        source: SignalSource,
        noise: SignalSource | None,
        tissue: Tissue,
        stim_channels: int,
    ) -> None:
        self._channels, self._stim_channels = channels, stim_channels
        self._shared = min(channels, stim_channels)
        self._stim_to_site_ohm = tissue.transfer_ohm(channels, stim_channels).T.copy()
        self._source = Lookahead(source, channels)
        self._noise = Lookahead(noise, channels) if noise else None

    def set_pins(self, pins: ControlOutputs) -> None:
        shared_reset = pins.rec_reset & (1 << self._shared) - 1
        self.in_reset: Flags = bus_values(shared_reset, self._channels) != 0
        self._disconnected = bus_values(pins.rec_connect, self._shared) == 0
        self._blanked_v = TEST_PULSE_V * bus_values(pins.stim_test_voltage, self._shared)

    def next_signal_v(self) -> Floats:
        first_v: Floats = self._source.peek(1)[0]
        return first_v

    def read_ahead(self, steps: int) -> None:
        """Have the signal and the noise of the next steps ready."""
        for source in filter(None, (self._source, self._noise)):
            source.peek(steps)

    def peek(self, steps: int, means: StimMeans | None) -> Floats:
        sensed_v = self._source.peek(steps).copy()
        shared_v = sensed_v[:, : self._shared]
        blanked = self._disconnected
        if means is not None:
            shape = (steps, self._stim_channels)
            if means.current_a.shape != shape or means.electrode_v.shape != shape:
                raise ValueError(
                    f"the means must hold {steps} steps of {self._stim_channels} stimulators, "
                    f"not have the shape {means.current_a.shape}"
                )
            add_conducted(sensed_v, means.current_a, self._stim_to_site_ohm)
            shared_v += means.electrode_v[:, : self._shared]
            if means.blanked is not None:
                blanked = blanked | means.blanked[:, : self._shared]
        if blanked.any():
            np.copyto(shared_v, self._blanked_v, where=blanked)
        if self._noise:
            sensed_v += self._noise.peek(steps)
        return sensed_v

    def take(self, steps: int) -> Floats:
        """Go past these steps, and give the source's own signal in them."""
        if self._noise:
            self._noise.take(steps)
        return self._source.take(steps)
