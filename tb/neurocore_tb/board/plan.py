"""What a board is asked to do, and what it brings back. Both cross a process boundary."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from neurocore_model.analog import (
    Electrode,
    SignalSource,
    Stimulator,
    TbcbAnalog,
    Tissue,
    chain_delay_s,
)
from neurocore_model.host.link_file import LinkHeader
from neurocore_model.host.pulse_train import PulseTrain
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.nominal import Band
from neurocore_model.protocol.stream import DECIMATION_RATIO, StreamSettings

from ..seam import BLOCK_CLOCKS, PS_PER_S


@dataclass(frozen=True)
class RecordPlan:
    band: Band
    afe_gain: int
    afe_lowpass: int
    stream: StreamSettings
    frames: int
    channel_names: tuple[str, ...]
    open_source: Callable[[], SignalSource]
    ideal: bool

    @property
    def modulator_period_ps(self) -> int:
        return PS_PER_S // self.band.modulator_hz

    @property
    def frame_ps(self) -> int:
        return DECIMATION_RATIO * self.modulator_period_ps

    @property
    def delay_s(self) -> float:
        """Sample m shows the input at m / sample rate − this."""
        return chain_delay_s(self.band, self.afe_lowpass)

    @property
    def link_header(self) -> LinkHeader:
        uv_per_code = self.band.uv_per_code(self.afe_gain)
        return LinkHeader(self.stream, self.band.sample_rate_hz, uv_per_code, self.channel_names)


@dataclass(frozen=True)
class Plan:
    config: ChipConfig
    seed: int
    record: RecordPlan
    train: PulseTrain | None
    #: From the first sample to START_STIM.
    train_start_ps: int
    electrode: Electrode
    stimulator: Stimulator
    tbcb: TbcbAnalog
    tissue: Tissue
    #: Stop `spi_clk` while the control side has nothing to do. It changes no result.
    park_clock: bool = True
    #: The most modulator clocks that are computed ahead. It changes no result.
    block_clocks: int = BLOCK_CLOCKS
    #: The stretch of simulated time that goes into the waves.
    waves_ps: range | None = None

    @property
    def probed_electrode(self) -> int:
        return self.train.electrodes[0] if self.train else 0


@dataclass(frozen=True)
class ElectrodeTrace:
    time_s: NDArray[np.float64]
    current_a: NDArray[np.float64]
    electrode_v: NDArray[np.float64]
    double_layer_v: NDArray[np.float64]


@dataclass(frozen=True)
class Pulse:
    start_s: float
    #: The largest double-layer voltage over the electrodes when the pulse's current ended.
    unbalanced_v: float
    #: The same when the balancing of each ended.
    residual_v: float
    balance_s: float
    balance_timeouts: int


@dataclass(frozen=True)
class Outcome:
    #: The check that ended the run, if one did.
    failure: str | None
    chip_seconds: float
    #: Simulated time at which the first sample began.
    recording_start_s: float
    pin_changes_checked: int
    packets_checked: int
    pulses: tuple[Pulse, ...]
    first_pulse: ElectrodeTrace
    #: The start of the true signal at the amplifiers' step rate, for the first few channels.
    input_excerpt_v: NDArray[np.float64]
