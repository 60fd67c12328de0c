"""Compiles a scenario's pulse shape."""

from collections.abc import Sequence
from functools import partial

from neurocore_model.host import shapes
from neurocore_model.host.waveform import Waveform, compile_waveform
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.nominal import VOLTAGE_STEP_V

from ..errors import InputError, as_input_error
from ..scenario.stim_sections import Stim
from ..text.quantities import show


def wanted_shape(stim: Stim) -> shapes.Shape:
    size = stim.voltage if stim.mode == "voltage" else stim.strongest_current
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


def steps_of(stim: Stim, config: ChipConfig) -> tuple[float, ...]:
    """The size of one code in each range, in amperes or volts."""
    return (VOLTAGE_STEP_V,) if stim.mode == "voltage" else config.pulse_steps_a


def gains_by_fine_range(stim: Stim, config: ChipConfig) -> bool:
    """Whether the build lacks finer ranges that it could have, and that would hold this pulse."""
    if config.fine_range or stim.mode != "current" or not config.stim.fine_steps_a:
        return False
    most_a = ((1 << config.stim_code_bits) - 0.5) * max(config.stim.fine_steps_a)
    with as_input_error(f"{_described(stim)} cannot be played: "):
        return 0 < wanted_shape(stim).peak <= most_a


def fine_range_hint(stim: Stim, config: ChipConfig) -> str:
    """A further sentence for a message, if the finer ranges would help."""
    if not gains_by_fine_range(stim, config):
        return ""
    finest = show(min(config.stim.fine_steps_a), "A")
    return f". A core with build.fine_range=true has steps of {finest}"


def compile_shape(stim: Stim, config: ChipConfig, steps: Sequence[float] = ()) -> Waveform:
    """The compiler chooses among all ranges, unless it is given `steps`."""
    in_volts = stim.mode == "voltage"
    if in_volts and stim.shape == "sampled":
        raise InputError("stim.samples are currents. Choose another stim.shape for voltage mode")
    steps, shown = steps or steps_of(stim, config), partial(show, unit="V" if in_volts else "A")
    largest_code = (1 << config.stim_code_bits) - 1
    try:
        shape = wanted_shape(stim)
        return compile_waveform(shape, steps, largest_code, tolerance=stim.tolerance, shown=shown)
    except ValueError as error:
        hint = fine_range_hint(stim, config) if "step" in str(error) else ""
        raise InputError(f"{_described(stim)} cannot be played: {error}{hint}") from None


def _described(stim: Stim) -> str:
    if stim.shape == "sampled":
        return "stim.samples"
    peak = f"current = {show(stim.strongest_current, 'A')}"
    if stim.mode == "voltage":
        peak = f"voltage = {show(stim.voltage, 'V')}"
    return f"the {stim.shape} pulse with stim.{peak} and stim.phase = {show(stim.phase, 's')}"
