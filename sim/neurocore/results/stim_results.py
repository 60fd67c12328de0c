"""The figures of a run's stimulation, as they stand in summary.json."""

import math
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from neurocore_model.host import impedance
from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.waveform import Waveform
from neurocore_model.protocol.registers import ACCOUNT
from neurocore_model.protocol.words import SPI_CLOCK_HZ
from neurocore_tb.board.impedance_ranging import Measurement, measurement_of
from neurocore_tb.board.outcome import ElectrodeTrace, Outcome
from neurocore_tb.board.plan import Plan
from neurocore_tb.seam import PS_PER_S, TURN_PS

from ..scenario import Scenario
from .pattern_results import pattern_figures, pattern_of, played_share, top_share

#: A pulse is late if it follows the one before it by more than the period and this share of it.
LATE_SHARE = 0.01


class Settling(NamedTuple):
    """How an electrode's voltage followed a step of the voltage loop."""

    overshoot_v: float
    #: The error and the peak-to-peak ripple are measured over the last third of the step.
    error_v: float
    ripple_v: float


class Swing(NamedTuple):
    """The lowest and the highest voltage of an electrode in one pulse of the voltage loop."""

    electrode: int
    reached_v: tuple[float, float]
    wanted_v: tuple[float, float]

    @property
    def weaker_peak(self) -> tuple[float, float]:
        """The weaker peak's share of the wanted voltage, and that peak's magnitude in volts."""
        peaks = zip(self.reached_v, self.wanted_v, strict=True)
        return min((reached / wanted, abs(reached)) for reached, wanted in peaks if wanted)


def measure_impedances(
    scenario: Scenario, plan: Plan, outcome: Outcome, link: LinkReader
) -> list[Measurement]:
    if scenario.stim.mode != "impedance" or plan.is_live or outcome.failed_check:
        return []
    pulse_clocks = impedance.pulse_clocks_for(scenario.stim.phase, plan.record.front_end)
    best: dict[int, Measurement] = {}
    for result in outcome.stimulations:
        each = measurement_of(result, plan, link, outcome.recording_start_s, pulse_clocks)
        # A second pass has the stronger current, and counts unless that was too strong.
        if each and not (each.is_open and each.electrode in best):
            best[each.electrode] = each
    return [best[electrode] for electrode in sorted(best)]


def settling(trace: ElectrodeTrace, column: int, target_v: float, step_s: float) -> Settling | None:
    """The settling within the first `step_s` of a trace, or None if the trace ends sooner."""
    time_s = trace.time_s - trace.time_s[:1]
    if not len(time_s) or time_s[-1] < step_s:
        return None
    beyond_v = (trace.electrode_v[:, column] - target_v) * math.copysign(1, target_v)
    # The loop's first step comes up to a period after ON, so the trace is that much late.
    late = (time_s > 2 / 3 * step_s) & (time_s < 0.97 * step_s)
    if late.sum() < 2:
        return None
    mean_v = np.trapezoid(beyond_v[late], time_s[late]) / np.ptp(time_s[late])
    overshoot_v = max(0.0, beyond_v[time_s < 0.97 * step_s].max())
    return Settling(float(overshoot_v), float(mean_v), float(np.ptp(beyond_v[late])))


def weakest_swing(scenario: Scenario, plan: Plan, outcome: Outcome) -> Swing | None:
    """In voltage mode, the swing that fell furthest short, over all pulses and electrodes."""
    if scenario.stim.mode != "voltage" or plan.waveform is None:
        return None
    levels_v = [code * plan.waveform.step for code in (0, *plan.waveform.codes)]
    pulsed_v, returned_v = (min(levels_v), max(levels_v)), (0 - max(levels_v), 0 - min(levels_v))

    def wanted_v(electrode: int, share: float) -> tuple[float, float]:
        low_v, high_v = returned_v if electrode in scenario.stim.returns else pulsed_v
        return share * low_v, share * high_v

    swings = (
        Swing(electrode, swing_v, wanted_v(electrode, played_share(plan, number)))
        for number, pulse in enumerate(outcome.pulses)
        for electrode, swing_v in pulse.each_swing_v.items()
    )
    return min(swings, key=lambda swing: swing.weaker_peak, default=None)


