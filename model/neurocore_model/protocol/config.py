"""The one object that sizes the RTL and the models alike."""

import math
from dataclasses import dataclass
from enum import IntEnum

from .stream import GROUP_CHANNELS, LANE_CHANNELS, worst_case_bits_per_clock

MAX_RECORD_CHANNELS = 1024
MAX_STIM_CHANNELS = 32

# One decimator datapath visits the channels of its group once in each modulator clock.
MIN_CLOCK_MULTIPLE = GROUP_CHANNELS
MAX_CLOCK_MULTIPLE = 127

FABRIC_SOURCES = 4
FABRIC_ELECTRODES = 16


class StimulatorKind(IntEnum):
    STANDARD = 0  # ±9 V, one for each electrode (Haas 2019)
    MULTIPOLAR = 1  # 40 V, four sources behind a switch fabric (Pu et al.)
    ADIABATIC = 2  # rails that follow the electrode (Ha 2019)


@dataclass(frozen=True)
class ChipConfig:
    """What is fixed when the Verilog is generated. Everything else is set over SPI."""

    record_channels: int = 128
    stim_channels: int = 32
    huffman: bool = True
    tbcb: bool = True
    #: Link bits in a modulator clock, on each lane. None takes the lowest that never loses data.
    link_bits_per_clock: int | None = None
    stimulator: StimulatorKind = StimulatorKind.STANDARD
    #: Only the standard stimulator can have it.
    voltage_mode: bool = True

    def __post_init__(self) -> None:
        if self.record_channels not in range(
            GROUP_CHANNELS, MAX_RECORD_CHANNELS + 1, GROUP_CHANNELS
        ):
            raise ValueError(
                f"recording channels must be a multiple of {GROUP_CHANNELS} from "
                f"{GROUP_CHANNELS} to {MAX_RECORD_CHANNELS}, not {self.record_channels}"
            )
        if not 1 <= self.stim_channels <= MAX_STIM_CHANNELS:
            raise ValueError(
                f"stimulators must number 1 to {MAX_STIM_CHANNELS}, not {self.stim_channels}"
            )
        if self.multipolar and self.stim_channels != FABRIC_SOURCES:
            raise ValueError(
                f"the multipolar stimulator has {FABRIC_SOURCES} sources, not {self.stim_channels}"
            )
        if not MIN_CLOCK_MULTIPLE <= self.clock_multiple <= MAX_CLOCK_MULTIPLE:
            raise ValueError(
                f"a lane must carry {MIN_CLOCK_MULTIPLE} to {MAX_CLOCK_MULTIPLE} bits in a "
                f"modulator clock, not {self.link_bits_per_clock}"
            )

    @property
    def multipolar(self) -> bool:
        return self.stimulator == StimulatorKind.MULTIPOLAR

    @property
    def adiabatic(self) -> bool:
        return self.stimulator == StimulatorKind.ADIABATIC

    @property
    def has_voltage_loop(self) -> bool:
        return self.voltage_mode and self.stimulator == StimulatorKind.STANDARD

    @property
    def electrodes(self) -> int:
        """Those that can be stimulated. Electrode i is that of recording channel i."""
        return FABRIC_ELECTRODES if self.multipolar else self.stim_channels

    @property
    def stim_code_bits(self) -> int:
        return 8 if self.multipolar else 5

    @property
    def groups(self) -> int:
        return self.record_channels // GROUP_CHANNELS

    @property
    def lanes(self) -> int:
        return math.ceil(self.record_channels / LANE_CHANNELS)

    def lane_channels(self, lane: int) -> int:
        return min(LANE_CHANNELS, self.record_channels - lane * LANE_CHANNELS)

    @property
    def lossless_clock_multiple(self) -> int:
        """The lowest `clock_multiple` at which the link carries any signal in any codec."""
        return max(MIN_CLOCK_MULTIPLE, math.ceil(worst_case_bits_per_clock(self.lane_channels(0))))

    @property
    def clock_multiple(self) -> int:
        """Periods of `rec_clk` in one modulator clock. A lane sends a bit in each of them."""
        if self.link_bits_per_clock is None:
            return self.lossless_clock_multiple
        return self.link_bits_per_clock
