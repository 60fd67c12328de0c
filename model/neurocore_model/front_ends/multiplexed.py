"""The amplifiers of a front end other than Δ-ΔΣ, from the electrodes to its converters' inputs."""

from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..analog.amplifier import Amplifier, amplifiers_settled_on, clipped_steps
from ..analog.electrode_array import StimMeans
from ..analog.noise import Noise, WhiteNoise
from ..analog.numeric import Floats, Stream, generator
from ..analog.recorder import Recorded, relative_gains
from ..analog.sites import Sites
from ..analog.sources import Lookahead, SignalSource
from ..analog.tissue import Tissue
from ..protocol.pins import ControlOutputs
from .interface import Amplifiers, FrontEnd, Integers, Parts

#: Leaves the analog sides room to add and subtract in 32 bits.
LARGEST_LEVEL = 1 << 29

_steering_pins = attrgetter(
    "afe_lfp_band", "afe_lowpass", "afe_gain", "adc_setup", "adc_weights",
    "rec_setup", "rec_gain", "rec_connect", "rec_reset", "stim_test_voltage",
)  # fmt: skip


def draw_trims(front_end: FrontEnd[Any], converters: int, ideal: bool, seed: int) -> Integers:
    """[converters, trims]. A converter comes out the same in a chip of any size."""
    rng = generator(seed, Stream.CONVERTER_MISMATCH)
    trims = [front_end.trims(np.zeros if ideal else rng.standard_normal) for _ in range(converters)]
    return np.asarray(np.rint(np.array(trims, float)), np.int32).reshape(
        converters, front_end.TRIMS
    )


class _Preview(NamedTuple):
    amplifiers: Amplifiers
    sensed_v: Floats
    levels: Integers
    end: Floats


class LevelRecorder:
    """Runs ahead and is taken back like `Recorder`. It gives a level for each step and channel."""

    def __init__(
        self,
        front_end: FrontEnd[Any],
        source: SignalSource,
        *,
        pins: ControlOutputs,
        tissue: Tissue,
        stim_channels: int,
        lcus: int,
        ideal: bool,
        seed: int,
    ) -> None:
        """`source` must run at the front end's `source_rate_hz`."""
        channels, spectrum = front_end.request.channels, front_end.input_noise()
        self._front_end, self._lcus, self._ideal = front_end, lcus, ideal
        self._points = front_end.mode.step_points
        self._gains = relative_gains(
            channels, Amplifier(gain_sigma=front_end.GAIN_SIGMA), ideal, seed
        )
        noise = None
        if spectrum.white_v2_per_hz and not ideal:
            rng = generator(seed, Stream.AMPLIFIER_NOISE)
            noise = Noise(channels, front_end.source_rate_hz, spectrum, rng)
        self._sites = Sites(channels, source, noise, tissue, stim_channels)
        self._level_noise = 0.0 if ideal else front_end.level_noise()
        self._white = Lookahead(
            WhiteNoise(channels, generator(seed, Stream.CONVERTER_NOISE)), channels
        )
        self._states = np.stack([amplifiers_settled_on(np.zeros(channels))] * front_end.STAGES)
        self._states[0] = amplifiers_settled_on(self._sites.next_signal_v())
        self._preview: _Preview | None = None
        self._steering: object = None
        self.set_pins(pins)

    @property
    def clipped_steps(self) -> Floats:
        """As that of `Recorder`."""
        return clipped_steps(self._states) / self._points

    def set_pins(self, pins: ControlOutputs) -> None:
        """Use these pins in all later previews."""
        if (steering := _steering_pins(pins)) != self._steering:
            self._steering = steering
            self._sites.set_pins(pins)
            parts = Parts(pins, self._lcus, self._sites.in_reset, self._gains, self._ideal)
            self._amplifiers = self._front_end.amplifiers(parts)

    def preview(self, steps: int, means: StimMeans | None = None) -> Integers:
        """The levels of the next steps, as [steps, channels]. `means` has a row for each point."""
        self._preview = self._run(self._amplifiers, self._sites.peek(steps * self._points, means))
        return self._preview.levels

    def read_ahead(self, steps: int) -> None:
        """Do for the next steps what no pin can change."""
        self._sites.read_ahead(steps * self._points)

    def commit(self, steps: int) -> Recorded:
        """Accept the first steps of the last preview, as they were previewed, and drop the rest."""
        preview, self._preview = self._preview, None
        if preview is None or not 0 < steps <= len(preview.levels):
            raise ValueError(f"cannot commit {steps} steps: the preview does not hold them")
        points = steps * self._points
        if steps < len(preview.levels):
            preview = self._run(preview.amplifiers, preview.sensed_v[:points])
        self._states = preview.end
        if self._level_noise:
            self._white.take(steps)
        levels_v = (preview.levels - self._front_end.ZERO_LEVEL) * self._front_end.LEVEL_V
        return Recorded(self._sites.take(points)[:: self._points], np.asarray(levels_v, float))

    def _run(self, amplifiers: Amplifiers, sensed_v: Floats) -> _Preview:
        end = self._states.copy()
        levels = amplifiers(end, sensed_v)[self._points - 1 :: self._points]
        if self._level_noise:
            levels = levels + self._level_noise * self._white.peek(len(levels))
        whole = np.rint(levels).clip(-LARGEST_LEVEL, LARGEST_LEVEL).astype(np.int32)
        return _Preview(amplifiers, sensed_v, whole, end)