def _timing(scenario: Scenario, plan: Plan, outcome: Outcome) -> dict[str, Any]:
    stim = scenario.stim
    starts_s = np.array([pulse.start_s for pulse in outcome.pulses]) - outcome.recording_start_s
    planned = plan.schedule[-1].passes if plan.schedule else 0
    asked = planned if math.isinf(stim.most_pulses) else int(stim.most_pulses)
    intervals_s = np.diff(starts_s)
    periods_s, pauses_s = np.full(len(intervals_s), stim.period), np.zeros(1)
    if plan.is_live:
        # The host may stop a train when it likes, and decides when the next train starts.
        asked, trains = len(starts_s), outcome.trains
        first_s = np.array([train.start_s for train in trains]) - outcome.recording_start_s
        numbers = first_s.searchsorted(starts_s, "right") - 1
        is_within = np.diff(numbers) == 0
        intervals_s = intervals_s[is_within]
        periods_s = np.array([train.period_s for train in trains])[numbers[1:][is_within]]
    elif stim.pulses and stim.mode == "impedance":
        asked = sum(each.ranging is None for each in plan.schedule)
        asked += sum(result.scheduled.ranging is not None for result in outcome.stimulations)
        if plan.config.fine_range:
            # The host chooses these passes as it goes, so they have no rate.
            intervals_s = periods_s = np.zeros(0)
    elif plan.loop:
        asked *= len(outcome.recorded.loop_firings_s)
        # The signal decides when a train starts, so the intervals between trains do not count.
        intervals_s = intervals_s[np.arange(1, len(starts_s)) % planned != 0]
        periods_s = periods_s[: len(intervals_s)]
    elif pattern := pattern_of(plan):
        due_clocks = [pattern.start_clocks(number) for number in range(len(starts_s))]
        pauses_s = (np.diff(due_clocks) - pattern.period_clocks) / SPI_CLOCK_HZ
        # The host can start a train only with a turn of the bus.
        firsts = [train.start for train in pattern.trains() if 0 < train.start < len(starts_s)]
        periods_s[np.array(firsts, int) - 1] += TURN_PS / PS_PER_S
    # The voltage loop's first current comes up to one of its steps after the phase begins.
    slack_s = LATE_SHARE * periods_s + (stim.mode == "voltage") / stim.loop_rate
    is_late = intervals_s - pauses_s > periods_s + np.maximum(slack_s, 1 / SPI_CLOCK_HZ)
    intervals_s = intervals_s[np.broadcast_to(pauses_s == 0, intervals_s.shape)]
    return {
        "pulses_asked": asked,
        "recorded_pulses": int(((starts_s >= 0) & (starts_s < plan.record.seconds)).sum()),
        "late_pulses": int(is_late.sum()),
        "rate_hz": float(1 / intervals_s.mean()) if len(intervals_s) else None,
    }


def stim_figures(
    scenario: Scenario, plan: Plan, outcome: Outcome, measurements: list[Measurement]
) -> dict[str, Any]:
    pulses, waveform = outcome.pulses, plan.waveform
    in_volts = scenario.stim.mode == "voltage"
    peak = max(map(abs, waveform.codes)) * waveform.step * top_share(plan) if waveform else None
    weakest = weakest_swing(scenario, plan, outcome)
    faults = {cause for result in outcome.stimulations for cause in result.faults}
    faults |= {fault.cause for fault in outcome.faults if plan.is_live}
    return {
        "pulses": len(pulses),
        **_timing(scenario, plan, outcome),
        "pattern": pattern_figures(scenario, plan, outcome),
        "current_a": None if in_volts else peak,
        "peak_current_a": max((pulse.peak_a for pulse in pulses), default=0.0),
        "charge_c": outcome.delivered.charge_c,
        "voltage_v": peak if in_volts else None,
        "reached_v": weakest.weaker_peak[1] if weakest else None,
        "phase_s": waveform.longest_phase_clocks / SPI_CLOCK_HZ if waveform else None,
        "waveform": waveform_figures(waveform) if waveform else None,
        "limits": asdict(plan.schedule[-1].stimulation.limits) if plan.schedule else None,
        "history_limits": _history_limits(plan),
        "unbalanced_v_max": max((abs(pulse.unbalanced_v) for pulse in pulses), default=0.0),
        "residual_v_max": max((abs(pulse.residual_v) for pulse in pulses), default=0.0),
        "balance_s_max": max((pulse.balance_s for pulse in pulses), default=0.0),
        "balance_timeouts": sum(pulse.balance_timeouts for pulse in pulses),
        "aborted": any(result.aborted for result in outcome.stimulations)
        or (plan.is_live and any(train.was_aborted for train in outcome.trains)),
        "faults": sorted(faults),
        "settling": _settling(waveform, played_share(plan, 0), outcome)
        if waveform and in_volts
        else None,
        "impedances": [_impedance(measurement) for measurement in measurements],
        "cancellation": _cancellation(plan, outcome),
        "pump": outcome.pump,
        "energy": outcome.energy if pulses else None,
    }


def _history_limits(plan: Plan) -> dict[str, int | None] | None:
    """The history guards' limits, or None if the host did not send them."""
    history = plan.schedule[-1].stimulation.history if plan.schedule else None
    return history._asdict() if history and ACCOUNT.since_version <= plan.core_version else None


def waveform_figures(waveform: Waveform) -> dict[str, Any]:
    return {
        "entries": len(waveform.table.entries),
        "rms_error": waveform.rms_error,
        "peak_error": waveform.peak_error,
        "relative_error": waveform.relative_error,
    }


def _settling(waveform: Waveform, share: float, outcome: Outcome) -> dict[str, float] | None:
    if not waveform.constant_amplitude:
        return None
    step_s = (waveform.edges_clocks[1] - waveform.edges_clocks[0]) / SPI_CLOCK_HZ
    found = settling(outcome.first_pulse, 0, share * waveform.codes[0] * waveform.step, step_s)
    return found._asdict() if found else None


def _impedance(measurement: Measurement) -> dict[str, Any]:
    found = measurement.found
    return {
        "electrode": measurement.electrode,
        "state": found.state if found else "open",
        "r_s_ohm": found.r_s_ohm if found else None,
        "c_dl_f": found.c_dl_f if found else None,
        "z_1khz_ohm": found.z_ohm if found else None,
        "current_a": measurement.current_a,
    }


def _cancellation(plan: Plan, outcome: Outcome) -> dict[str, Any] | None:
    dipole, artifact = plan.cancellation, outcome.artifact
    if not (dipole and plan.waveform and artifact and artifact.cancelled_v):
        return None
    return {
        "electrodes": [dipole.source, dipole.sink],
        "current_a": dipole.code * plan.waveform.step,
        "predicted_db": dipole.predicted_db,
        "suppression_db": 20 * math.log10(artifact.uncancelled_v / artifact.cancelled_v),
        **artifact._asdict(),
    }
