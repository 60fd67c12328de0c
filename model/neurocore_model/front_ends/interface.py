"""What a file in `front_ends` must give, and the parts that it builds its amplifiers from."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..analog.amplifier import UNFILTERED, Amplifier, Chain, Lowpass, highpass_leak
from ..analog.modulator import STEP_CLOCKS
from ..analog.noise import Spectrum
from ..analog.numeric import Flags, Floats
from ..protocol.front_end import FrontEndSpec
from ..protocol.nominal import LFP_LOWPASS_HZ, Band
from ..protocol.pins import ControlOutputs
from ..protocol.stream import DECIMATION_RATIO, GROUP_CHANNELS
from ..protocol.words import GLOBAL_AFTER_RESET

#: The amplifiers give the converters this many levels of each channel in a frame.
FRAME_STEPS = DECIMATION_RATIO // STEP_CLOCKS
#: An amplifier swings this much further than its converter, so that the converter sees it clip.
HEADROOM = 1.25

Integers = NDArray[np.int32]
#: Takes the state of each stage and the inputs in volts, and gives levels. It advances the states.
Amplifiers = Callable[[Floats, Floats], Floats]
#: Takes levels[frames, FRAME_STEPS, channels]. Gives codes and overloads as [frames, channels].
Reference = Callable[[Integers], tuple[Integers, Flags]]

_Keys = TypeVar("_Keys")


class RefusalError(ValueError):
    """A setting that the front end cannot honour. The message gives the reason and the remedy."""


def key(
    default: object,
    meaning: str,
    *,
    unit: str | None = None,
    choices: Sequence[object] = (),
    limits: tuple[float, float] | None = None,
) -> Any:  # noqa: ANN401
    """A field of a front end's `Keys`, which becomes a key of scenarios."""
    about = {"meaning": meaning, "unit": unit, "choices": tuple(choices), "limits": limits}
    return field(default=default, metadata=about)


@dataclass(frozen=True)
class Request(Generic[_Keys]):
    """What a scenario asks of a front end."""

    keys: _Keys
    channels: int = GROUP_CHANNELS
    lfp: bool = False
    gain_step: int = 0
    #: The index into `LFP_LOWPASS_HZ`.
    lowpass: int = 3

    @property
    def lowpass_hz(self) -> float:
        return LFP_LOWPASS_HZ[self.lowpass]


class Mode(NamedTuple):
    """How a front end records under one request, and what the host writes to get that."""

    sample_rate_hz: int
    uv_per_code: float
    #: Where the signal passes.
    band_hz: tuple[float, float]
    #: Sample m of channel 0 shows the input at m / sample rate − this.
    delay_s: float
    #: None without an amplifier of known gain.
    gain_db: float | None = None
    #: Only if its codes are shorter than the build's, and so count up from 0.
    unsigned_bits: int | None = None
    #: Samples of the input in one step, where the amplifiers pass more than the steps can carry.
    step_points: int = 1
    #: Fields of its register.
    setup: Mapping[str, int] = {}
    weights: tuple[int, ...] = ()
    global_setup: int = GLOBAL_AFTER_RESET
    #: For each LCU's gain register.
    lcu_gain: int | None = None
    #: What the samples are, if they are not the signal itself.
    content: str = ""
    #: What was decided for the user.
    notes: tuple[str, ...] = ()


class Parts(NamedTuple):
    """What the amplifiers are while the pins hold."""

    pins: ControlOutputs
    #: Each has a gain register.
    lcus: int
    in_reset: Flags
    relative_gains: Floats
    ideal: bool


class FrontEnd(ABC, Generic[_Keys]):
    """One front end under one request. It raises `RefusalError` if it cannot honour that."""

    NAME: ClassVar[str]
    SOURCE: ClassVar[str]
    #: A frozen dataclass, whose fields come from `key`.
    KEYS: ClassVar[type]
    #: The body of the Verilog module that stands for one converter's analog side.
    ANALOG_SIDE: ClassVar[str]
    #: Whole numbers that tell each converter's analog side how it came out of the factory.
    TRIMS: ClassVar[int] = 0
    #: One level in volts at the converter's input, and the level of 0 V.
    LEVEL_V: ClassVar[float]
    ZERO_LEVEL: ClassVar[int] = 0
    #: Those that `amplify` keeps a state for.
    STAGES: ClassVar[int] = 1
    GAIN_SIGMA: ClassVar[float] = 0.01
    #: What an unset `record.gain_step` means. None if it has no such steps.
    DEFAULT_GAIN_STEP: ClassVar[int | None] = None
    #: Whether `record.lowpass` sets its LFP band.
    HAS_LOWPASS: ClassVar[bool] = False
    #: Why it cannot record the LFP band, if it cannot.
    NO_LFP_BAND: ClassVar[str] = ""

    def __init__(self, request: Request[_Keys]) -> None:
        self.request, self.keys = request, request.keys
        self.spec = self.build()
        self.mode = self.plan()

    @abstractmethod
    def build(self) -> FrontEndSpec: ...

    @abstractmethod
    def plan(self) -> Mode: ...

    @abstractmethod
    def input_noise(self) -> Spectrum: ...

    @abstractmethod
    def amplifiers(self, parts: Parts) -> Amplifiers:
        """What the chip can set, they take from its pins and never from the keys."""

    @abstractmethod
    def reference(self, trims: Integers, cycle_clocks: int) -> Reference:
        """Analog side and logic together, bit for bit, from the start of a recording.

        `trims` is [converters, TRIMS], and a cycle lasts `cycle_clocks` periods of `rec_clk`.
        """

    def trims(self, deviations: Callable[[int], Floats]) -> ArrayLike:
        """Of one converter. `deviations` draws standard normal numbers, or zeros if it is ideal."""
        return ()

    def level_noise(self) -> float:
        """The rms of the white noise that the converter adds to each level."""
        return 0.0

    @property
    def band(self) -> Band:
        gain_db = self.mode.gain_db or 0.0
        clock_hz = DECIMATION_RATIO * self.mode.sample_rate_hz
        return Band(self.request.lfp, clock_hz, (gain_db, gain_db, gain_db, gain_db))

    @property
    def source_rate_hz(self) -> int:
        return self.mode.sample_rate_hz * FRAME_STEPS * self.mode.step_points

    def stage(
        self,
        gains: Floats,
        *,
        highpass_hz: float = 0.0,
        lowpass: Lowpass = UNFILTERED,
        first: Parts | None = None,
    ) -> Chain:
        """For `amplify`, which clips at ±400 mV. The `first` has the reset and the protection."""
        leak = highpass_leak(highpass_hz, self.source_rate_hz)
        return Chain(
            # In steps of time the high-pass has a gain of 1 / (1 − leak / 2) in its pass band.
            gains=gains * (1 - leak / 2),
            in_reset=first.in_reset if first else np.zeros(len(gains), np.bool_),
            first_stage_factor=1.0,
            leak=leak,
            clamp_v=Amplifier.clamp_v if first else math.inf,
            cubic_per_v2=0.0,
            lowpass=lowpass,
        )


def from_db(gain_db: ArrayLike) -> Floats:
    return np.asarray(10 ** (np.asarray(gain_db, float) / 20))


def mismatched(units: ArrayLike, unit_sigma: float, deviations: Floats) -> Floats:
    """Capacitors of so many units each, as shares of their sum."""
    nominal = np.asarray(units, float)
    sizes = nominal + unit_sigma * np.sqrt(nominal) * deviations
    return np.asarray(sizes / sizes.sum())
