"""What a board is asked to do. It crosses a process boundary."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from neurocore_model import analog
from neurocore_model.front_ends.interface import FrontEnd
from neurocore_model.host.cancellation import Cancellation
from neurocore_model.host.link_file import LinkHeader, SpikeHeader
from neurocore_model.host.stimulation import Stimulation
from neurocore_model.host.waveform import Waveform
from neurocore_model.protocol.blocks import cook, miller
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.loop import LoopSettings
from neurocore_model.protocol.nominal import Band, spike_uv_per_code
from neurocore_model.protocol.registers import CORE_VERSION
from neurocore_model.protocol.spikes import SpikeSettings
from neurocore_model.protocol.stream import DECIMATION_RATIO, StreamSettings
from neurocore_model.safety import SafetyLimits

from ..seam import BLOCK_CLOCKS, PS_PER_S

MOST_TRACED_ELECTRODES = 4


class SpikePlan(NamedTuple):
    settings: SpikeSettings
    gain: int
    highpass: int


@dataclass(frozen=True)
class RecordPlan:
    band: Band
    afe_gain: int
    afe_lowpass: int
    stream: StreamSettings
    frames: int
    channel_names: tuple[str, ...]
    #: Takes the rate at which it is read.
    open_source: Callable[[float], analog.SignalSource]
    ideal: bool
    spikes: SpikePlan | None = None
    #: None is Δ-ΔΣ.
    front_end: FrontEnd[Any] | None = None

    @property
    def modulator_period_ps(self) -> int:
        return PS_PER_S // self.band.modulator_hz

    @property
    def frame_ps(self) -> int:
        return DECIMATION_RATIO * self.modulator_period_ps

    @property
    def seconds(self) -> float:
        return self.frames / self.band.sample_rate_hz

    @property
    def delay_s(self) -> float:
        """Sample m shows the input at m / sample rate − this."""
        if self.front_end:
            return self.front_end.mode.delay_s
        return analog.chain_delay_s(self.band, self.afe_lowpass, self.stream.order)

    @property
    def gain_db(self) -> float | None:
        return self.front_end.mode.gain_db if self.front_end else self.band.gains_db[self.afe_gain]

    @property
    def uv_per_code(self) -> float:
        if self.front_end:
            return self.front_end.mode.uv_per_code
        return self.band.uv_per_code(self.afe_gain, self.stream.order)

    @property
    def link_header(self) -> LinkHeader:
        spikes = None
        if self.spikes:
            spikes = SpikeHeader(self.spikes.settings, spike_uv_per_code(self.spikes.gain))
        rate_hz = self.band.sample_rate_hz
        content = self.front_end.mode.content if self.front_end else ""
        return LinkHeader(
            self.stream, rate_hz, self.uv_per_code, self.channel_names, spikes, content
        )


class MillerPlan(NamedTuple):
    #: 1 to 5, for 2 to 10 MHz.
    subcarrier: int
    #: None for no noise.
    snr_db: float | None

    @property
    def straps(self) -> int:
        return self.subcarrier

    @property
    def rate_bps(self) -> float:
        return float(miller.DATA_RATE_BPS)


class CookPlan(NamedTuple):
    binary: bool
    distance_m: float
    noise_v: float

    @property
    def straps(self) -> int:
        return int(self.binary)

    @property
    def rate_bps(self) -> float:
        return cook.data_rate_bps(self.binary)


class Interruption(NamedTuple):
    #: "abort" for a break, "stop" for STOP_STIM, "clock_stop" or "supply_sag".
    kind: str
    #: From the start of the first pass. An abort takes effect on exactly this clock.
    after_clocks: int
    lasts_clocks: int = 0


class Scheduled(NamedTuple):
    stimulation: Stimulation
    #: From the first sample, or later if the chip is still busy. None is before the recording.
    start_ps: int | None
    by_trigger: bool = False
    interruption: Interruption | None = None
    #: Bits of FAULT that are a result, and no failure.
    tolerated: tuple[str, ...] = ()
    #: False if its table drives no current.
    pulses: bool = True


@dataclass(frozen=True)
class Plan:
    config: ChipConfig
    seed: int
    record: RecordPlan
    schedule: tuple[Scheduled, ...]
    #: What the host expects of its train.
    waveform: Waveform | None
    cancellation: Cancellation | None
    #: The recording sites that `cancellation` is for.
    protected: tuple[int, ...]
    electrodes: tuple[analog.Electrode, ...]
    safety: SafetyLimits
    stimulator: analog.Stimulator
    tbcb: analog.TbcbAnalog
    tissue: analog.Tissue
    rails: analog.AdiabaticRails = field(default_factory=analog.AdiabaticRails)
    #: The closed loop starts the last stimulation of the schedule, as often as it fires.
    loop: LoopSettings | None = None
    #: None is the wire.
    uplink: MillerPlan | CookPlan | None = None
    #: The stretch in which `link_hold` is high, counted from the first sample.
    link_stall_ps: range = range(0)
    #: From the first sample until the host stops feeding the watchdog; None for never.
    host_silence_ps: int | None = None
    #: The host sends only what a core of this version knows.
    core_version: int = CORE_VERSION
    #: Stop `spi_clk` while the control side has nothing to do. It changes no result.
    park_clock: bool = True
    #: The most modulator clocks that are computed ahead. It changes no result.
    block_clocks: int = BLOCK_CLOCKS
    #: The stretch of simulated time that goes into the waves.
    waves_ps: range | None = None

    @property
    def lane_rate_bps(self) -> float:
        wire_bps = self.config.clock_multiple * self.record.band.modulator_hz
        return self.uplink.rate_bps if self.uplink else wire_bps

    @property
    def traced_electrodes(self) -> list[int]:
        sources = self.schedule[0].stimulation.sources if self.schedule else ()
        return [source.electrode for source in sources[:MOST_TRACED_ELECTRODES]] or [0]

    @property
    def probed_electrode(self) -> int:
        return self.traced_electrodes[0]
