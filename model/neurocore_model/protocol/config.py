"""`ChipConfig`, the one object that sizes both the RTL and the models."""

import math
from dataclasses import dataclass

from . import blocks, fec, frames, spikes
from .adaptive import check_order
from .block import Block, StimulatorBlock, UplinkBlock
from .blocks import LinkCode as LinkCode
from .blocks import StimulatorKind as StimulatorKind
from .blocks import delta_sigma
from .front_end import MOST_WEIGHTED_CHANNELS, FrontEndSpec
from .spikes import SpikeBuffer
from .stream import DECIMATION_RATIO, GROUP_CHANNELS, LANE_CHANNELS, Codec

MAX_RECORD_CHANNELS = 1024
MAX_STIM_CHANNELS = 32

# One decimator datapath visits the channels of its group once in each modulator clock.
MIN_CLOCK_MULTIPLE = GROUP_CHANNELS
MAX_CLOCK_MULTIPLE = 511

DEFAULT_FRONT_END = delta_sigma.SPEC


@dataclass(frozen=True)
class ChipConfig:
    """What is fixed when the Verilog is generated. Everything else is set over SPI."""

    record_channels: int = 128
    stim_channels: int = 32
    huffman: bool = True
    tbcb: bool = True
    #: Link bits per modulator clock on each lane. None takes the lowest that never loses data.
    link_bits_per_clock: int | None = None
    stimulator: StimulatorKind = StimulatorKind.STANDARD
    #: Voltage mode is built only if the stimulator can hold a voltage.
    voltage_mode: bool = True
    decimator_order: int = 2
    adaptive: bool = False
    spike_buffer: SpikeBuffer = SpikeBuffer.NONE
    #: Spikes leave on `spike_data`, not among the packets on `link_data`.
    spike_lane: bool = False
    closed_loop: bool = False
    #: None stands for `DEFAULT_FRONT_END`. Read `converters`, which is never None.
    front_end: FrontEndSpec | None = None
    link_code: LinkCode = LinkCode.NRZ
    #: One flag for each of `blocks.OPTIONAL`.
    ask: bool = False
    buck: bool = False
    ir3: bool = False
    buck_boost: bool = False
    #: Each serial output has forward error correction.
    fec: bool = False
    #: The chip's replies also leave by the uplink, so that a host with a downlink needs no wire.
    wireless: bool = False
    #: The spike path sends its snippets in a Huffman code.
    spike_huffman: bool = False
    #: The core has the inputs for a scan test.
    dft: bool = False
    #: The last of `blocks.OPTIONAL`.
    bridge: bool = False
    #: The adaptive controller, which needs the closed loop.
    controller: bool = False
    #: The stimulator has its finer ranges too.
    fine_range: bool = False

    def __post_init__(self) -> None:
        if self.front_end == DEFAULT_FRONT_END:
            # Store the default as None, so that equal builds compare equal and share a cache.
            object.__setattr__(self, "front_end", None)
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
        if self.stim.sources not in (None, self.stim_channels):
            raise ValueError(
                f"the {self.stim.title} has {self.stim.sources} sources, not {self.stim_channels}. "
                "Leave stim.channels unset"
            )
        if self.fine_range and not self.stim.fine_steps_a:
            raise ValueError(
                f"the {self.stim.title} has no finer ranges. Leave build.fine_range unset"
            )
        check_order(self.decimator_order)
        if self.spike_lane and not self.spikes:
            raise ValueError("a lane for spikes needs the spike path")
        carrier = self.link if self.link.is_paced else self.packet_listener
        if carrier and self.serial_outputs > 1:
            raise ValueError(
                f"the {carrier.title} carries one lane, not {self.serial_outputs}. Record at "
                f"most {LANE_CHANNELS} channels, and leave spikes.lane out"
            )
        if self.wireless and not self.downlink:
            raise ValueError("a wireless build needs a downlink")
        if self.spike_huffman and not self.spikes:
            raise ValueError("a code for snippets needs the spike path")
        if self.controller and not self.closed_loop:
            raise ValueError("the controller needs the closed loop's filter")
        self._check_front_end(self.converters)
        if self.clock_multiple not in (allowed := self.clock_multiples):
            raise ValueError(
                f"a lane must carry {allowed[0]} to {allowed[-1]} bits in a modulator clock"
                + (f", in steps of {allowed.step}" if allowed.step > 1 else "")
                + f", not {self.link_bits_per_clock}"
            )

    def _check_front_end(self, spec: FrontEndSpec) -> None:
        if self.has_spike_band and not spec.has_spike_band:
            raise ValueError(f"{spec.name} has no separate spike band. Take SpikeBuffer.CODES")
        if self.decimator_order not in spec.orders:
            raise ValueError(f"the codes of {spec.name} need the counts of order {spec.orders[0]}")
        if spec.weighted and self.record_channels > MOST_WEIGHTED_CHANNELS:
            raise ValueError(
                f"{spec.name} has weights for {MOST_WEIGHTED_CHANNELS} channels at most, "
                f"not {self.record_channels}. Record fewer"
            )

    @property
    def converters(self) -> FrontEndSpec:
        return self.front_end or DEFAULT_FRONT_END

    @property
    def stim(self) -> StimulatorBlock:
        return blocks.stimulator(self.stimulator)

    @property
    def pulse_steps_a(self) -> tuple[float, ...]:
        """The step of each built range in which the guards are exact."""
        return self.stim.steps_a + self.stim.fine_steps_a * self.fine_range

    @property
    def counted_steps_a(self) -> tuple[float, ...]:
        """The step that the guards count, for each built value of `STIM_RANGE`."""
        test_ranges = len(self.stim.test_steps_a) * self.fine_range
        return self.pulse_steps_a + self.stim.steps_a[:1] * test_ranges

    @property
    def link(self) -> UplinkBlock:
        return blocks.uplink(self.link_code)

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The stimulator, the uplink and the optional blocks that are built."""
        optional = (blocks.describe(name) for name in blocks.OPTIONAL if getattr(self, name))
        return (self.stim, self.link, *optional)

    @property
    def downlink(self) -> Block | None:
        return next((block for block in self.blocks if block.family == "downlinks"), None)

    @property
    def packet_listener(self) -> Block | None:
        return next((block for block in self.blocks if block.taps_packets), None)

    @property
    def has_spike_band(self) -> bool:
        """Whether the spike path has converters of its own."""
        return self.spike_buffer in (SpikeBuffer.DIGITAL, SpikeBuffer.ANALOG)

    @property
    def spikes(self) -> bool:
        return self.spike_buffer != SpikeBuffer.NONE

    @property
    def uplink(self) -> str | None:
        """The name of the uplink, if it has a clock of its own."""
        return self.link.name if self.link.is_paced else None

    @property
    def implant_blocks(self) -> tuple[str, ...]:
        """The names of the blocks that lie outside the control side and the recording path."""
        return tuple(block.name for block in self.blocks[1 if self.link.is_paced else 2 :])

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
        return self.voltage_mode and self.stim.can_hold_voltage

    @property
    def electrodes(self) -> int:
        """How many electrodes can be stimulated. Electrode i belongs to recording channel i."""
        return self.stim.fabric[1] if self.stim.fabric else self.stim_channels

    @property
    def blankable_channels(self) -> int:
        return min(self.electrodes, self.record_channels)

    @property
    def stim_code_bits(self) -> int:
        return self.stim.code_bits

    @property
    def groups(self) -> int:
        return self.record_channels // GROUP_CHANNELS

    @property
    def lanes(self) -> int:
        return math.ceil(self.record_channels / LANE_CHANNELS)

    @property
    def serial_outputs(self) -> int:
        """The total width of `link_data` and `spike_data`."""
        return self.lanes * (1 + self.spike_lane)

    def lane_channels(self, lane: int) -> int:
        return min(LANE_CHANNELS, self.record_channels - lane * LANE_CHANNELS)

    @property
    def clock_multiples(self) -> range:
        """The clock multiples at which every block of this build is done in time."""
        channels = self.lane_channels(0)
        frame_clocks = max(
            frames.lane_clocks(channels, codec, self.decimator_order) for codec in self.codecs
        )
        lowest = max(MIN_CLOCK_MULTIPLE, math.ceil(frame_clocks / DECIMATION_RATIO))
        if not self.has_spike_band:
            step = self.converters.clock_cycles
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
        needed *= fec.expansion(self.fec)
        return next(multiple for multiple in self.clock_multiples if multiple >= needed)

    @property
    def clock_multiple(self) -> int:
        """Periods of `rec_clk` per modulator clock. A lane sends one bit in each period."""
        if self.link_bits_per_clock is None:
            return self.lossless_clock_multiple
        return self.link_bits_per_clock
