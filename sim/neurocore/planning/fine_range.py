"""Whether a run that leaves `build.fine_range` unset needs the finer ranges."""

from typing import Any

from neurocore_model.front_ends.interface import FrontEnd
from neurocore_model.host import impedance
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.words import SPI_CLOCK_HZ

from ..scenario import Scenario
from . import analog_parts
from .waveform import gains_by_fine_range, wanted_shape


def with_fine_range(scenario: Scenario, is_built: bool) -> Scenario:
    build = scenario.build.model_copy(update={"fine_range": is_built})
    return scenario.model_copy(update={"build": build})


def needs_fine_range(scenario: Scenario, config: ChipConfig, front_end: FrontEnd[Any]) -> bool:
    """A single current that `config` can play at all keeps that build, even if it is rounded."""
    stim, step_a = scenario.stim, config.stim.steps_a[0]
    if not (stim.pulses and config.stim.fine_steps_a):
        return False
    if stim.mode != "impedance":
        if not gains_by_fine_range(stim, config):
            return False
        return stim.has_several_amplitudes or wanted_shape(stim).peak < step_a / 2
    cell = analog_parts.nominal_electrode(scenario)
    charge_c = step_a * impedance.pulse_clocks_for(stim.phase, front_end) / SPI_CLOCK_HZ
    peak_v = (step_a * cell.r_s_ohm + charge_c / cell.c_dl_f) * (1 + max(0, stim.mismatch))
    allowed_c = analog_parts.safety_limits(scenario).phase_charge_c(cell.area_m2)
    return peak_v > impedance.largest_v(front_end) or charge_c > allowed_c
