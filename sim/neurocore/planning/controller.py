"""The settings of the adaptive controller, from a scenario."""

import math
from collections.abc import Callable
from dataclasses import replace

from neurocore_model.host.pattern import MOST_PASSES, Pattern
from neurocore_model.host.stimulation import Stimulation
from neurocore_model.protocol import registers
from neurocore_model.protocol.controller import ControllerSettings, RampSettings
from neurocore_model.protocol.loop import LoopSettings
from neurocore_model.protocol.words import SPI_CLOCK_HZ
from neurocore_tb.board.plan import RecordPlan

from ..errors import InputError, as_input_error
from ..scenario import Scenario
from ..text.quantities import show
from .spikes import band_loop, note_band_outside, require_recorded
from .stimulation import StimPlanner

_MOST_FRAMES = (1 << registers.CONTROLLER_SETUP["blanking"].bits.width) - 1
_MOST_STEP_CLOCKS = registers.RAMP_UP.mask


def plan_controller(
    scenario: Scenario, record: RecordPlan, loop: LoopSettings | None, note: Callable[[str], None]
) -> ControllerSettings | None:
    """The controller's `band` is `loop` with the band that the two share."""
    keys = scenario.controller
    if not keys.enable:
        if "enable" not in keys.model_fields_set and keys.model_fields_set:
            note("the keys of [controller] do nothing without controller.enable")
        return None
    if not scenario.stim.pulses or scenario.stim.mode != "current":
        raise InputError(
            "controller.enable needs a train of current pulses to steer. Set stim.pulses to 1 or "
            "more, and stim.mode=current"
        )
    if keys.lower > keys.upper:
        raise InputError(
            f"controller.lower = {show(keys.lower, 'V')} is above controller.upper = "
            f"{show(keys.upper, 'V')}. Swap them"
        )
    require_recorded(scenario.loop, record)
    if scenario.loop.source != "band-power":
        note_band_outside(scenario.loop, record.front_end, "controller.upper", note)
    with as_input_error("the keys of [controller] and [loop] do not fit the chip: "):
        lower, upper = (band_loop(scenario.loop, record, v) for v in (keys.lower, keys.upper))
    band = replace(upper, interpolate=scenario.loop.interpolate is not False)
    frames = (
        _frames(name, getattr(keys, name), record.band.sample_rate_hz)
        for name in ("onset_up", "onset_down", "blanking")
    )
    settings = ControllerSettings(band, band.shift, lower.threshold, upper.threshold, *frames)
    return settings.beside(loop)


def _frames(name: str, time_s: float, rate_hz: float) -> int:
    if (frames := round(time_s * rate_hz)) > _MOST_FRAMES:
        raise InputError(
            f"controller.{name} = {show(time_s, 's')} is more than the chip can count at this "
            f"sample rate. Choose {show(math.floor(10 * _MOST_FRAMES / rate_hz) / 10, 's')} or less"
        )
    return frames


def steered(planner: StimPlanner, train: Stimulation, pattern: Pattern | None) -> Stimulation:
    """`train`, with its amplitude as the controller's ceiling if the controller is enabled."""
    keys, waveform = planner.scenario.controller, planner.waveform
    if not keys.enable:
        return train
    if pattern:
        raise InputError(
            f"the controller steers one continuous train of at most {MOST_PASSES:,} pulses. Set "
            "stim.pattern=continuous, and stim.pulses or the duration to fit"
        )
    if waveform is None or train.voltage_loop or not waveform.constant_amplitude:
        raise InputError(
            "the controller steers only current pulses of one amplitude, since other shapes would "
            "change with the amplitude. Set stim.mode=current and stim.shape=rectangular"
        )
    ceiling = waveform.amplitude
    if any(source.amplitude != ceiling for source in train.sources):
        raise InputError(
            "the controller gives all electrodes the same amplitude. Give stim.current one value, "
            "and leave stim.protect out"
        )
    floor = round(keys.floor / waveform.step)
    if floor >= ceiling:
        raise InputError(
            f"controller.floor = {show(keys.floor, 'A')} leaves no step of "
            f"{show(waveform.step, 'A')} up to the pulses' {show(ceiling * waveform.step, 'A')}. "
            "Lower controller.floor, or raise stim.current"
        )
    if not math.isclose(floor * waveform.step, keys.floor, rel_tol=1e-4):
        used, wanted = show(floor * waveform.step, "A"), show(keys.floor, "A")
        planner.note(f"controller.floor is {used}, the nearest to {wanted}")
    clocks = (_step_clocks(name, getattr(keys, name), ceiling - floor) for name in ("rise", "fall"))
    return replace(train, steering=RampSettings(floor, ceiling, *clocks))


def _step_clocks(name: str, ramp_s: float, steps: int) -> int:
    # Rounding up keeps the ramp from being faster than was asked for.
    clocks = math.ceil(round(ramp_s * SPI_CLOCK_HZ / steps, 6))
    if clocks > _MOST_STEP_CLOCKS:
        raise InputError(
            f"controller.{name} = {show(ramp_s, 's')} is too slow for a ramp of {steps} steps. "
            f"Choose {steps * _MOST_STEP_CLOCKS // SPI_CLOCK_HZ} s or less"
        )
    return clocks
