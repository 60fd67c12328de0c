"""What every front end gives: its build, its mode, its amplifiers and its reference."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Generic, NamedTuple, NotRequired, Protocol, Self, TypedDict, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..analog.numeric import Flags
from ..analog.parts import AmplifierModel
from ..analog.recorder import STEP_CLOCKS, Recorder, Samples
from ..analog.response import Response
from ..analog.sources import SignalSource
from ..analog.tissue import Tissue
from ..analog.wiring import Wiring
from ..protocol.bits import Field
from ..protocol.config import ChipConfig
from ..protocol.front_end import FrontEndSpec
from ..protocol.nominal import LFP_LOWPASS_HZ, Band
from ..protocol.pins import ControlOutputs
from ..protocol.stream import DECIMATION_RATIO, GROUP_CHANNELS
from .linear_chain import LinearChain, coupling, means_at

#: The amplifiers take this many steps in a frame.
FRAME_STEPS = DECIMATION_RATIO // STEP_CLOCKS

Integers = NDArray[np.int32]
#: A function from the samples of whole frames to counts and overloads, as [frames, channels].
CountReference = Callable[[Samples], tuple[Integers, Flags]]
_Keys = TypeVar("_Keys")


class RefusalError(ValueError):
    """A setting that the front end cannot honour. The message gives the reason and the remedy."""


@dataclass(frozen=True)
class Request(Generic[_Keys]):
    """What a scenario asks of a front end."""

    keys: _Keys
    channels: int = GROUP_CHANNELS
    lfp: bool = False
    gain_step: int = 0
    #: The index into `LFP_LOWPASS_HZ`.
    lowpass: int = 3
    #: The order of the sinc filter, if the front end has one.
    order: int = 2
    measures_impedance: bool = False
    #: `AFE_SETUP.lfp_band` has the opposite of `lfp`, which then only chooses the clock.
    has_other_band: bool = False

    @property
    def lowpass_hz(self) -> float:
        return LFP_LOWPASS_HZ[self.lowpass]


class Mode(NamedTuple):
    """How a front end records under one request, and what the host writes to get that."""

    sample_rate_hz: int
    uv_per_code: float
    #: The edges of the pass band.
    band_hz: tuple[float, float]
    #: Sample m of channel 0 shows the input at m / sample rate − this.
    delay_s: float
    #: None without an amplifier of known gain.
    gain_db: float | None = None
    #: The codes' width, only if they are narrower than the build's and so count up from 0.
    unsigned_bits: int | None = None
    #: Samples of the input in one step, where the amplifiers pass more than the steps can carry.
    step_points: int = 1
    #: The field values for the front end's setup register.
    setup: Mapping[str, int] = {}
    weights: tuple[int, ...] = ()
    #: The GLOBAL word, if the front end takes settings from it.
    global_setup: int | None = None
    #: The value for each LCU's gain register.
    lcu_gain: int | None = None
    #: What the samples are, if they are not the signal itself.
    content: str = ""
    #: Notes that tell the user what was decided for them.
    notes: tuple[str, ...] = ()
    #: The largest input that is recorded. None means the magnitude of the lowest code.
    range_v: float | None = None
    #: The gain that the low-gain mode takes away; 0 if the front end has no such mode.
    low_gain_db: float = 0.0
    #: Numerator and denominator in s of the response within the band, where that is not flat.
    shaping: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    #: A pulse's area is accurate if the pulse lasts a multiple of this time. None means a frame.
    pulse_step_s: float | None = None
    #: How much more the spikes are amplified than `uv_per_code` says.
    spike_boost_db: float = 0.0

    @property
    def spike_uv_per_code(self) -> float:
        return float(self.uv_per_code / 10 ** (self.spike_boost_db / 20))


class BoardPort(Protocol):
    """The scoreboard of a front end's `board_outputs`. It raises `ValueError` at a difference."""

    def expect(self, codes: NDArray[np.int16]) -> None:
        """Takes the reference's next codes, as [frames, channels]."""

    def observe(self, pins: Mapping[str, NDArray[np.uint8]]) -> None:
        """Takes each output's bits in the next periods of `rec_clk`, as [bits, periods]."""

    def finish(self) -> None:
        """Checks that the port has sent all that was expected."""


class AnalogTwin(ABC):
    """`ANALOG_SIDE` in Python, for a bench that has only the core's Verilog. It lasts a recording.

    `pins` has `adc_select` and the converter's own outputs, and `levels` has its channels' levels.
    """

    def __init__(self, trims: Sequence[int], settings: ControlOutputs) -> None:
        self.trims, self.settings = trims, settings

    @abstractmethod
    def answer(self, pins: Mapping[str, int], levels: Sequence[int]) -> Mapping[str, int]:
        """The converter's inputs to the core in this period of `rec_clk`."""

    @abstractmethod
    def strobe(self, pins: Mapping[str, int], levels: Sequence[int]) -> None:
        """Takes the edge that ends a period with `adc_strobe`."""


def signed_field(bus: int, place: int, bits: int) -> int:
    sign = 1 << bits - 1
    return ((bus >> bits * place & 2 * sign - 1) ^ sign) - sign


class Surroundings(TypedDict):
    """The keyword arguments of a `Recorder`."""

    pins: ControlOutputs
    tissue: Tissue
    stim_channels: int
    ideal: bool
    seed: int
    first_step: NotRequired[int]
    own_amplifier: NotRequired[AmplifierModel | None]
    wiring: NotRequired[Wiring]
    response: NotRequired[Response | None]


