"""What the core must know of a front end; docs/blocks/front-ends.md explains it."""

from dataclasses import dataclass
from typing import NamedTuple

from .bits import Field
from .stream import CODE_BITS, COUNT_BITS, DECIMATION_RATIO, GROUP_CHANNELS

SELECT_BITS = (GROUP_CHANNELS - 1).bit_length()
WEIGHT_BITS = 4
#: The weight that leaves a channel as it is.
UNIT_WEIGHT = 8
#: The register map has no room for the weights of more channels.
MOST_WEIGHTED_CHANNELS = 512
#: Converter cycles per frame at the highest clock multiple.
MOST_FRAME_CYCLES = 511 * DECIMATION_RATIO


class Pin(NamedTuple):
    name: str
    #: The pin's width per converter.
    bits: int = 1


@dataclass(frozen=True)
class FrontEndSpec:
    """A converter serves its channels in turns. A frame is `rounds` turns of each channel."""

    #: The value of `record.front_end`. With underscores for hyphens, it names the RTL file.
    name: str
    #: What `REC_BUILD.front_end` reports, from 0 to 15.
    number: int
    #: The number of channels that one converter serves: 1, 8 or 16.
    channels: int
    #: Cycles of the converter's clock in one turn.
    turn_cycles: int
    rounds: int
    #: The width of a code. At 16 bits, successive codes may differ by at most 16,384.
    code_bits: int
    #: The pins from and to each converter's analog side.
    inputs: tuple[Pin, ...]
    outputs: tuple[Pin, ...]
    #: The fields of the front end's setup register.
    setup: tuple[Field, ...] = ()
    #: Whether each channel has a weight.
    weighted: bool = False
    #: Further one-bit outputs, each with the number of channels that share one such pin.
    board_outputs: tuple[tuple[str, int], ...] = ()
    #: The orders to choose from, if the core decimates the converters' bits with a sinc filter.
    sinc_orders: tuple[int, ...] = ()
    #: Whether the front end has separate amplifiers and converters for spikes.
    has_spike_band: bool = False

    def __post_init__(self) -> None:
        allowed = {
            "number": range(16),
            "code_bits": range(2, CODE_BITS + 1),
            "frame_cycles": range(DECIMATION_RATIO, MOST_FRAME_CYCLES + 1, DECIMATION_RATIO),
        }
        for name, values in allowed.items():
            if getattr(self, name) not in values:
                raise ValueError(
                    f"{self.name}: {name} must be {values[0]} to {values[-1]} in steps of "
                    f"{values.step}, not {getattr(self, name)}"
                )
        if self.channels not in (1, GROUP_CHANNELS // 2, GROUP_CHANNELS):
            raise ValueError(f"{self.name}: channels must be 1, 8 or 16, not {self.channels}")

    @property
    def is_shared(self) -> bool:
        """Whether channels share a converter. The core then closes the converter's loop."""
        return self.channels > 1

    @property
    def identifier(self) -> str:
        return self.name.replace("-", "_")

    @property
    def frame_cycles(self) -> int:
        return self.rounds * self.channels * self.turn_cycles

    @property
    def clock_cycles(self) -> int:
        """Converter cycles per `mod_clk` period. The clock multiple is a multiple of them."""
        return self.frame_cycles // DECIMATION_RATIO

    @property
    def orders(self) -> tuple[int, ...]:
        """The decimator orders whose counts are wide enough for a change of code."""
        return self.sinc_orders or (2 if self.code_bits < COUNT_BITS else 3,)

    @property
    def setup_bits(self) -> int:
        return max((field.bits.msb + 1 for field in self.setup), default=0)

    def input_widths(self, channels: int) -> dict[str, int]:
        return {name: bits * channels // self.channels for name, bits in self.inputs}

    def output_widths(self, channels: int) -> dict[str, int]:
        return (
            ({"adc_strobe": 1, "adc_select": SELECT_BITS} if self.is_shared else {})
            | {name: bits * channels // self.channels for name, bits in self.outputs}
            | {name: -(-channels // sharing) for name, sharing in self.board_outputs}
        )
