"""The results of a board's run. They are pickled to cross a process boundary."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.analog import Finding
from neurocore_model.analog.response import Response
from neurocore_model.host.fec import Corrections
from neurocore_model.protocol.controller import ControllerSettings, Direction
from neurocore_model.protocol.loop import LoopSettings
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.spikes import SpikePart

from .checks import Difference
from .plan import RecordPlan, Scheduled

_FAULT_WORDS = {
    "phase_charge": "the guard on charge per phase reached its limit of {phase_nc} nC",
    "net_charge": "the guard on net charge reached its limit of {limits.net_charge_nc} nC",
    "phase_time": "the guard on a phase's time reached its limit of {limits.longest_phase_us} µs",
    "rest": "a pulse came before the shortest rest of {limits.shortest_rest_us} µs was over",
    "compliance": "the stimulator reached its compliance",
    "balance_timeout": "charge balancing timed out, and the chip fell back on a passive discharge",
    "swing": "the guard on the swing tripped at +{history.anodic_swing_nc} or "
    "−{history.cathodic_swing_nc} nC",
    "pass_charge": "the guard on the charge of a pass tripped at {history.moved_nc} nC",
    "amplitude": "the current would have passed its ceiling of {ceilings.amplitude_ua} µA",
    "account": "the charge account passed {history.account_nc} nC, and the chip discharged the "
    "electrode",
    "balance_charge": "charge balancing passed its budget of {history.cycle_budget_nc} nC a cycle "
    "or {history.whole_budget_nc} nC in all{attenuator}, and the chip fell back on a passive "
    "discharge",
    "comparator": "a balancing comparator is stuck, and the chip fell back on a passive discharge",
    "watchdog": "the host fell silent, and the watchdog ended the stimulation",
    "upset": "a bit has flipped in the chip, which ended the stimulation",
}


@dataclass(frozen=True)
class StimResult:
    """What the host read back after one stimulation."""

    scheduled: Scheduled
    #: The start of the stimulation's first pass.
    start_ps: int
    passes: int
    aborted: bool
    #: Each bit of FAULT that was set, with its electrodes if the chip names any.
    faults: dict[str, tuple[int, ...]]

    @property
    def failure(self) -> str | None:
        sent = self.scheduled.stimulation
        phase_nc = min(sent.limits.phase_charge_nc, sent.ceilings.phase_nc)
        clocks = sent.history.attenuator_clocks if sent.history else None
        attenuator = "" if clocks is None else f", or the attenuator's limit of {clocks:,} clocks"
        failures = [
            (f"on electrode {', '.join(map(str, electrodes))}, " if electrodes else "")
            + _FAULT_WORDS[cause].format(phase_nc=phase_nc, attenuator=attenuator, **vars(sent))
            for cause, electrodes in reversed(self.faults.items())
            if cause not in self.scheduled.tolerated
        ]
        return "; ".join(failures) or None


@dataclass(frozen=True)
class ElectrodeTrace:
    electrodes: tuple[int, ...]
    time_s: NDArray[np.float64]
    #: These are points × electrodes.
    current_a: NDArray[np.float64]
    electrode_v: NDArray[np.float64]
    double_layer_v: NDArray[np.float64]


@dataclass(frozen=True)
class Pulse:
    start_s: float
    #: From the first current to the last.
    current_s: float
    #: Each electrode's double-layer voltage when its current ended.
    each_unbalanced_v: dict[int, float]
    #: Each electrode's double-layer voltage when its balancing ended.
    each_residual_v: dict[int, float]
    balance_s: float
    balance_timeouts: int
    #: Each electrode's lowest and highest voltage while it was driven.
    each_swing_v: dict[int, tuple[float, float]]
    #: The largest magnitude of the stimulation current through any electrode.
    peak_a: float
    #: The pins `stim_code` when the current began.
    first_codes: int = 0
    each_peak_a: dict[int, float] = field(default_factory=dict)

    @property
    def end_s(self) -> float:
        """The time at which the pulse's balancing ended."""
        return self.start_s + self.current_s + self.balance_s

    @property
    def unbalanced_v(self) -> float:
        return max(self.each_unbalanced_v.values(), key=abs)

    @property
    def residual_v(self) -> float:
        return max(self.each_residual_v.values(), key=abs)


class Delivered(NamedTuple):
    """The sums over all pulses and electrodes. The energies include active balancing."""

    #: What has crossed the tissue, in either direction.
    charge_c: float = 0.0
    electrodes_j: float = 0.0
    rails_j: float = 0.0


_NOTHING_DELIVERED = Delivered()


class Artifact(NamedTuple):
    """The peak over the protected sites, without and with the cancelling dipole."""

    uncancelled_v: float
    cancelled_v: float


class Clipping(NamedTuple):
    #: For each channel, the share of the time without stimulation in which it was out of range.
    continuous: NDArray[np.float64]
    spike_band: NDArray[np.float64]
    #: The share of all frames that are flagged as stimulation.
    stimulated_share: float


