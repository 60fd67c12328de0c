"""Whether the electrodes got the pulses that were asked for, and what those pulses left."""

from collections.abc import Iterator

from ...planning.waveform import wanted_shape
from ...text.quantities import show
from ...text.wording import counted, ranges
from ..run_warnings import RunWarning
from ..stim_results import weakest_swing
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
        yield RunWarning(
            "late-pulses",
            f"{stim['late_pulses']:,} of {stim['pulses']:,} pulses came late, so "
            f"{show(stim['rate_hz'], 'Hz')} were delivered where stim.period asks for "
            f"{show(1 / period_s, 'Hz')}{f', and {after_the_end}' * (outside > 0)}. A pulse and "
            f"its balancing took up to {show(_longest_pulse_s(run), 's', 3)}. Raise stim.period, "
            "or balance faster with stim.balance or stim.balance_current",
        )
    elif outside:
        yield RunWarning("late-pulses", f"{after_the_end}. Raise duration, or lower stim.start")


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
        yield RunWarning(
            "missing-pulses",
            f"the recording has room for {stim['pulses']:,} of the {stim['pulses_asked']:,} "
            "pulses, so the verdict does not cover the whole train. Raise duration, or lower "
            "stim.pulses",
        )


def amplitude(run: Subject) -> Iterator[RunWarning]:
    stim, keys, waveform = run.figures["stim"], run.scenario.stim, run.plan.waveform
    if waveform is None:
        return
    key, unit = ("stim.voltage", "V") if keys.mode == "voltage" else ("stim.current", "A")
    key = "stim.samples" if keys.shape == "sampled" else key
    asked, compiled = wanted_shape(keys).peak, stim["voltage_v"] or stim["current_a"]
    if _is_off(compiled - asked, asked):
        yield RunWarning(
            "amplitude",
            f"the pulses peak at {show(compiled, unit)}, where {show(asked, unit)} was asked for. "
            f"The stimulator has steps of {show(waveform.step, unit)} here. Give {key} a level "
            "that it has, or choose another stim.stimulator",
        )
    if keys.mode == "voltage" and not run.was_cut_short:
        yield from _voltage_loop(run)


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
