"""The limits that the host declares for a scenario, and the warnings of a plan that breaks them."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from neurocore_model.host import limits
from neurocore_model.host.limits import DerivedLimits, Load
from neurocore_model.host.planned_pulse import PlannedPulse
from neurocore_model.host.stimulation import Balancing, Ceilings, Guards
from neurocore_model.host.waveform import Waveform
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.nominal import BALANCE_STEP_A
from neurocore_model.protocol.registers import BalanceMode
from neurocore_model.protocol.words import SPI_CLOCK_HZ
from neurocore_model.safety import MATERIALS

from ..results.run_warnings import RunWarning
from ..scenario import Scenario
from ..text.quantities import show
from . import analog_parts

#: An attenuator that moves the electrode this far in a cycle, twice the balancer's window and more,
#: keeps the balancing from settling.
MOST_DRAWN_V = 4e-3
#: Adaptive TBCB takes eight cycles to reach its full current, and about as many again to settle.
FEWEST_CYCLES = 16
#: Time steps per voltage level when the current of a voltage pulse is estimated.
STEPS_IN_A_LEVEL = 16


def load_of(scenario: Scenario, config: ChipConfig) -> Load:
    return Load(
        analog_parts.nominal_electrode(scenario),
        analog_parts.safety_limits(scenario),
        analog_parts.stimulator(scenario, config),
        analog_parts.tbcb(scenario, config) if config.tbcb else None,
    )


def currents_of_voltages(
    waveform: Waveform, load: Load, full_scale_a: float
) -> tuple[list[float], list[float]]:
    """Estimates the currents that an ideal voltage loop drives, and how long each flows."""
    cell, held_v = load.electrode, 0.0
    currents_a, durations_s = [], []
    for code, (start, end) in zip(waveform.codes, pairwise(waveform.edges_clocks), strict=True):
        step_s = (end - start) / SPI_CLOCK_HZ / STEPS_IN_A_LEVEL
        settled = -math.expm1(-step_s / (cell.r_s_ohm * cell.c_dl_f))
        for _ in range(STEPS_IN_A_LEVEL):
            wanted_a = (code * waveform.step - held_v) * settled * cell.c_dl_f / step_s
            currents_a.append(max(-full_scale_a, min(wanted_a, full_scale_a)) if code else 0.0)
            durations_s.append(step_s)
            held_v += currents_a[-1] * step_s / cell.c_dl_f
    return currents_a, durations_s


def plan_guards(
    scenario: Scenario,
    load: Load,
    balancing: Balancing,
    pulse: PlannedPulse,
    note: Callable[[str], None],
) -> Guards:
    """The guards' settings. An unsafe plan is sent with a warning, since the chip must stop it."""
    keys = scenario.limits
    derived = limits.derive_limits(load, balancing, pulse)
    is_overridden = (keys.phase_charge or 0) > limits.allowed_phase_charge_c(load)
    for text in _objections(scenario, load, derived, balancing, pulse, is_overridden):
        note(RunWarning("unsafe-plan", text))
    history = derived.history
    if is_overridden:
        unlimited = load._replace(safety=MATERIALS["dummy"])
        history = limits.derive_limits(unlimited, balancing, pulse).history
    return Guards(
        limits=replace(
            derived.limits,
            **_given(1e9, phase_charge_nc=keys.phase_charge, net_charge_nc=keys.net_charge),
            **_given(1e6, longest_phase_us=keys.phase_time, shortest_rest_us=keys.rest),
        ),
        history=history._replace(**_given(1e9, account_nc=keys.account)),
        ceilings=Ceilings(
            **_given(1e9, phase_nc=keys.charge_ceiling),
            **_given(1e6, amplitude_ua=keys.current_ceiling),
        ),
        watchdog_clocks=round((keys.watchdog or 0) * SPI_CLOCK_HZ),
    )


def _given(scale: float, **values: float | None) -> dict[str, int]:
    return {
        name: limits.rounded_down(value * scale)
        for name, value in values.items()
        if value is not None
    }