class Recorded(NamedTuple):
    """What happened on the recording side, whether or not the link told the host of it."""

    clipping: Clipping
    #: The counts of snippets, raw samples and firing rates. Empty without the spike path.
    spike_parts: dict[SpikePart, int]
    #: When the closed loop fired, from the first sample.
    loop_firings_s: tuple[float, ...]
    #: What the host's error correction did.
    corrections: Corrections
    #: Each change of the controller's direction, with its time from the first sample.
    turns: tuple[tuple[float, Direction], ...] = ()


class Take(NamedTuple):
    """The recordings that share one link file, since they have the same settings."""

    #: The settings that the chip had. The frames count to the end of the last recording.
    record: RecordPlan
    loop: LoopSettings | None
    #: Simulated time at which the first sample began, and the control outputs at that time.
    start_s: float
    pins: ControlOutputs
    recordings: int
    paused_frames: int
    recorded: Recorded
    input_excerpt_v: NDArray[np.float64]
    controller: ControllerSettings | None = None
    #: The frame of the file at which each recording began.
    start_frames: tuple[int, ...] = ()

    @classmethod
    def empty(cls, record: RecordPlan, corrections: Corrections) -> "Take":
        never = np.zeros(record.stream.channels)
        parts = dict.fromkeys((SpikePart.EPOCH, SpikePart.RAW, SpikePart.RATES), 0)
        recorded = Recorded(Clipping(never, never, 0.0), parts, (), corrections)
        no_frames = replace(record, frames=0)
        return cls(no_frames, None, 0.0, ControlOutputs(), 0, 0, recorded, np.zeros((0, 0)))


class Train(NamedTuple):
    start_s: float
    #: What the registers asked for.
    passes: int
    period_s: float
    was_aborted: bool = False


class Fault(NamedTuple):
    """A bit of the register FAULT that the chip has set."""

    #: Simulated time since power-up.
    time_s: float
    #: The name of the bit.
    cause: str
    #: Empty if the cause concerns the whole chip.
    electrodes: tuple[int, ...]


class Supplied(NamedTuple):
    """What happened on the supply."""

    #: When the monitor raised `halt`, and when it took it back.
    halt_changes_s: tuple[float, ...]
    #: When the supply fell so far that the chip was reset.
    resets_s: tuple[float, ...]
    #: The rest is None with an ideal source. The voltages count from when the supply was up.
    up_s: float | None = None
    lowest_v: float | None = None
    highest_v: float | None = None
    #: Periods after which the controller's outputs equalled its reference's.
    periods_checked: int | None = None


@dataclass(frozen=True)
class Outcome:
    #: The check that ended the run, if one did.
    failed_check: str | None
    chip_seconds: float
    #: Simulated time at which the first sample began.
    recording_start_s: float
    #: The control outputs at that time, which set the amplifiers up.
    recording_pins: ControlOutputs
    pin_changes_checked: int
    packets_checked: int
    stimulations: tuple[StimResult, ...]
    pulses: tuple[Pulse, ...]
    first_pulse: ElectrodeTrace
    findings: tuple[Finding, ...]
    artifact: Artifact | None
    #: The account of the first pulsed electrode over the whole run, if the stimulator keeps one.
    energy: dict[str, float] | None
    #: The figures of the charge pump, if the run has its model.
    pump: dict[str, float | None] | None
    supplied: Supplied
    recorded: Recorded
    #: The start of the true signal at the amplifiers' step rate, for the first few channels.
    input_excerpt_v: NDArray[np.float64]
    #: The link's figures for the summary, if link.bin holds the host's packets and not the chip's.
    unframed_link: dict[str, Any] | None = None
    #: What the failed check found, if that can be shown in the waves.
    difference: Difference | None = None
    #: Whether `failed_check` is the fault of the user's input, and not of the chip.
    has_refused_settings: bool = False
    #: What a live host has left undone, or how the host's program has failed.
    host_failure: str | None = None
    #: The tissue's answer to the run's pulses, if the tissue answers.
    response: Response | None = None
    #: One for each link file. The entries above that concern the recording are the first take's.
    takes: tuple[Take, ...] = ()
    trains: tuple[Train, ...] = ()
    faults: tuple[Fault, ...] = ()
    #: When the chip sent an error word.
    refusals_s: tuple[float, ...] = ()
    delivered: Delivered = _NOTHING_DELIVERED

    @property
    def failure(self) -> str | None:
        violations = [
            f"on electrode {finding.electrode}, {finding.quantity} is {finding.value:.3g} "
            f"{finding.unit}".rstrip()
            + f", past its limit of {finding.limit:.3g}"
            for finding in self.findings
            if finding.violated
        ]
        faults = [result.failure for result in self.stimulations]
        failures = [self.failed_check, *violations, *faults, self.host_failure]
        return "; ".join(filter(None, failures)) or None
