"""The base of all recorders: amplifiers that run ahead of the digital simulation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import require_count
from ..protocol.nominal import Band
from ..protocol.pins import ControlOutputs
from .amplifier import amplifiers_settled_on, clipped_steps, own_noise
from .electrode_array import ElectrodeArray
from .noise import Noise, Spectrum, WhiteNoise
from .numeric import Floats, Stream, generator
from .parts import AmplifierModel
from .pieces import Sensed, StimMeans
from .response import Response
from .sites import ContactSignal, Sites
from .sources import Lookahead, SignalSource
from .tissue import Tissue
from .wiring import Wiring

#: Periods of `mod_clk` in one step of the amplifiers.
STEP_CLOCKS = 8

#: A converter's input, with a column for each channel: bits, levels or codes.
Samples = NDArray[Any]
#: A function of the stages' states, which it advances, and the inputs in volts. It returns the
#: samples, and the amplifiers' outputs in volts.
Chains = Callable[[Floats, Sensed], tuple[Samples, Floats]]

_TISSUE, _WIRING = Tissue(), Wiring()
_steering_pins = attrgetter(
    "afe_lfp_band", "afe_lowpass", "afe_gain", "adc_setup", "adc_weights", "spike_gain",
    "spike_highpass", "rec_setup", "rec_gain", "rec_connect", "rec_reset", "stim_test_voltage",
)  # fmt: skip


def step_rate_hz(band: Band) -> float:
    return band.modulator_hz / STEP_CLOCKS


class Design(NamedTuple):
    """The recorder's parameters that no pin sets."""

    source_rate_hz: float
    #: The noise referred to the input, before the filters.
    noise: Spectrum
    #: Standard deviation of the relative gain from channel to channel.
    gain_sigma: float
    stages: int
    #: Samples of the source in one step.
    step_points: float = 1
    noise_stream: Stream = Stream.AMPLIFIER_NOISE


class Recorded(NamedTuple):
    """The steps that were committed, with a column for each channel."""

    samples: Samples
    #: The tissue's own signal, without stimulation, blanking or noise.
    input_v: Floats
    amplifier_v: Floats


class _Preview(NamedTuple):
    steps: int
    chains: Chains
    sensed: Sensed
    samples: Samples
    amplifier_v: Floats
    end_states: Floats