def _objections(
    scenario: Scenario,
    load: Load,
    derived: DerivedLimits,
    balancing: Balancing,
    pulse: PlannedPulse,
    is_overridden: bool,
) -> list[str]:
    history, texts = derived.history, []
    if is_overridden:
        return [
            "limits.phase_charge is more than the electrode allows, so the guards do not protect "
            "the electrode. Leave the key unset, or describe the electrode with electrode.* and "
            "safety.*"
        ]
    if not derived.covers_history:
        texts.append(
            "an electrode that TBCB calls balanced may already be past its safety limits, so no "
            "guard can hold the electrode to them. Check electrode.area, electrode.c_dl, "
            "electrode.r_f and stim.trim"
        )
    if pulse.is_known and derived.share < 1:
        texts.append(
            f"the pulse asks for {show(pulse.run_up_c, 'C', 3)} a phase, but the electrode's "
            f"limits leave room for {show(derived.limits.phase_charge_nc * 1e-9, 'C', 3)} at this "
            "rate, so the chip will stop the pulse. Lower the pulse's amplitude or stim.phase, "
            "lengthen stim.period, or correct electrode.*"
        )
    if scenario.limits.account is None and derived.most_pulses < pulse.pulses:
        full_s = history.full_discharge_clocks / SPI_CLOCK_HZ
        texts.append(
            "nothing shows the chip that the electrode is empty after a pulse, and the charge that "
            f"may be left passes {show(history.account_nc * 1e-9, 'C', 3)} with pulse "
            f"{derived.most_pulses + 1:,.0f}, so the chip will end the train. Choose stim.balance "
            f"= tbcb, or passive with a stim.discharge_time of {show(full_s, 's', 3)}"
        )
    elif (scenario.limits.account or 0) >= (history.account_nc + 1) * 1e-9 and math.isfinite(
        derived.most_pulses
    ):
        texts.append(
            f"limits.account is more than the {show(history.account_nc * 1e-9, 'C', 3)} that the "
            "electrode may keep, so only the safety monitor judges what is left"
        )
    if balancing.mode == BalanceMode.TBCB and derived.share == 1 and not history.cycle_budget_nc:
        texts.append(
            "the electrode's limits leave less than 1 nC beside the pulse, which is the smallest "
            "budget for a cycle of TBCB, so the chip will stop the balancing. Choose stim.balance "
            "= passive, or lower the pulse's charge"
        )
    pack_c = balancing.level * BALANCE_STEP_A * balancing.tick_clocks / SPI_CLOCK_HZ
    if balancing.mode == BalanceMode.CHARGE_PACKS and pack_c > history.cycle_budget_nc * 1e-9:
        texts.append(
            f"a charge pack is {show(pack_c, 'C', 3)}, but the electrode allows "
            f"{show(history.cycle_budget_nc * 1e-9, 'C', 3)}, so the chip will stop the balancing. "
            "Lower stim.pack_time or stim.balance_current"
        )
    if balancing.runs_cycles and derived.share == 1:
        texts += _attenuator_objections(load, balancing, history.attenuator_clocks)
    return texts


def _attenuator_objections(load: Load, balancing: Balancing, limit_clocks: int | None) -> list[str]:
    if load.tbcb is None or limit_clocks is None:
        return []
    cycle_c = load.tbcb.drawn_a * balancing.attenuating_clocks / SPI_CLOCK_HZ
    cycles = limit_clocks // balancing.attenuating_clocks
    draws = f"the balancer's attenuator draws {show(cycle_c, 'C', 3)} from the electrode a cycle"
    if cycle_c > load.electrode.c_dl_f * MOST_DRAWN_V:
        return [
            f"{draws}, which can keep the balancing from settling until the chip stops it. "
            "Choose stim.balance = passive, or a larger electrode.c_dl"
        ]
    if cycles < min(balancing.max_cycles, FEWEST_CYCLES):
        return [
            f"{draws}, and the electrode's limits leave room for {cycles} such cycles beside the "
            "pulse, so the chip may stop the balancing. Choose stim.balance = passive, or lower "
            "the pulse's charge"
        ]
    return []
