"""Compiles a scenario's pulse shape."""

from neurocore_model.host import shapes
from neurocore_model.host.waveform import Waveform, compile_waveform
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.nominal import VOLTAGE_STEP_V

from ..errors import InputError, as_input_error
from ..scenario.stim_sections import Stim
from ..text.quantities import show


def wanted_shape(stim: Stim) -> shapes.Shape:
    size = stim.voltage if stim.mode == "voltage" else stim.current
    peak = size if stim.anodic_first else -size
    match stim.shape:
        case "rectangular":
            return shapes.rectangular(peak, stim.phase, stim.gap)
        case "monophasic":
            return shapes.monophasic(peak, stim.phase)
        case "asymmetric":
            return shapes.asymmetric(peak, stim.phase, stim.gap, stim.ratio)
        case "triphasic":
            return shapes.triphasic(peak, stim.phase, stim.gap)
        case "exponential":
            return shapes.exponential(peak, stim.phase, stim.gap, stim.width * stim.phase)
        case "gaussian":
            return shapes.gaussian(peak, stim.phase, stim.gap, stim.width * stim.phase)
        case "sampled":
            return shapes.sampled(stim.samples, stim.sample_interval)


def compile_shape(stim: Stim, config: ChipConfig) -> Waveform:
    in_volts = stim.mode == "voltage"
    if in_volts and stim.shape == "sampled":
        raise InputError("stim.samples are currents. Choose another stim.shape for voltage mode")
    steps = (VOLTAGE_STEP_V,) if in_volts else config.stim.steps_a
    largest_code = (1 << config.stim_code_bits) - 1
    with as_input_error(f"{_described(stim)} cannot be played: "):
        return compile_waveform(wanted_shape(stim), steps, largest_code, tolerance=stim.tolerance)


def _described(stim: Stim) -> str:
    if stim.shape == "sampled":
        return "stim.samples"
    peak = f"current = {show(stim.current, 'A')}"
    if stim.mode == "voltage":
        peak = f"voltage = {show(stim.voltage, 'V')}"
    return f"the {stim.shape} pulse with stim.{peak} and stim.phase = {show(stim.phase, 's')}"
