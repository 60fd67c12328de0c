"""The front end that a scenario chooses, and the settings that it cannot honour."""

import dataclasses
from typing import Any

from neurocore_model import front_ends
from neurocore_model.front_ends.interface import FrontEnd, RefusalError, Request
from neurocore_model.host import impedance
from neurocore_model.protocol import nominal

from ..errors import InputError, as_input_error
from ..scenario import Scenario
from ..scenario.block_keys import chosen_keys, section_name
from ..scenario.keys import place_among
from ..scenario.sections import Record


def plan_front_end(scenario: Scenario, channels: int) -> FrontEnd[Any]:
    record = scenario.record
    kind, is_lfp = front_ends.known()[record.front_end], record.band == "lfp"
    usual_step = kind.DEFAULT_GAIN_STEPS[is_lfp] if kind.DEFAULT_GAIN_STEPS else 0
    request = Request(
        chosen_keys(scenario, "record.front_end"),
        channels,
        lfp=is_lfp,
        gain_step=usual_step if record.gain_step is None else record.gain_step,
        lowpass=place_among(nominal.LFP_LOWPASS_HZ, "Hz", "record.lowpass", record.lowpass),
        order=record.decimator_order,
        measures_impedance=scenario.stim.mode == "impedance",
    )
    with as_input_error(kind=RefusalError):
        front_end = kind(request)
    if reason := _what_it_lacks(record, front_end):
        raise InputError(f"the front end {kind.NAME} {reason}")
    return front_end


def _what_it_lacks(record: Record, front_end: FrontEnd[Any]) -> str | None:
    usual, request = Record(), front_end.request
    if record.decimator_order != usual.decimator_order and not front_end.spec.sinc_orders:
        return "has no sinc filter whose order could be chosen. Leave record.decimator_order out"
    if record.gain_step is not None and front_end.DEFAULT_GAIN_STEPS is None:
        return "has no gain steps. Leave record.gain_step out"
    if record.lowpass != usual.lowpass and not front_end.has_lowpass:
        return "has no low-pass in this band that record.lowpass sets. Leave that key out"
    if request.measures_impedance and (reason := impedance.objection(front_end)):
        remedy = "Choose a front end with a low-gain mode"
        if front_end.mode.low_gain_db:
            remedy = "Take record.band=broadband, with a lower gain and the lowest high-pass"
            if dataclasses.fields(front_end.KEYS):
                remedy += f"; see the keys of [{section_name(front_end.NAME)}]"
        return f"cannot measure impedance: it {reason}. {remedy}"
    return None
