"""Whether each electrode was measured, and whether the measurement matches the electrode."""

import math
from collections.abc import Iterator
from typing import Any

from neurocore_model.analog.parts.constant_phase import impedance_ohm
from neurocore_model.host.impedance import (
    ACCURACY_DB,
    PULSE_CLOCKS,
    SHORTED_OHM,
    SPECIFIED_HZ,
    pulse_clocks_for,
)

from ...scenario.keys import BUILT_IN_MODEL
from ...text.quantities import show
from ...text.wording import ranges
from ..run_warnings import RunWarning
from .subject import Subject


def unresolved(run: Subject) -> Iterator[RunWarning]:
    keys = run.scenario.stim
    if keys.mode != "impedance" or not run.plan.schedule:
        return
    found = {each["electrode"]: each for each in run.figures["stim"]["impedances"]}
    at_compliance = {
        electrode
        for result in run.outcome.stimulations
        for electrode in result.faults.get("compliance", ())
    }
    fitted = [each for each in found.values() if each["state"] == "ok"]
    shorten = "Lower stim.phase, to 100 µs at least"
    if pulse_clocks_for(keys.phase, run.plan.record.front_end) == PULSE_CLOCKS[0]:
        shorten = "No stim.phase is short enough for such an electrode"
    weaken = "Lower stim.phase if C_DL is small"
    if run.plan.config.stim.test_steps_a and not run.plan.config.fine_range:
        weaken = "A core with build.fine_range=true has weaker test currents"
    doubts = {
        "no measurement arrived whole. Mend any other warning first, or set signal.kind=silence": [
            electrode for electrode in keys.electrodes if electrode not in found
        ],
        "the answer is beyond the recorder's range, so `open` may only mean a high impedance. "
        f"{weaken}": [
            electrode
            for electrode, each in found.items()
            if each["state"] == "open" and electrode not in at_compliance
        ],
        f"R_S · C_DL is too brief for R_S to be resolved. {shorten}": [
            each["electrode"] for each in fitted if each["r_s_ohm"] is None
        ],
        "the pulse leaves too little voltage for C_DL to be resolved. Raise stim.phase": [
            each["electrode"] for each in fitted if each["c_dl_f"] is None
        ],
    }
    for doubt, electrodes in doubts.items():
        if electrodes:
            where = f"electrode{'s' * (len(electrodes) > 1)} {ranges(sorted(set(electrodes)))}"
            yield RunWarning("impedance", f"on {where}, {doubt}")


def inaccurate(run: Subject) -> Iterator[RunWarning]:
    """Warns of a wrong measurement, which only the bench can see: it knows the electrodes."""
    if run.scenario.electrode.model not in (None, BUILT_IN_MODEL):
        return
    errors = {each["electrode"]: _errors(run, each) for each in run.figures["stim"]["impedances"]}
    if wrong := sorted(electrode for electrode, texts in errors.items() if texts):
        others = f", and so is that of {ranges(wrong[1:])}" if wrong[1:] else ""
        yield RunWarning(
            "impedance",
            f"the measurement of electrode {wrong[0]} is more than {ACCURACY_DB} dB off{others}: "
            f"{'; '.join(errors[wrong[0]])}. The fit assumes the nominal current, a quiet signal "
            "and little leak. Lower stim.mismatch, set signal.kind=silence, or raise electrode.r_f",
        )


def _errors(run: Subject, found: dict[str, Any]) -> list[str]:
    true = run.plan.electrodes[found["electrode"]]
    if found["state"] == "shorted":
        is_wrong = true.r_s_ohm > SHORTED_OHM and _is_off(SHORTED_OHM, true.r_s_ohm)
        return [f"it reads as shorted, and R_S is {show(true.r_s_ohm, 'Ω', 3)}"] * is_wrong
    z_ohm = abs(impedance_ohm(true, run.scenario.electrode.alpha, SPECIFIED_HZ))
    pairs = {
        "R_S": (found["r_s_ohm"], true.r_s_ohm, "Ω"),
        "C_DL": (found["c_dl_f"], true.c_dl_f, "F"),
        "|Z|": (found["z_1khz_ohm"], z_ohm, "Ω"),
    }
    return [
        f"{name} reads {show(value, unit, 3)} for {show(true_value, unit, 3)}"
        for name, (value, true_value, unit) in pairs.items()
        if value is not None and _is_off(value, true_value)
    ]


def _is_off(value: float, true_value: float) -> bool:
    return abs(20 * math.log10(value / true_value)) > ACCURACY_DB
