"""The base of the front ends whose channels share converters, and the parts of their amplifiers.

Their recorders give a level for each step and channel. The harness closes each converter's loop.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..analog.amplifier import Amplifier, Chain, highpass_leak
from ..analog.lowpass import UNFILTERED, Lowpass
from ..analog.noise import Spectrum
from ..analog.numeric import Flags, Floats, Stream, generator
from ..analog.parts import AmplifierModel
from ..analog.pieces import Sensed
from ..analog.recorder import Chains, Design, Recorder, Samples
from ..analog.sources import SignalSource
from ..protocol.pins import ControlOutputs
from ..reference.decimator import CodeChanges
from .interface import FRAME_STEPS, CountReference, FrontEnd, Integers, Surroundings

#: An amplifier's swing over its converter's range. Above 1, the converter sees the amplifier clip.
HEADROOM = 1.25
#: This limit leaves the analog sides room to add and subtract levels in 32 bits.
LARGEST_LEVEL = 1 << 29

#: A function from the stages' states, which it advances, and the inputs in volts to levels.
Amplifiers = Callable[[Floats, Sensed], Floats]
#: A function from levels[frames, FRAME_STEPS, channels] to codes and overloads[frames, channels].
Reference = Callable[[Integers], tuple[Integers, Flags]]
_Keys = TypeVar("_Keys")


class Parts(NamedTuple):
    """The amplifiers' settings while the pins hold."""

    pins: ControlOutputs
    #: The number of LCUs, each of which has a gain register.
    lcus: int
    in_reset: Flags
    relative_gains: Floats
    ideal: bool
    #: The field `own` of the first stage's `Chain`.
    own: tuple[AmplifierModel, float] | None = None


class Multiplexed(FrontEnd[_Keys]):
    #: One level in volts at the converter's input, and the level of 0 V.
    LEVEL_V: ClassVar[float]
    ZERO_LEVEL: ClassVar[int] = 0
    #: The number of stages that `amplify` keeps a state for.
    STAGES: ClassVar[int] = 1
    GAIN_SIGMA: ClassVar[float] = 0.01

    @abstractmethod
    def input_noise(self) -> Spectrum: ...

    @property
    def has_amplifier(self) -> bool:
        return type(self).amplifiers is not Multiplexed.amplifiers

    def amplifiers(self, parts: Parts) -> Amplifiers:
        """Build the amplifiers. Settings that the chip controls come from pins, never from keys.

        By default there are none, for a converter that takes the electrode's voltage directly.
        """
        limit_v, gains = Amplifier.clamp_v, parts.relative_gains / self.LEVEL_V
        return lambda _, sensed: sensed.step_means(sensed.volts.clip(-limit_v, limit_v)) * gains

    @abstractmethod
    def reference(self, trims: Integers, cycle_clocks: int) -> Reference:
        """The bit-exact model of the analog side and the logic, from the start of a recording.

        `trims` is [converters, TRIMS], and a cycle lasts `cycle_clocks` periods of `rec_clk`.
        """

    def trims(self, deviations: Callable[[int], Floats]) -> ArrayLike:
        """One converter's trims. `deviations` draws standard normal numbers, or zeros if ideal."""
        return ()

    def level_noise(self) -> float:
        """The rms of the white noise that the converter adds to each level."""
        return 0.0

    def draw_trims(self, channels: int, ideal: bool, seed: int) -> Integers:
        """Draw each converter's trims, which do not depend on the size of the chip."""
        rng = generator(seed, Stream.CONVERTER_MISMATCH)
        trims = super().draw_trims(channels, ideal, seed)
        for row in trims:
            row[:] = np.rint(self.trims(np.zeros if ideal else rng.standard_normal))
        return trims

    def recorder(self, source: SignalSource, surroundings: Surroundings, lcus: int) -> Recorder:
        return LevelRecorder(self, source, surroundings, lcus)

    def count_reference(self, trims: Integers, clock_multiple: int) -> CountReference:
        convert = self.reference(trims, clock_multiple // self.spec.clock_cycles)
        changes = CodeChanges(self.request.channels, self.order, self.spec.code_bits)

        def count(levels: Samples) -> tuple[Integers, Flags]:
            codes, overloaded = convert(levels.reshape(-1, FRAME_STEPS, levels.shape[1]))
            return changes.feed(codes), overloaded

        return count

    def stage(
        self,
        gains: Floats,
        *,
        highpass_hz: float = 0.0,
        lowpass: Lowpass = UNFILTERED,
        first: Parts | None = None,
    ) -> Chain:
        """A stage for `amplify`, which clips at ±400 mV. Only the `first` has reset and diodes."""
        leak = highpass_leak(highpass_hz, self.source_rate_hz)
        return Chain(
            # In discrete time, the high-pass has a gain of 1 / (1 − leak / 2) in its pass band.
            gains=gains * (1 - leak / 2),
            in_reset=first.in_reset if first else np.zeros(len(gains), np.bool_),
            first_stage_factor=1.0,
            leak=leak,
            clamp_v=Amplifier.clamp_v if first else math.inf,
            cubic_per_v2=0.0,
            lowpass=lowpass,
            own=first.own if first else None,
        )


class LevelRecorder(Recorder):
    def __init__(
        self, model: Multiplexed[Any], source: SignalSource, surroundings: Surroundings, lcus: int
    ) -> None:
        self._model, self._lcus = model, lcus
        super().__init__(model.request.channels, source, **surroundings)

    def design_for(self, pins: ControlOutputs) -> Design:
        model = self._model
        rate_hz, points = model.source_rate_hz, model.mode.step_points
        return Design(rate_hz, model.input_noise(), model.GAIN_SIGMA, model.STAGES, points)

    def chains(self, pins: ControlOutputs) -> Chains:
        model, points = self._model, self._model.mode.step_points
        parts = Parts(
            pins, self._lcus, self.sites.in_reset, self.relative_gains, self.ideal, self.own
        )
        amplifiers, noise = model.amplifiers(parts), 0.0 if self.ideal else model.level_noise()

        def run(states: Floats, sensed: Sensed) -> tuple[Samples, Floats]:
            levels = amplifiers(states, sensed)[points - 1 :: points]
            if noise:
                levels = levels + noise * self.converter_noise(len(levels))
            whole = np.rint(levels).clip(-LARGEST_LEVEL, LARGEST_LEVEL).astype(np.int32)
            return whole, np.asarray((whole - model.ZERO_LEVEL) * model.LEVEL_V, float)

        return run


def from_db(gain_db: ArrayLike) -> Floats:
    return np.asarray(10 ** (np.asarray(gain_db, float) / 20))


def mismatched(units: ArrayLike, unit_sigma: float, deviations: Floats) -> Floats:
    """Mismatched capacitors of `units` unit cells each, as shares of their sum."""
    nominal = np.asarray(units, float)
    sizes = nominal + unit_sigma * np.sqrt(nominal) * deviations
    return np.asarray(sizes / sizes.sum())
