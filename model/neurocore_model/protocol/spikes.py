"""Samples, settings and packets of the spike path; docs/blocks/spikes.md explains them."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from .stream import LANE_CHANNELS

#: The sample rate of a separate spike band. On a front end's codes, the rate is the front end's.
SPIKE_RATE_HZ = 25_000
SAR_BITS = 8
#: The lowest code that stands for a positive voltage.
SAR_MIDDLE = 1 << SAR_BITS - 1
#: 25 samples take as long as 64 modulator clocks of the LFP band.
CLOCK_MULTIPLE_STEP = 25
MODULATOR_CLOCKS_IN_25_SAMPLES = 64

PREAMBLE_SAMPLES = 16
SHORTEST_WINDOW, LONGEST_WINDOW = 32, 100
LONGEST_LAG = 4
#: Fraction bits of the tracked median. The detectors use only the top four of them.
MEDIAN_FRACTION_BITS = 14
LEVEL_FRACTION_BITS = 4
#: The median at the start, in codes. A threshold is its field times the median, divided by this.
FIRST_MEDIAN = 8
#: The tracker's step halves at sample 32, and at each doubling of the count, 10 times in all.
FIRST_GEAR_CHANGE, GEAR_CHANGES = 32, 10
#: A tracked threshold detects nothing for this many samples after the start.
SETTLING_SAMPLES = 256
#: median(|x|) over σ for Gaussian noise (Park 2016, equation 4-9).
MEDIAN_PER_SIGMA = 0.6745

#: The high-pass on a front end's codes: the width of its leak, and its state's fraction bits.
LEAK_BITS, FILTER_FRACTION_BITS = 10, 8

RATE_BITS = 8
SERIAL_BITS = 32
#: The words that hold a snippet's channel and serial number.
EPOCH_PREFIX_WORDS = 3
RAW_TARGET_WORDS = 128
RAW_FIFO_WORDS = 1024
RATES_FIFO_WORDS = 256

#: Clocks of a sample period for the SAR, for the ramp, and after the last channel's turn.
SAR_CLOCKS = 2 + SAR_BITS
RAMP_CLOCKS = (1 << SAR_BITS) + 1
CLOSING_CLOCKS = 10


class SpikeBuffer(IntEnum):
    """Where the spike samples come from, and what keeps the samples before a spike."""

    NONE = 0  # the spike path is not built
    DIGITAL = 1
    ANALOG = 2  # the SAR's own capacitors, read by a ramp (Park 2016, section 4.4.3)
    CODES = 3  # the front end's own codes behind a high-pass, in a digital buffer


class SpikeMode(IntEnum):
    OFF = 0
    RAW = 1
    EPOCHS = 2
    RATES = 3


class Detector(IntEnum):
    THRESHOLD = 0
    ENERGY = 1


class SpikePart(IntEnum):
    """The variant of a SPIKES packet."""

    START = 0
    EPOCH = 1
    RAW = 2
    RATES = 3
    END = 4


@dataclass(frozen=True)
class SpikeSettings:
    """What the host set in the spike registers, and so what a decoder must know."""

    #: One mode for each channel that is sent.
    modes: tuple[SpikeMode, ...]
    detector: Detector = Detector.THRESHOLD
    tracking: bool = True
    #: The thresholds, in eighths of the tracked median. 53 is 4.5 σ.
    upper: int = 53
    lower: int = 53
    lag: int = 2
    window: int = 75
    #: 26.2 ms, as in Yeager's chip.
    rate_window: int = 655
    first_sample: int = 0
    #: Whether the build sends its snippets in the Huffman code.
    huffman: bool = False

    def lane_modes(self, lane: int) -> tuple[SpikeMode, ...]:
        return self.modes[lane * LANE_CHANNELS :][:LANE_CHANNELS]


class CodeFilterSettings(NamedTuple):
    """The fields of `SPIKE_FILTER`."""

    leak: int
    shift: int


def period_clocks(clock_multiple: int) -> int:
    """Periods of `rec_clk` in one sample of a separate spike band."""
    return clock_multiple * MODULATOR_CLOCKS_IN_25_SAMPLES // CLOCK_MULTIPLE_STEP


def conversion_clocks(buffer: SpikeBuffer) -> int:
    return SAR_CLOCKS + RAMP_CLOCKS * (buffer == SpikeBuffer.ANALOG)


def shortest_period_clocks(lane_channels: int, buffer: SpikeBuffer) -> int:
    """One datapath visits all channels of a lane, after their conversion."""
    return conversion_clocks(buffer) + lane_channels + CLOSING_CLOCKS


def epoch_slots(lane_channels: int) -> int:
    """How many snippets a lane can hold between their detection and their transmission."""
    return 32 if lane_channels <= 32 else 64
