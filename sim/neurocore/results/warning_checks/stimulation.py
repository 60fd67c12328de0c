"""Whether the electrodes got the pulses that were asked for, and what those pulses left."""

from collections.abc import Iterator

from ...planning.amplitudes import wanted_peaks
from ...planning.waveform import fine_range_hint, wanted_shape
from ...text.quantities import show
from ...text.wording import counted, ranges
from ..pattern_results import deliveries, levels_of, played_peaks
from ..run_warnings import RunWarning
from ..stim_results import LATE_SHARE, weakest_swing
from .subject import Subject

#: A level may be off by this share. The compiler allows a shape as much by default.
AMPLITUDE_TOLERANCE = 0.1
#: Peak-to-peak ripple over the level. A stable up/down loop always hunts over several steps,
#: and an unstable one swings by about its level or more.
MOST_RIPPLE_SHARE = 0.5
#: A quarter of the monitor's limit for platinum, and 25 times what active balancing leaves.
MOST_RESIDUAL_V = 50e-3
_ACTIVE_BALANCERS = ("tbcb", "charge-packs")


def late_pulses(run: Subject) -> Iterator[RunWarning]:
    stim, keys = run.figures["stim"], run.scenario.stim
    # The closed loop may well begin a train just before the recording ends.
    outside = 0 if run.plan.loop or run.plan.is_live else stim["pulses"] - stim["recorded_pulses"]
    after_the_end = f"{counted(outside, 'pulse')} began after the recording's end"
    if stim["late_pulses"]:
        period_s = run.outcome.trains[-1].period_s if run.plan.is_live else keys.period
        effect, remedy = "", "Lower stim.frequency" if keys.frequency else "Raise stim.period"
        if stim["pattern"] and not _is_off_rate(stim["rate_hz"], period_s):
            remedy = f"The host needs time between trains, so lengthen the pauses. {remedy}"
        else:
            effect = (
                f", so {show(stim['rate_hz'], 'Hz')} were delivered where {keys.rate_key} asks "
                f"for {show(1 / period_s, 'Hz')}"
            )
        yield RunWarning(
            "late-pulses",
            f"{stim['late_pulses']:,} of {stim['pulses']:,} pulses came late{effect}"
            f"{f', and {after_the_end}' * (outside > 0)}. A pulse and its balancing took up to "
            f"{show(_longest_pulse_s(run), 's', 3)}. {remedy}, or balance faster with "
            "stim.balance or stim.balance_current",
        )
    elif keys.frequency and not run.plan.is_live and _is_off_rate(stim["rate_hz"], keys.period):
        yield RunWarning(
            "late-pulses",
            f"{show(stim['rate_hz'], 'Hz')} were delivered where stim.frequency asks for "
            f"{show(keys.frequency, 'Hz')}. Choose one whose period is a multiple of 125 ns",
        )
    elif outside:
        yield RunWarning("late-pulses", f"{after_the_end}. Raise duration, or lower stim.start")


def _is_off_rate(rate_hz: float | None, period_s: float) -> bool:
    return rate_hz is not None and abs(rate_hz * period_s - 1) > LATE_SHARE


def _longest_pulse_s(run: Subject) -> float:
    return max(pulse.end_s - pulse.start_s for pulse in run.outcome.pulses)


def missing_pulses(run: Subject) -> Iterator[RunWarning]:
    stim, keys = run.figures["stim"], run.scenario.stim
    # A user who leaves stim.pulses at its default has asked for no particular number. Without
    # active balancing, though, charge builds up, and the first pulses say little of the last.
    any_count_will_do = "pulses" not in keys.model_fields_set and keys.balance in _ACTIVE_BALANCERS
    if run.plan.loop or run.plan.is_live or run.was_cut_short or any_count_will_do:
        return
    if stim["pulses"] < stim["pulses_asked"]:
        count = "stim.steps or stim.step_pulses" if keys.pattern == "steps" else "stim.pulses"
        yield RunWarning(
            "missing-pulses",
            f"the recording has room for {stim['pulses']:,} of the {stim['pulses_asked']:,} "
            f"pulses, so the verdict does not cover the whole train. Raise duration, or lower "
            f"{count}",
        )


def amplitude(run: Subject) -> Iterator[RunWarning]:
    stim, keys, waveform = run.figures["stim"], run.scenario.stim, run.plan.waveform
    if waveform is None:
        return
    key, unit = ("stim.voltage", "V") if keys.mode == "voltage" else ("stim.current", "A")
    key = "stim.samples" if keys.shape == "sampled" else key
    asked, compiled = wanted_shape(keys).peak, stim["voltage_v"] or stim["current_a"]
    peaks = f"the pulses peak at {show(compiled, unit)}, where {show(asked, unit)} was asked for"
    rounding = peaks if _is_off(compiled - asked, asked) else None
    if rounding and levels_of(run.plan)[-1].share < 1:
        text = (
            f"{peaks}, since they end before the {keys.pattern} can. Raise duration or stim.pulses"
        )
        yield RunWarning("amplitude", text)
    elif rounding := rounding or _worst_rounding(run, unit):
        yield RunWarning(
            "amplitude",
            f"{rounding}. The stimulator has steps of {show(waveform.step, unit)} here. Give {key} "
            f"a level that it has, or choose another stim.stimulator"
            + fine_range_hint(keys, run.plan.config),
        )
    if keys.mode == "voltage" and not run.was_cut_short:
        yield from _voltage_loop(run)
    is_planned = stim["pattern"] or keys.has_several_amplitudes
    is_played = not (run.was_cut_short or run.plan.loop or run.plan.is_live)
    if keys.mode == "current" and is_planned and is_played:
        yield from _other_than_planned(run)


