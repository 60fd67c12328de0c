"""The one object that sizes the RTL and the models alike."""

import math
from dataclasses import dataclass
from enum import IntEnum

from . import frames, spikes
from .front_end import MOST_WEIGHTED_CHANNELS, FrontEndSpec
from .implant import OPTIONAL_BLOCKS, LinkCode
from .spikes import SpikeBuffer
from .stream import DECIMATION_RATIO, DECIMATOR_ORDERS, GROUP_CHANNELS, LANE_CHANNELS, Codec

MAX_RECORD_CHANNELS = 1024
MAX_STIM_CHANNELS = 32

# One decimator datapath visits the channels of its group once in each modulator clock.
MIN_CLOCK_MULTIPLE = GROUP_CHANNELS
MAX_CLOCK_MULTIPLE = 511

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
    decimator_order: int = 2
    adaptive: bool = False
    spike_buffer: SpikeBuffer = SpikeBuffer.NONE
    #: Spikes leave on `spike_data`, not among the packets on `link_data`.
    spike_lane: bool = False
    closed_loop: bool = False
    #: None is Δ-ΔΣ.
    front_end: FrontEndSpec | None = None
    link_code: LinkCode = LinkCode.NRZ
    #: The ASK downlink, and the controllers of the three converters.
    ask: bool = False
    buck: bool = False
    ir3: bool = False
    buck_boost: bool = False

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
        if self.decimator_order not in DECIMATOR_ORDERS:
            raise ValueError(f"the decimator's order must be 2 or 3, not {self.decimator_order}")
        if self.spike_lane and not self.spikes:
            raise ValueError("a lane for spikes needs the spike path")
        if self.uplink and self.serial_outputs > 1:
            raise ValueError(f"{self.uplink} carries one lane, not {self.serial_outputs}")
        if self.front_end:
            self._check_front_end(self.front_end)
        if self.clock_multiple not in (allowed := self.clock_multiples):
            raise ValueError(
                f"a lane must carry {allowed[0]} to {allowed[-1]} bits in a modulator clock"
                + (f", in steps of {allowed.step}" if allowed.step > 1 else "")
                + f", not {self.link_bits_per_clock}"
            )

    def _check_front_end(self, spec: FrontEndSpec) -> None:
        if self.spikes or self.closed_loop:
            raise ValueError(f"the spike path and the closed loop need Δ-ΔΣ, not {spec.name}")
        if self.decimator_order != spec.order:
            raise ValueError(f"the codes of {spec.name} need the counts of order {spec.order}")
        if spec.weighted and self.record_channels > MOST_WEIGHTED_CHANNELS:
            raise ValueError(
                f"{spec.name} has weights for {MOST_WEIGHTED_CHANNELS} channels at most, "
                f"not {self.record_channels}"
            )

    @property
    def spikes(self) -> bool:
        return self.spike_buffer != SpikeBuffer.NONE

    @property
    def uplink(self) -> str | None:
        """The block that sends the packets, unless a wire does."""
        return None if self.link_code == LinkCode.NRZ else self.link_code.name.lower()

    @property
    def implant_blocks(self) -> tuple[str, ...]:
        optional = tuple(name for name in OPTIONAL_BLOCKS if getattr(self, name))
        return (self.uplink, *optional) if self.uplink else optional

    @property
    def codecs(self) -> tuple[Codec, ...]:
        built = {Codec.RAW: True, Codec.HUFFMAN: self.huffman, Codec.ADAPTIVE: self.adaptive}
        return tuple(codec for codec in Codec if built[codec])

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
    def blankable_channels(self) -> int:
        return min(self.electrodes, self.record_channels)

    @property
    def stim_code_bits(self) -> int:
        return 8 if self.multipolar else 5

    @property
    def groups(self) -> int:
        return self.record_channels // GROUP_CHANNELS

    @property
    def lanes(self) -> int:
        return math.ceil(self.record_channels / LANE_CHANNELS)

    @property
    def serial_outputs(self) -> int:
        """The bits of `link_data` and of `spike_data`."""
        return self.lanes * (1 + self.spike_lane)

    def lane_channels(self, lane: int) -> int:
        return min(LANE_CHANNELS, self.record_channels - lane * LANE_CHANNELS)

    @property
    def clock_multiples(self) -> range:
        """Those at which every block of this build is done in time."""
        channels = self.lane_channels(0)
        frame_clocks = max(
            frames.lane_clocks(channels, codec, self.decimator_order) for codec in self.codecs
        )
        lowest = max(MIN_CLOCK_MULTIPLE, math.ceil(frame_clocks / DECIMATION_RATIO))
        if not self.spikes:
            step = self.front_end.clock_cycles if self.front_end else 1
            return range(math.ceil(lowest / step) * step, MAX_CLOCK_MULTIPLE + 1, step)
        step = spikes.CLOCK_MULTIPLE_STEP
        period = spikes.shortest_period_clocks(channels, self.spike_buffer)
        steps = max(math.ceil(lowest / step), math.ceil(period / spikes.period_clocks(step)))
        return range(steps * step, MAX_CLOCK_MULTIPLE + 1, step)

    @property
    def lossless_clock_multiple(self) -> int:
        """The lowest `clock_multiple` at which the link carries any frames in any codec."""
        needed = max(
            frames.worst_case_bits_per_clock(self.lane_channels(0), codec, self.decimator_order)
            for codec in self.codecs
        )
        return next(multiple for multiple in self.clock_multiples if multiple >= needed)

    @property
    def clock_multiple(self) -> int:
        """Periods of `rec_clk` in one modulator clock. A lane sends a bit in each of them."""
        if self.link_bits_per_clock is None:
            return self.lossless_clock_multiple
        return self.link_bits_per_clock
