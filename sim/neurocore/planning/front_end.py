"""The front end that a scenario chooses, and the settings that it cannot honour."""

from typing import Any

from neurocore_model import front_ends
from neurocore_model.front_ends.interface import FrontEnd, RefusalError, Request
from neurocore_model.protocol import nominal

from ..errors import InputError
from ..scenario import Scenario
from ..scenario.front_end_sections import SECTIONS, section_name
from ..scenario.sections import Record
from ..text.quantities import show

BANDS = {"lfp": nominal.LFP, "broadband": nominal.BROADBAND}


def plan_front_end(scenario: Scenario, channels: int) -> FrontEnd[Any] | None:
    """None is Δ-ΔΣ."""
    record = scenario.record
    _refuse_keys_of_others(scenario)
    if record.lowpass not in nominal.LFP_LOWPASS_HZ:
        raise InputError(
            f"record.lowpass = {show(record.lowpass, 'Hz')} is not available. "
            "Choose 150, 200, 250 or 300 Hz"
        )
    if record.front_end == front_ends.DELTA_SIGMA:
        return None
    kind = front_ends.known()[record.front_end]
    _refuse_what_it_lacks(scenario, kind)
    keys = getattr(scenario, section_name(kind.NAME)).model_dump()
    gain_step = kind.DEFAULT_GAIN_STEP if record.gain_step is None else record.gain_step
    request = Request(
        kind.KEYS(**{name: tuple(v) if isinstance(v, list) else v for name, v in keys.items()}),
        channels,
        lfp=record.band == "lfp",
        gain_step=gain_step or 0,
        lowpass=nominal.LFP_LOWPASS_HZ.index(record.lowpass),
    )
    try:
        return kind(request)
    except RefusalError as error:
        raise InputError(str(error)) from None


def band_of(scenario: Scenario, front_end: FrontEnd[Any] | None) -> nominal.Band:
    return front_end.band if front_end else BANDS[scenario.record.band]


def _refuse_keys_of_others(scenario: Scenario) -> None:
    chosen = scenario.record.front_end
    for name in front_ends.known():
        section = section_name(name)
        changed = getattr(scenario, section).model_dump().items() if name != chosen else ()
        for key, value in changed:
            if value != SECTIONS[section].model_fields[key].default:
                raise InputError(
                    f"{section}.{key} is a setting of {name}, and the front end is {chosen}. "
                    f"Set record.front_end={name}, or leave the key out"
                )


def _refuse_what_it_lacks(scenario: Scenario, kind: type[FrontEnd[Any]]) -> None:
    record, spikes, usual = scenario.record, scenario.spikes, Record()
    wants_spikes = spikes.mode != "off" or spikes.raw or spikes.epochs or spikes.rates
    lacks = {
        "has no sinc filter whose order could be chosen. Leave record.decimator_order out": (
            record.decimator_order != usual.decimator_order
        ),
        "has no gain steps. Leave record.gain_step out": (
            record.gain_step is not None and kind.DEFAULT_GAIN_STEP is None
        ),
        "has no low-pass in this band that record.lowpass sets. Leave that out": (
            record.lowpass != usual.lowpass and not (kind.HAS_LOWPASS and record.band == "lfp")
        ),
        "has no spike path beside it. Leave the keys of spikes out, or take delta-sigma": (
            wants_spikes or scenario.build.spikes
        ),
        "cannot feed the closed loop, whose filters are scaled for Δ-ΔΣ. Take delta-sigma": (
            scenario.loop.source != "none" or scenario.build.closed_loop
        ),
        "cannot measure impedance: the fit knows only the chain of Δ-ΔΣ. Take delta-sigma": (
            scenario.stim.mode == "impedance"
        ),
    }
    if reason := next((reason for reason, applies in lacks.items() if applies), None):
        raise InputError(f"the front end {kind.NAME} {reason}")