def _worst_rounding(run: Subject, unit: str) -> str | None:
    """Judges each electrode's amplitude, and each of `steps`. A ramp is free on its way up."""
    keys, levels = run.scenario.stim, levels_of(run.plan)
    if not keys.has_several_amplitudes:
        return None
    found = [
        (played_peaks(run.plan, level)[electrode], level.share * peak, electrode)
        for level in (levels[-1:] if keys.is_ramped else levels)
        for electrode, peak in wanted_peaks(keys).items()
        if peak
    ]
    played, asked, electrode = max(found, key=lambda each: abs(each[0] / each[1] - 1))
    text = (
        f"electrode {electrode} gets {show(played, unit)}, where {show(asked, unit)} was asked for"
    )
    return text if _is_off(played - asked, asked) else None


def _other_than_planned(run: Subject) -> Iterator[RunWarning]:
    delivered = deliveries(run.plan, run.outcome)
    if wrong := [
        each for each in delivered if _is_off(each.peak_a - each.planned_a, each.planned_a)
    ]:
        first, count = wrong[0], len({each.pulse for each in wrong})
        yield RunWarning(
            "amplitude",
            f"{counted(count, 'pulse')} missed the planned amplitude: pulse {first.pulse + 1:,} "
            f"peaked at {show(first.peak_a, 'A', 3)} on electrode {first.electrode}, not at "
            f"{show(first.planned_a, 'A', 3)}. The host must send each new amplitude within one "
            "period, so lower stim.frequency; or lower stim.dac_sigma",
        )


def _voltage_loop(run: Subject) -> Iterator[RunWarning]:
    weakest = weakest_swing(run.scenario, run.plan, run.outcome)
    settling = run.figures["stim"]["settling"]
    level_v = run.figures["stim"]["voltage_v"]
    remedy = "Raise stim.loop_current or stim.phase, or lower stim.voltage"
    if not run.scenario.stim.calibrate:
        remedy = "Set stim.calibrate=true"
    if weakest and weakest.weaker_peak[0] < 1 - AMPLITUDE_TOLERANCE:
        reached, wanted = (
            " to ".join(show(peak_v, "V", 3) for peak_v in swing_v)
            for swing_v in (weakest.reached_v, weakest.wanted_v)
        )
        text = f"electrode {weakest.electrode} went from {reached}, not from {wanted}. {remedy}"
    elif settling and settling["ripple_v"] > MOST_RIPPLE_SHARE * level_v:
        text = (
            f"on electrode {run.plan.probed_electrode} the voltage still moves by "
            f"{show(settling['ripple_v'], 'V', 3)} in the last third of a phase of "
            f"{show(level_v, 'V')}. Set stim.loop_fast=true, lower stim.loop_current, or raise "
            "stim.phase"
        )
    elif settling and _is_off(settling["error_v"], level_v):
        text = (
            f"on electrode {run.plan.probed_electrode} the voltage settles "
            f"{show(abs(settling['error_v']), 'V', 3)} from its level of {show(level_v, 'V')}. "
            f"{remedy}"
        )
    else:
        return
    yield RunWarning("amplitude", text)


def _is_off(error: float, level: float) -> bool:
    return abs(error) > AMPLITUDE_TOLERANCE * abs(level)


def residual(run: Subject) -> Iterator[RunWarning]:
    balance = run.scenario.stim.balance
    electrodes = {
        electrode
        for pulse in run.outcome.pulses
        for electrode, left_v in pulse.each_residual_v.items()
        if abs(left_v) > MOST_RESIDUAL_V
    }
    if balance == "none" or not electrodes:
        return
    remedy = {
        "passive": "Raise stim.discharge_time and stim.period, or set stim.balance=tbcb",
        "charge-packs": "Lower stim.pack_time or stim.balance_current",
        "tbcb": "Set stim.adaptive=true, lower stim.balance_current, or check stim.trim",
    }[balance]
    if run.outcome.supplied.resets_s:
        remedy = "A reset can cut the discharge short. Raise supply.storage"
    yield RunWarning(
        "residual",
        f"balancing left up to {show(run.figures['stim']['residual_v_max'], 'V', 3)} on "
        f"electrode{'s' * (len(electrodes) > 1)} {ranges(sorted(electrodes))}. {remedy}",
    )
