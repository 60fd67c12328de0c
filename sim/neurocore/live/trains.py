"""Puts the trains and the amplitudes that a live host asks for into the chip's units."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from neurocore_model.host.waveform import Waveform
from neurocore_model.protocol.config import ChipConfig
from neurocore_tb.board.plan import Plan, Scheduled

from ..errors import InputError, as_input_error
from ..planning import analog_parts, chip_config
from ..planning.amplitudes import Scale, scale_of, wanted_peaks, with_returns
from ..planning.fine_range import with_fine_range
from ..planning.pattern import one_train
from ..planning.schedule import plan_schedule
from ..planning.stimulation import StimPlanner
from ..request import Request
from ..scenario import Scenario, load_scenario
from ..scenario.rate_keys import overridden
from ..scenario.stim_sections import Stim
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
    scenario = load_scenario(request.scenario, overridden(request.overrides, settings))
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
    remedy = ", and play the pattern with start_train and set_amplitude"
    schedule = plan_schedule(planner, plan.record, one_train(planner, "start_train", remedy))
    assert planner.waveform is not None
    return PlannedTrain(scenario, schedule, planner.waveform, notes)


def _hardware(scenario: Scenario, plan: Plan) -> tuple[object, ...]:
    # A train takes the ranges that the chip has, whichever it would have had built.
    as_built = with_fine_range(scenario, plan.config.fine_range)
    config = chip_config(as_built, plan.record.stream.channels)
    parts = analog_parts.stimulator, analog_parts.tbcb, analog_parts.pump
    return config, *(part(scenario, config) for part in parts)


def amplitude_codes(
    train: PlannedTrain, config: ChipConfig, peak: object, electrodes: Iterable[int] | None
) -> tuple[dict[int, int], float]:
    """The code of each LCU for a pulse with this peak, and the peak that the codes give."""
    stim, stimulation = train.scenario.stim, train.schedule[-1].stimulation
    if stimulation.steering:
        raise InputError(
            "the controller sets this train's amplitude, so the chip would ignore another. Leave "
            "controller.enable out of the setup, or start a train with another stim.current"
        )
    unit = "V" if stimulation.voltage_loop else "A"
    scale = scale_of(train.waveform, config)
    if scale is None:
        raise InputError(
            "this pulse's table moves the amplitude in single steps, so another amplitude would "
            "change the pulse's shape. Stop the train, and start one with another stim.current"
        )
    sources = stimulation.lcus(config)
    if isinstance(stim.current, list) or isinstance(peak, list):
        if electrodes is not None or stim.protect:
            raise InputError(
                "with a current for each electrode, the returns share the sum, so all amplitudes "
                "change together. Leave `electrodes` and stim.protect out, and give a list of peaks"
            )
        units = _units_of_each(stim, scale, peak, unit)
        returns = [each.electrode for each in sources.values() if each.electrode not in units]
        shared = with_returns(units, returns, config)
        _require_in_range(max(shared.values()), scale, unit, "a return's amplitude")
        codes = {lcu: shared[source.electrode] * scale.code for lcu, source in sources.items()}
        return codes, max(units.values()) * scale.unit
    count = _units(peak, scale, unit)
    chosen = {source.electrode for source in sources.values()}
    if electrodes is not None:
        if (
            others := set(
                electrodes := list(electrodes) if isinstance(electrodes, Iterable) else [electrodes]
            )
            - chosen
        ):
            raise InputError(
                f"the train does not use electrode {others.pop()}. Choose from {chosen}"
            )
        chosen = set(electrodes)
    codes = {
        lcu: round(source.amplitude * count * scale.code / train.waveform.amplitude)
        for lcu, source in sources.items()
        if source.electrode in chosen
    }
    return codes, count * scale.unit


def _units_of_each(stim: Stim, scale: Scale, peak: object, unit: str) -> dict[int, int]:
    """A single peak is the strongest electrode's, and the others keep their ratios to it."""
    if not isinstance(peak, list):
        peaks, strongest = wanted_peaks(stim), _units(peak, scale, unit)
        return {n: round(strongest * own / max(peaks.values())) for n, own in peaks.items()}
    if len(peak) != len(stim.electrodes):
        raise InputError(
            f"{len(peak)} peaks do not suit stim.electrodes = {stim.electrodes}. Give one for each"
        )
    return {n: _units(own, scale, unit) for n, own in zip(stim.electrodes, peak, strict=True)}


def _units(peak: object, scale: Scale, unit: str) -> int:
    with as_input_error(f"the amplitude {peak!r} "):
        units = quantities.parse(peak, unit) / scale.unit
    _require_in_range(units, scale, unit, "the amplitude")
    return round(units)


def _require_in_range(units: float, scale: Scale, unit: str, what: str) -> None:
    if not 0 <= round(units) <= scale.most_units:
        raise InputError(
            f"{what} {show(units * scale.unit, unit)} is outside the train's range. Choose from 0 "
            f"to {show(scale.most_units * scale.unit, unit)}, or start a train with a higher "
            "amplitude"
        )