class Recorder(ABC):
    """`preview` computes steps ahead, and `commit` keeps the steps before the next pin change."""

    def __init__(
        self,
        channels: int,
        source: SignalSource,
        *,
        pins: ControlOutputs,
        tissue: Tissue = _TISSUE,
        stim_channels: int = 0,
        ideal: bool = False,
        seed: int = 0,
        first_step: int = 0,
        own_amplifier: AmplifierModel | None = None,
        wiring: Wiring = _WIRING,
        response: Response | None = None,
    ) -> None:
        """`source` must run at the design's `source_rate_hz`, and be at `first_step` of the run."""
        require_count(1, channels=channels)
        self.design, self.ideal = self.design_for(pins), ideal
        self.design = self.design._replace(noise=own_noise(own_amplifier) or self.design.noise)
        #: The field `own` of the first stage's `Chain`.
        self.own = (own_amplifier, 1 / self.design.source_rate_hz) if own_amplifier else None
        self._own_amplifier = own_amplifier
        spread = generator(seed, Stream.GAIN_MISMATCH).standard_normal(channels)
        #: Each channel's gain over the nominal gain.
        self.relative_gains = 1 + (0.0 if ideal else self.design.gain_sigma) * spread
        noise = None
        if self.design.noise.white_v2_per_hz and not ideal:
            rng = generator(seed, self.design.noise_stream, first_step)
            noise = Noise(channels, self.design.source_rate_hz, self.design.noise, rng)
        first_sample = math.ceil(first_step * self.design.step_points)
        signal = ContactSignal(channels, source, response, self.design.source_rate_hz, first_sample)
        self.sites = Sites(channels, signal, noise, tissue, wiring, stim_channels)
        self._white = Lookahead(
            WhiteNoise(channels, generator(seed, Stream.CONVERTER_NOISE, first_step)), channels
        )
        self._has_white = False
        at_rest = amplifiers_settled_on(np.zeros(channels), own_amplifier)
        self._states = np.stack([at_rest] * self.design.stages)
        #: The next step that is to be committed.
        self.step = self._first_step = first_step
        self._preview: _Preview | None = None
        self._steering: object = None
        self.set_pins(pins)

    @abstractmethod
    def design_for(self, pins: ControlOutputs) -> Design:
        """The design of a recording that starts with these pins."""

    @abstractmethod
    def chains(self, pins: ControlOutputs) -> Chains:
        """The amplifiers while these pins hold."""

    @property
    def clipped_steps(self) -> Floats:
        """In how many committed steps each stage has clipped, as stages × channels."""
        return clipped_steps(self._states) / self.design.step_points

    def points_before(self, steps_ahead: int) -> int:
        """The number of source samples from the start to `steps_ahead` past the last commit."""
        return math.ceil((self.step + steps_ahead) * self.design.step_points)

    def converter_noise(self, samples: int) -> Floats:
        """Standard normal numbers for all of a preview's samples."""
        self._has_white = True
        return self._white.peek(samples)

    def set_pins(self, pins: ControlOutputs) -> None:
        """Use these pins in all later previews."""
        if (steering := _steering_pins(pins)) != self._steering:
            self.sites.set_pins(pins)
            self._chains, self._steering = self.chains(pins), steering

    def read_ahead(self, steps: int) -> None:
        """Prepare the signal and the noise of the next steps, which no pin can change."""
        self.sites.read_ahead(self._points(steps))

    def stimulation(
        self, electrodes: ElectrodeArray, now_ps: int, step_ps: int, steps: int
    ) -> StimMeans | None:
        """What the next steps see of the electrodes, if the first of the steps begins at `now_ps`.

        Each sample of the source sees the electrodes so much earlier that no step needs to know
        what happens after the step has begun.
        """
        points = self.design.step_points
        point_ps = int(step_ps / points)
        early_ps = point_ps - point_ps // float(points).as_integer_ratio()[1]
        late_ps = round((self.points_before(0) - self.step * points) * point_ps)
        start_ps = now_ps - step_ps - early_ps + late_ps
        return electrodes.waveform(start_ps, point_ps, self._points(steps))

    def preview(self, steps: int, means: StimMeans | None = None) -> Samples:
        """The samples of the next steps. A step of `means` is a sample of the source."""
        require_count(0, steps=steps)
        if self.step == self._first_step:
            self._states[0] = amplifiers_settled_on(self.sites.next_signal_v(), self._own_amplifier)
        self._preview = self._run(steps, self._chains, self.sites.peek(self._points(steps), means))
        return self._preview.samples

    def commit(self, steps: int) -> Recorded:
        """Accept the first steps of the last preview, as they were previewed, and drop the rest."""
        require_count(0, steps=steps)
        preview, points = self._preview, self._points(steps)
        if preview is None or steps > preview.steps:
            held = preview.steps if preview else 0
            raise ValueError(f"cannot commit {steps} steps: the preview holds {held}")
        if steps < preview.steps:
            preview = self._run(steps, preview.chains, preview.sensed.first(points))
        self._states, self._preview = preview.end_states, None
        self.step += steps
        if self._has_white:
            self._white.take(len(preview.samples))
        input_v = self.sites.take(points)[:: int(self.design.step_points)]
        return Recorded(preview.samples, input_v, preview.amplifier_v)

    def _points(self, steps: int) -> int:
        return self.points_before(steps) - self.points_before(0)

    def _run(self, steps: int, chains: Chains, sensed: Sensed) -> _Preview:
        states = self._states.copy()
        return _Preview(steps, chains, sensed, *chains(states, sensed), states)
