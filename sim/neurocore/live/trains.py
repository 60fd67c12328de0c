"""Puts the trains and the amplitudes that a live host asks for into the chip's units."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from neurocore_model.host.waveform import Waveform
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.words import Command
from neurocore_tb.board.plan import Plan, Scheduled

from ..errors import InputError, as_input_error
from ..planning import analog_parts, chip_config
from ..planning.schedule import plan_schedule
from ..planning.stimulation import StimPlanner
from ..request import Request
from ..scenario import Scenario, load_scenario
from ..text import quantities
from ..text.quantities import show


class PlannedTrain(NamedTuple):
    scenario: Scenario
    #: The train comes last, after any calibration.
    schedule: tuple[Scheduled, ...]
    waveform: Waveform
    notes: list[str]


def plan_train(request: Request, plan: Plan, settings: Mapping[str, object]) -> PlannedTrain:
    """The setup's train, with other values for some keys of [stim] and [limits]."""
    for key in settings:
        if not key.startswith(("stim.", "limits.")):
            raise InputError(f"{key} is no key of a train. Give keys of [stim] and [limits] only")
    setup = load_scenario(request.scenario, request.overrides)
    scenario = load_scenario(request.scenario, {**request.overrides, **settings})
    if not scenario.stim.pulses or scenario.stim.mode == "impedance":
        raise InputError(
            "the setup has no pulse train. Give stim.pulses, and a stim.mode of current or voltage"
        )
    if _hardware(scenario, plan) != _hardware(setup, plan):
        raise InputError(
            f"one of {', '.join(settings)} changes the build or the stimulator's circuit, which "
            "cannot change while the chip runs. Give that key to neurocore.configure"
        )
    notes: list[str] = []
    planner = StimPlanner(scenario, plan.config, notes.append)
    schedule = plan_schedule(planner, plan.record)
    assert planner.waveform is not None
    return PlannedTrain(scenario, schedule, planner.waveform, notes)


def _hardware(scenario: Scenario, plan: Plan) -> tuple[object, ...]:
    config = chip_config(scenario, plan.record.stream.channels)
    parts = analog_parts.stimulator, analog_parts.tbcb, analog_parts.pump
    return config, *(part(scenario, config) for part in parts)


def amplitude_codes(
    train: PlannedTrain, config: ChipConfig, peak: float | str, electrodes: Iterable[int] | None
) -> tuple[dict[int, int], float]:
    """The code of each LCU for a pulse with this peak, and the peak that the codes give."""
    waveform, stimulation = train.waveform, train.schedule[-1].stimulation
    if stimulation.steering:
        raise InputError(
            "the controller sets this train's amplitude, so the chip would ignore another. Leave "
            "controller.enable out of the setup, or start a train with another stim.current"
        )
    unit = "V" if stimulation.voltage_loop else "A"
    with as_input_error(f"the amplitude {peak!r} "):
        wanted = quantities.parse(peak, unit)
    if any(each.command in (Command.LSB_UP, Command.LSB_DOWN) for each in waveform.table.entries):
        raise InputError(
            "this pulse's table moves the amplitude in single steps, so another amplitude would "
            "change the pulse's shape. Stop the train, and start one with another stim.current"
        )
    # Each level of the pulse must stay a whole number of steps.
    unit_code = math.gcd(waveform.amplitude, *waveform.codes)
    peak_units = max(map(abs, waveform.codes)) // unit_code
    step, most = peak_units * waveform.step, ((1 << config.stim_code_bits) - 1) // peak_units
    if not 0 <= (units := round(wanted / step)) <= most:
        raise InputError(
            f"the amplitude {show(wanted, unit)} is outside the train's range. Choose from 0 to "
            f"{show(most * step, unit)}, or start a train with a higher amplitude"
        )
    sources = stimulation.lcus(config)
    chosen = {source.electrode for source in sources.values()}
    if electrodes is not None:
        if others := set(electrodes := list(electrodes)) - chosen:
            raise InputError(
                f"the train does not use electrode {others.pop()}. Choose from {chosen}"
            )
        chosen = set(electrodes)
    codes = {
        lcu: round(source.amplitude * units / unit_code)
        for lcu, source in sources.items()
        if source.electrode in chosen
    }
    return codes, units * step
