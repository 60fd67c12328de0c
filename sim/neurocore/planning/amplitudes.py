"""Amplitudes other than the compiled pulse's: one for each electrode, and a pattern's levels."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from neurocore_model.host.waveform import Waveform
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.words import Command

from ..errors import InputError
from ..scenario.stim_sections import Stim
from ..text.quantities import show
from .waveform import compile_shape, steps_of, wanted_shape

#: For smaller steps on its way, a ramp may end this far from its amplitude.
RAMP_TOLERANCE = 0.05


class Scale(NamedTuple):
    """The peaks that one table can play, which are the whole multiples of a unit."""

    #: The peak of one unit, in amperes or volts.
    unit: float
    #: The initial amplitude that gives one unit.
    code: int
    most_units: int

    def units(self, peak: float) -> int:
        """The nearest that the table has. A pulse that is wanted is never rounded to nothing."""
        return min(max(math.floor(peak / self.unit + 0.5 + 1e-9), peak > 0), self.most_units)


def scale_of(waveform: Waveform, config: ChipConfig) -> Scale | None:
    """None if the table moves the amplitude in single steps, so that it suits no other."""
    if any(each.command in (Command.LSB_UP, Command.LSB_DOWN) for each in waveform.table.entries):
        return None
    # Each level of the pulse must stay a whole number of steps.
    units = math.gcd(waveform.amplitude, *waveform.codes)
    peak_code = max(map(abs, waveform.codes)) // units
    most_units = ((1 << config.stim_code_bits) - 1) // peak_code
    return Scale(peak_code * waveform.step, waveform.amplitude // units, most_units)


def wanted_peaks(stim: Stim) -> dict[int, float]:
    """The peak that each pulsed electrode is to get at the full amplitude."""
    if not isinstance(stim.current, list):
        return dict.fromkeys(stim.electrodes, wanted_shape(stim).peak)
    if stim.mode != "current" or stim.shape == "sampled":
        raise InputError(
            "a list in stim.current needs stim.mode = current, and another stim.shape than "
            "sampled. Give one current"
        )
    if not len(stim.current) == len(stim.electrodes) == len(set(stim.electrodes)):
        raise InputError(
            f"stim.current lists {len(stim.current)} currents for stim.electrodes = "
            f"{stim.electrodes}. List each electrode once, with one current for each"
        )
    gain = wanted_shape(stim).peak / (stim.strongest_current or 1)
    return {n: gain * current for n, current in zip(stim.electrodes, stim.current, strict=True)}


def step_shares(stim: Stim) -> list[float]:
    """The shares of the full amplitude that the user has named. A ramp names only its end."""
    count = stim.steps if stim.pattern == "steps" else 1
    return [number / count for number in range(1, count + 1)]


def with_returns(
    units: Mapping[int, int], returns: Sequence[int], config: ChipConfig
) -> dict[int, int]:
    """Adds the returns, whose units add up to exactly those of the pulsed electrodes."""
    if config.stim.needs_returns:
        return {**units, **{back: units[n] for n, back in zip(sorted(units), returns, strict=True)}}
    each, more = divmod(sum(units.values()), len(returns) or 1)
    return {**units, **{back: each + (place < more) for place, back in enumerate(returns)}}


def fitted_waveform(stim: Stim, config: ChipConfig, returns: Sequence[int]) -> Waveform:
    """The compiled pulse, in the range that suits all of its amplitudes best."""
    peaks, best = wanted_peaks(stim), compile_shape(stim, config)
    if not stim.has_several_amplitudes:
        return best
    scalable: list[tuple[Waveform, Scale]] = []
    for number, step in enumerate(steps_of(stim, config)):
        with suppress(InputError):
            waveform = replace(compile_shape(stim, config, [step]), range=number)
            scalable += [(waveform, scale)] if (scale := scale_of(waveform, config)) else []
    if not scalable:
        raise InputError(
            f"the table of this {stim.shape} pulse moves the amplitude in single steps, so it "
            "serves one amplitude only. Choose a stim.shape with flat phases, or leave out the "
            "ramp, the steps and any list in stim.current"
        )

    def fits(scale: Scale) -> bool:
        units = {electrode: scale.units(peak) for electrode, peak in peaks.items()}
        if isinstance(stim.current, list):
            units = with_returns(units, returns, config)
        return max(units.values()) <= scale.most_units

    def error(scale: Scale) -> float:
        wanted = (share * peak for share in step_shares(stim) for peak in peaks.values() if peak)
        worst = max(abs(scale.units(peak) * scale.unit / peak - 1) for peak in wanted)
        return max(round(worst, 9), RAMP_TOLERANCE * stim.is_ramped)

    fitting = [(waveform, scale) for waveform, scale in scalable if fits(scale)]
    if not fitting:
        most_a = max(scale.most_units * scale.unit for _, scale in scalable)
        raise InputError(
            f"stim.returns must take back {show(sum(peaks.values()), 'A')}, and one return can "
            f"take {show(most_a, 'A')}. List more returns, or lower stim.current"
        )
    return min(fitting, key=lambda pair: (error(pair[1]), pair[1].unit))[0]
