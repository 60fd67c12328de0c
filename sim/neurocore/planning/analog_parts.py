"""The analog models' parameters, from a scenario."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from neurocore_model import analog, stimulators
from neurocore_model.analog.parts.constant_phase import ConstantPhase
from neurocore_model.analog.parts.modelled_array import ModelledArray
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.safety import MATERIALS, SafetyLimits
from neurocore_model.stimulators.interface import Pump

from ..errors import InputError
from ..scenario import Scenario
from ..text.wording import ranges
from .contacts import contact

OPEN_OHM = 1e9
SHORT_OHM = 1.0


def nominal_electrode(scenario: Scenario) -> analog.Electrode:
    """The electrode that the host plans for, which is the smallest of those that are pulsed."""
    pulsed = [*scenario.stim.electrodes, *scenario.stim.returns] or [0]
    return min((contact(scenario, max(n, 0)) for n in pulsed), key=lambda cell: cell.area_m2)


def electrodes(scenario: Scenario, config: ChipConfig) -> tuple[analog.Electrode, ...]:
    each = [contact(scenario, number) for number in range(config.electrodes)]
    for number in checked_electrodes("electrode.open", scenario.electrode.open, config):
        each[number] = replace(each[number], r_s_ohm=OPEN_OHM)
    for number in checked_electrodes("electrode.shorted", scenario.electrode.shorted, config):
        # The short bridges the cell, so no double layer charges and no Faradaic current flows.
        each[number] = replace(each[number], r_s_ohm=SHORT_OHM, c_dl_f=1.0)
    return tuple(each)


def electrode_array(scenario: Scenario, config: ChipConfig) -> Callable[..., analog.ElectrodeArray]:
    keys = scenario.electrode
    if keys.alpha == 1:
        return analog.ElectrodeArray
    cells = {n: contact(scenario, n) for n in sound_electrodes(scenario, config)}
    circuits = {cell: ConstantPhase(cell, keys.alpha) for cell in set(cells.values())}
    return partial(ModelledArray, {number: circuits[cell] for number, cell in cells.items()})


def sound_electrodes(scenario: Scenario, config: ChipConfig) -> list[int]:
    damaged = {*scenario.electrode.open, *scenario.electrode.shorted}
    return [number for number in range(config.electrodes) if number not in damaged]


def checked_electrodes(key: str, numbers: Sequence[int], config: ChipConfig) -> list[int]:
    if not all(0 <= number < config.electrodes for number in numbers):
        raise InputError(
            f"{key} = {list(numbers)} does not fit the {config.electrodes} electrodes that can be "
            f"stimulated. Choose from 0 to {config.electrodes - 1}"
        )
    return sorted(set(numbers))


def safety_limits(scenario: Scenario) -> SafetyLimits:
    keys, density = scenario.safety, scenario.safety.charge_density_uc_cm2
    given = {
        "charge_density_c_per_m2": None if density is None else density / 100,
        "shannon_k": keys.shannon_k,
        "window_low_v": keys.window_low,
        "window_high_v": keys.window_high,
        "mean_current_a": keys.mean_current,
        "mean_voltage_v": keys.mean_voltage,
    }
    material = MATERIALS[scenario.electrode.material]
    return replace(material, **{name: value for name, value in given.items() if value is not None})


def note_what_flatters(scenario: Scenario, note: Callable[[str], None]) -> None:
    """Notes the keys that can make a stimulation's figures look better than they are."""
    stim, electrode = scenario.stim, scenario.electrode
    if given := scenario.safety.model_dump(exclude_none=True):
        keys = ", ".join(f"safety.{name}" for name in given)
        note(f"safety is judged by {keys}, in place of the limits for {electrode.material}")
    shorted = sorted({*stim.electrodes, *stim.returns} & {*electrode.shorted})
    if shorted and stim.mode != "impedance":
        note(
            f"electrode.shorted has the pulsed electrode{'s' * (len(shorted) > 1)} "
            f"{ranges(shorted)}. A short holds no charge, so it looks balanced and safe"
        )


def stimulator(scenario: Scenario, config: ChipConfig) -> analog.Stimulator:
    stim = scenario.stim
    return analog.Stimulator(
        mismatch=stim.mismatch,
        mismatch_sigma=stim.mismatch_sigma,
        compliance_v=stim.compliance or config.stim.compliance_v,
        kind=config.stimulator,
        dac_sigma=stim.dac_sigma,
    )


def tbcb(scenario: Scenario, config: ChipConfig) -> analog.TbcbAnalog:
    levels: dict[Literal["cp1", "cp2"], str | None] = {
        "cp1": scenario.events.stuck_cp1,
        "cp2": scenario.events.stuck_cp2,
    }
    stuck = tuple(
        analog.StuckComparator(channel, pin, int(level == "high"))
        for pin, level in levels.items()
        for channel in range(config.stim_channels)
        if level
    )
    if not config.stim.body_v:
        return analog.TbcbAnalog(stuck=stuck)
    trim_ohm = (
        nominal_electrode(scenario).r_s_ohm if scenario.stim.trim is None else scenario.stim.trim
    )
    return analog.TbcbAnalog(body_v=config.stim.body_v, trim_ohm=trim_ohm, stuck=stuck)


def tissue(scenario: Scenario) -> analog.Tissue:
    keys = scenario.tissue
    positions_m = tuple(map(tuple, scenario.electrode.positions))
    is_full = keys.space == "full"
    return analog.Tissue(keys.conductivity, keys.pitch, keys.columns, positions_m, is_full)


def pump(scenario: Scenario, config: ChipConfig) -> type[Pump] | None:
    model = stimulators.model_of(config.stimulator).pump
    if scenario.stim.pump and model is None:
        raise InputError(f"the {config.stim.title} has no charge pump. Leave stim.pump out")
    return model if scenario.stim.pump else None
