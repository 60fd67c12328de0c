"""The plan of a board's run. It is pickled to cross a process boundary."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from neurocore_model import analog
from neurocore_model.analog.parts import AmplifierModel
from neurocore_model.analog.response import Answers, Response
from neurocore_model.analog.wiring import Wiring
from neurocore_model.front_ends.interface import FrontEnd, Mode
from neurocore_model.host.cancellation import Cancellation
from neurocore_model.host.contacts import Contacts
from neurocore_model.host.link_file import LinkHeader, SpikeHeader
from neurocore_model.host.pattern import Pattern
from neurocore_model.host.stimulation import Stimulation
from neurocore_model.host.waveform import Waveform
from neurocore_model.power.interface import Converter
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.controller import ControllerSettings
from neurocore_model.protocol.loop import LoopSettings
from neurocore_model.protocol.nominal import Band
from neurocore_model.protocol.registers import CORE_VERSION
from neurocore_model.protocol.spikes import CodeFilterSettings, SpikeSettings
from neurocore_model.protocol.stream import DECIMATION_RATIO, StreamSettings
from neurocore_model.safety import SafetyLimits
from neurocore_model.stimulators.interface import Pump, StimulatorModel
from neurocore_model.uplinks.interface import Uplink

from ..seam import BLOCK_CLOCKS, PS_PER_S

if TYPE_CHECKING:
    from .controls import Controls
    from .host import Host

MOST_TRACED_ELECTRODES = 4


class SpikePlan(NamedTuple):
    header: SpikeHeader
    #: The fields of `SPIKE_SETUP` that steer a separate spike band.
    gain: int
    highpass: int
    #: None with a separate spike band.
    code_filter: CodeFilterSettings | None

    @property
    def settings(self) -> SpikeSettings:
        return self.header.settings


@dataclass(frozen=True)
class RecordPlan:
    front_end: FrontEnd[Any]
    stream: StreamSettings
    frames: int
    channel_names: tuple[str, ...]
    #: Opens the signal source, given the rate at which the source is read.
    open_source: Callable[[float], analog.SignalSource]
    ideal: bool
    spikes: SpikePlan | None = None
    #: The frames from the run's first sample to this recording's.
    first_frame: int = 0
    #: The frames by which the stimulation mark outlasts a stimulation.
    tail_frames: int = 0
    contacts: Contacts = field(default_factory=Contacts)

    @property
    def band(self) -> Band:
        return self.front_end.band

    @property
    def mode(self) -> Mode:
        return self.front_end.mode

    @property
    def modulator_period_ps(self) -> int:
        return PS_PER_S // self.band.modulator_hz

    @property
    def frame_ps(self) -> int:
        return DECIMATION_RATIO * self.modulator_period_ps

    @property
    def seconds(self) -> float:
        return self.frames / self.band.sample_rate_hz

    def spike_periods(self, frames: int) -> int:
        """The spike path's periods that begin in so many frames from the first sample."""
        rate_hz = self.spikes.header.rate_hz if self.spikes else 0
        return math.ceil(frames * rate_hz / self.band.sample_rate_hz)

    @property
    def link_header(self) -> LinkHeader:
        mode, spikes = self.mode, self.spikes.header if self.spikes else None
        rate_hz, names = self.band.sample_rate_hz, self.channel_names
        return LinkHeader(
            self.stream,
            rate_hz,
            mode.uv_per_code,
            names,
            spikes,
            mode.content,
            contacts=self.contacts,
        )


class SupplyPlan(NamedTuple):
    converter: type[Converter]
    field_v: float
    storage_f: float
    #: What the chip draws at the nominal voltage, without its stimulators.
    core_a: float


class Interruption(NamedTuple):
    #: "abort" for a break, "stop" for STOP_STIM, "clock_stop" or "supply_sag".
    kind: str
    #: The delay from the start of the first pass. An abort takes effect on exactly this clock.
    after_clocks: int
    lasts_clocks: int = 0


class Ranging(NamedTuple):
    """An impedance measurement whose test current follows from an earlier, weaker one."""

    #: The place of the weaker measurement in the schedule.
    after: int
    #: The passes to choose from, in rising order of their currents.
    passes: tuple[Stimulation, ...]
    pulse_clocks: int


class Scheduled(NamedTuple):
    stimulation: Stimulation
    #: The delay from the first sample; a busy chip starts later. None is before the recording.
    start_ps: int | None
    by_trigger: bool = False
    interruption: Interruption | None = None
    #: The bits of FAULT that are expected, and do not fail the run.
    tolerated: tuple[str, ...] = ()
    #: False if the stimulation's table drives no current.
    pulses: bool = True
    #: With a pattern, `stimulation` is its first train, and has the limits for all of it.
    pattern: Pattern | None = None
    #: With this, the host puts a pass of its choice in the place of `stimulation`, or none.
    ranging: Ranging | None = None

    @property
    def passes(self) -> int:
        return self.pattern.pulses if self.pattern else self.stimulation.passes

    def start_clocks(self, number: int) -> int:
        """When the pass with this number is due, counted from the first pass."""
        if self.pattern:
            return self.pattern.start_clocks(number)
        return number * self.stimulation.period_clocks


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
    stimulator_model: StimulatorModel
    uplink: Uplink[Any]
    #: Makes the host, which decides what the chips on the bus are told.
    host: Callable[[Sequence["Controls"]], "Host"]
    #: Makes the electrodes and their analog circuits, from the arguments of `ElectrodeArray`.
    electrode_array: Callable[..., analog.ElectrodeArray] = analog.ElectrodeArray
    #: None keeps the front end's own amplifier.
    amplifier: AmplifierModel | None = None
    wiring: Wiring = field(default_factory=Wiring)
    #: None if the tissue adds nothing to the source's signal.
    answers: Answers | None = None
    #: None gives the stimulators ideal rails.
    pump: type[Pump] | None = None
    #: None gives the chip an ideal source.
    supply: SupplyPlan | None = None
    #: The closed loop starts the last stimulation of the schedule, as often as it fires.
    loop: LoopSettings | None = None
    #: The controller steers each stimulation that has `steering`.
    controller: ControllerSettings | None = None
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
    #: The level of each input that the user has added to the Verilog.
    tied_inputs: Mapping[str, int] = field(default_factory=dict)
    #: Whether the checks may fall behind during a train. If they do, a failing run ends later.
    checks_may_wait: bool = True
    #: A live host decides by itself when to record and to stimulate.
    is_live: bool = False

    def new_response(self) -> Response | None:
        """The tissue's answer before any stimulation."""
        if self.answers is None:
            return None
        step_s = analog.STEP_CLOCKS / self.record.band.modulator_hz
        return Response(self.answers, self.tissue, self.config.record_channels, self.seed, step_s)

    @property
    def lane_rate_bps(self) -> float:
        """The rate on the line, which includes the bits of the error correction."""
        paced_bps = self.uplink.rate_bps if self.config.link.is_paced else None
        return paced_bps or self.config.clock_multiple * self.record.band.modulator_hz

    @property
    def traced_electrodes(self) -> list[int]:
        sources = self.schedule[0].stimulation.sources if self.schedule else ()
        return [source.electrode for source in sources[:MOST_TRACED_ELECTRODES]] or [0]

    @property
    def probed_electrode(self) -> int:
        return self.traced_electrodes[0]
