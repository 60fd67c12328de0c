"""What the amplifiers' inputs see: the brain, the stimulators and the amplifiers' own noise."""

import numpy as np

from ..protocol.pins import ControlOutputs
from .numeric import Flags, Floats, bus_values
from .pieces import Sensed, StimMeans
from .response import Response
from .sources import Lookahead, SignalSource
from .tissue import Tissue, add_conducted
from .wiring import Wiring

#: What `stim_test_voltage` puts on a disconnected amplifier (Haas 2019, section 3.4).
TEST_PULSE_V = 0.3


class ContactSignal:
    """The tissue's signal at each contact: a source, and the tissue's answer to stimulation."""

    def __init__(
        self,
        channels: int,
        source: SignalSource,
        response: Response | None,
        rate_hz: float,
        first_sample: int = 0,
    ) -> None:
        self.source, self._response = Lookahead(source, channels), response
        self._rate_hz, self._sample = rate_hz, first_sample

    def times_s(self, steps: int) -> Floats:
        return np.arange(self._sample, self._sample + steps) / self._rate_hz

    def peek(self, steps: int) -> Floats:
        # The answer is never kept, since the next pulse may change it.
        source_v = self.source.peek(steps)
        if self._response is None:
            return source_v
        return source_v + self._response.volts(self.times_s(steps), source_v.shape[1])

    def read(self, steps: int) -> Floats:
        contact_v = self.peek(steps)
        self.source.take(steps)
        self._sample += steps
        return contact_v


class Sites:
    """The first `stim_channels` channels share their electrodes with the stimulators.

    Only these channels have the switches for `rec_connect`, `rec_reset` and `stim_test_voltage`.
    """

    def __init__(
        self,
        channels: int,
        signal: ContactSignal,
        noise: SignalSource | None,
        tissue: Tissue,
        wiring: Wiring,
        stim_channels: int,
    ) -> None:
        self._channels, self._stim_channels = channels, stim_channels
        self._shared = min(channels, stim_channels)
        self._stim_to_site_ohm = tissue.transfer_ohm(channels, stim_channels).T.copy()
        self._signal, self._wiring = signal, wiring
        self._noise = Lookahead(noise, channels) if noise else None

    def set_pins(self, pins: ControlOutputs) -> None:
        shared_reset = pins.rec_reset & (1 << self._shared) - 1
        self.in_reset: Flags = bus_values(shared_reset, self._channels) != 0
        self._disconnected = bus_values(pins.rec_connect, self._shared) == 0
        self._blanked_v = TEST_PULSE_V * bus_values(pins.stim_test_voltage, self._shared)

    def next_signal_v(self) -> Floats:
        first_v: Floats = self._wiring.inputs(self._signal.peek(1))[0]
        return first_v

    def read_ahead(self, steps: int) -> None:
        """Have the signal and the noise of the next steps ready."""
        for source in filter(None, (self._signal.source, self._noise)):
            source.peek(steps)

    def peek(self, steps: int, means: StimMeans | None) -> Sensed:
        pieces, wiring = means.pieces if means else None, self._wiring
        rows = pieces.step if pieces else slice(None)
        sensed_v = self._signal.peek(steps)[rows].copy()
        blanked = self._disconnected
        if means is not None:
            shape = (len(sensed_v), self._stim_channels)
            if means.current_a.shape != shape or means.electrode_v.shape != shape:
                raise ValueError(
                    f"the means must hold {steps} steps of {self._stim_channels} stimulators, "
                    f"not have the shape {means.current_a.shape}"
                )
            add_conducted(sensed_v, means.current_a, self._stim_to_site_ohm)
            sensed_v[:, : self._shared] += means.electrode_v[:, : self._shared]
            if means.blanked is not None:
                blanked = blanked | means.blanked[rows, : self._shared]
        if wiring.pairs:
            # An open switch also keeps a contact from the amplifier of the contact's partner.
            np.copyto(sensed_v[:, : self._shared], 0.0, where=blanked)
            sensed_v = wiring.inputs(sensed_v)
        if wiring.mains_v:
            sensed_v += wiring.hum_v(self._signal.times_s(steps), self._channels)[rows]
        if blanked.any():
            np.copyto(sensed_v[:, : self._shared], self._blanked_v, where=blanked)
        if self._noise:
            sensed_v += self._noise.peek(steps)[rows]
        return Sensed(sensed_v, pieces)

    def take(self, steps: int) -> Floats:
        """Go past these steps, and give the tissue's own signal in them."""
        if self._noise:
            self._noise.take(steps)
        return self._wiring.differences(self._signal.read(steps))