class FrontEnd(ABC, Generic[_Keys]):
    """One front end under one request. It raises `RefusalError` if it cannot honour the request."""

    NAME: ClassVar[str]
    SOURCE: ClassVar[str]
    #: A frozen dataclass, whose fields come from `key`.
    KEYS: ClassVar[type]
    #: The body of the Verilog module that stands for the analog side of a shared converter.
    ANALOG_SIDE: ClassVar[str] = ""
    #: Without it, the cocotb kit cannot record with a shared converter.
    ANALOG_TWIN: ClassVar[type[AnalogTwin] | None] = None
    #: The number of integers that describe each converter's mismatch to its analog side.
    TRIMS: ClassVar[int] = 0
    #: What an unset `record.gain_step` means in the full band and the LFP band, if it has steps.
    DEFAULT_GAIN_STEPS: ClassVar[tuple[int, int] | None] = None
    #: The reason why the front end cannot record the LFP band. It is empty if it can.
    NO_LFP_BAND: ClassVar[str] = ""
    #: The rows of samples that the front end's recorder gives per step.
    STEP_ROWS: ClassVar[int] = 1
    #: The rate at which `spike_recorder` reads its source.
    SPIKE_SOURCE_RATE_HZ: ClassVar[int] = 0
    #: The flag of the setup register that gives a mode its `unsigned_bits`, and that width.
    UNSIGNED_CODES: ClassVar[tuple[Field, int] | None] = None

    def __init__(self, request: Request[_Keys]) -> None:
        self.request, self.keys = request, request.keys
        self.spec = self.build()
        self.mode = self.plan()

    @classmethod
    def of_pins(cls, config: ChipConfig, pins: ControlOutputs) -> Self:
        """All channels of a build, in the mode that some host has set up."""
        spec, keys = config.converters, cls.KEYS(**cls.keys_of_pins(config.converters, pins))
        band = bool(pins.afe_lfp_band), pins.afe_gain, pins.afe_lowpass
        front_end = cls(Request(keys, config.record_channels, *band, config.decimator_order))
        setup = {field.name: field.bits.get(pins.adc_setup) for field in spec.setup}
        front_end.mode = front_end.mode._replace(setup=setup)
        return front_end

    @classmethod
    def keys_of_pins(cls, spec: FrontEndSpec, pins: ControlOutputs) -> dict[str, object]:
        """The keys on which the build, the rate or the reference depends, if there are any."""
        return {}

    @abstractmethod
    def build(self) -> FrontEndSpec: ...

    @abstractmethod
    def plan(self) -> Mode: ...

    @abstractmethod
    def recorder(self, source: SignalSource, surroundings: Surroundings, lcus: int) -> Recorder:
        """Build the recorder. `source` runs at `source_rate_hz`; each LCU has a gain register."""

    @abstractmethod
    def count_reference(self, trims: Integers, clock_multiple: int) -> CountReference:
        """The bit-exact model that turns a recording's samples into counts, from its start."""

    def linear_chain(self) -> LinearChain:
        """The nominal linear response, against which a recording's error is measured.

        By default it has the mode's high-pass and its delay, and is otherwise flat.
        """
        rate_hz, low_hz = self.source_rate_hz, self.mode.band_hz[0]
        weights = means_at([[-self.mode.delay_s * rate_hz]])
        return LinearChain([[coupling(low_hz, rate_hz)]], weights, zero_v=None if low_hz else 0.0)

    def spike_recorder(self, source: SignalSource, surroundings: Surroundings) -> Recorder:
        """The amplifiers of the separate spike band, for a spec that has one."""
        raise RefusalError(f"the front end {self.NAME} has no separate spike band")

    def board_port(self, widths: Mapping[str, int], clock_multiple: int) -> BoardPort:
        """The scoreboard of the lowest `widths` bits of the `board_outputs`, if there are any."""
        raise RefusalError(f"the front end {self.NAME} has no outputs of its own")

    def draw_trims(self, channels: int, ideal: bool, seed: int) -> Integers:
        """Draw the trims, as [converters, TRIMS], for a build with this many channels."""
        return np.zeros((channels // self.spec.channels, self.TRIMS), np.int32)

    @property
    def has_amplifier(self) -> bool:
        """Whether there is a gain stage that a user's model can replace."""
        return True

    @property
    def has_lowpass(self) -> bool:
        """Whether `record.lowpass` may be set under this request."""
        return False

    @property
    def order(self) -> int:
        return self.request.order if self.spec.sinc_orders else self.spec.orders[0]

    @property
    def range_v(self) -> float:
        """The largest input that is recorded at the usual gain."""
        return self.mode.range_v or self.mode.uv_per_code * 1e-6 * (1 << self.spec.code_bits - 1)

    @cached_property
    def band(self) -> Band:
        gain_db = self.mode.gain_db or 0.0
        clock_hz = DECIMATION_RATIO * self.mode.sample_rate_hz
        return Band(self.request.lfp, clock_hz, (gain_db, gain_db, gain_db, gain_db))

    @property
    def source_rate_hz(self) -> int:
        return self.mode.sample_rate_hz * FRAME_STEPS * self.mode.step_points
