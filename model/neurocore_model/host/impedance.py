"""Finds an electrode's R_S and C_DL from two recorded pulses (Haas 2019, section 3.4).

A known voltage gives the recorder's gain and delay, and a known current the electrode's response.
The fit is ours. It uses areas, which the recorder's low-pass and slew limit only delay, so a pulse
of two or three samples is enough: C_DL follows from the voltage that the pulse leaves behind, and
R_S from the area that C_DL does not explain.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..analog.sites import TEST_PULSE_V
from ..checks import require_above
from ..front_ends.interface import FrontEnd
from ..protocol.words import SPI_CLOCK_HZ, TABLE_LEAD_CLOCKS, Command
from .impedance_tail import fit_tail
from .shapes import Floats
from .table import Step, Table, fit_table

#: The measuring pulse lasts from 100 µs, which the recorder can just follow, to 4 ms.
PULSE_CLOCKS = range(800, 32_001)
#: An electrode whose R_S is surely below this is shorted; our choice.
SHORTED_OHM = 100.0
#: A value whose error may exceed this is reported as unknown.
ACCURACY_DB = 1.2
#: Electrodes are specified by the magnitude of their impedance at this frequency.
SPECIFIED_HZ = 1e3

_WAIT_CLOCKS = 6400
_TAIL_CLOCKS = 12_800
#: The recorder's response to an edge lies within these times before and after the edge.
_BEFORE_S, _AFTER_S = 80e-6, 200e-6
#: The fit uses at most this share of the recorder's range, and needs at least this sample rate.
_USABLE_RANGE, _SLOWEST_HZ = 0.93, 20_000
#: The uncertainty in the current pulse's timing after calibration.
_TIMING_S = 10e-6
#: The fit undoes the high-pass, which works only if the corner is at most this frequency.
_HIGHEST_CORNER_HZ = 1.0
#: A weaker test current than this cannot show that R_S is below `SHORTED_OHM`.
_WEAK_CURRENT_A = 4.5e-6


class Impedance(NamedTuple):
    r_s_ohm: float | None
    c_dl_f: float | None
    state: Literal["ok", "shorted", "open"]
    #: What the fitted circuit gives for each sample, in the samples' own scale.
    fit_v: Floats
    #: The magnitude of the impedance at `SPECIFIED_HZ`.
    z_ohm: float | None = None
    #: How many times stronger the test current could be, before the recorder might clip.
    headroom: float = 0.0


def objection(front_end: FrontEnd[Any]) -> str | None:
    """Why the front end cannot measure impedance in its mode, if it cannot."""
    mode, most_v = front_end.mode, largest_v(front_end)
    if most_v < TEST_PULSE_V:
        return f"records at most {most_v * 1e3:.3g} mV, and the test pulse has 300 mV"
    if mode.sample_rate_hz < _SLOWEST_HZ or mode.band_hz[1] < _SLOWEST_HZ / 4:
        return f"records up to {mode.band_hz[1]:g} Hz, which is too slow for a pulse of 100 µs"
    if mode.band_hz[0] > _HIGHEST_CORNER_HZ:
        return f"has its high-pass at {mode.band_hz[0]:.3g} Hz, which hides the charge on C_DL"
    return None


def largest_v(front_end: FrontEnd[Any]) -> float:
    """The largest response that the fit accepts."""
    return float(_USABLE_RANGE * front_end.range_v * 10 ** (front_end.mode.low_gain_db / 20))


def pulse_clocks_for(phase_s: float, front_end: FrontEnd[Any]) -> int:
    """The pulse length nearest to `phase_s` whose area the front end records accurately."""
    step_s = front_end.mode.pulse_step_s or 1 / front_end.mode.sample_rate_hz
    return round(max(1, round(phase_s / step_s)) * step_s * SPI_CLOCK_HZ)


def measuring_table(pulse_clocks: int) -> Table:
    """The table that measures an electrode, in one pass of one LCU in low-gain mode."""
    return fit_table(_steps(pulse_clocks))


def measuring_clocks(pulse_clocks: int) -> int:
    """Clocks from the start of the measuring pass to its end."""
    return TABLE_LEAD_CLOCKS + sum(step.wait_clocks for step in _steps(pulse_clocks))


def _steps(pulse_clocks: int) -> list[Step]:
    if pulse_clocks not in PULSE_CLOCKS:
        raise ValueError(
            f"the measuring pulse must last {PULSE_CLOCKS[0]} to {PULSE_CLOCKS[-1]} clocks, "
            f"not {pulse_clocks}"
        )
    return [
        Step(_WAIT_CLOCKS, Command.V_PULSE),
        Step(pulse_clocks, Command.V_PULSE),
        Step(_WAIT_CLOCKS, Command.REC),
        Step(2 * _WAIT_CLOCKS, Command.I_PULSE),
        Step(pulse_clocks, Command.I_PULSE),
        Step(_TAIL_CLOCKS, Command.END_STIM),
    ]


def estimate(
    samples_v: ArrayLike, front_end: FrontEnd[Any], pulse_clocks: int, current_a: float
) -> Impedance:
    """Fit `samples_v`, which has any gain and offset and begins within a sample of the pass.

    An "ok" electrode lacks C_DL if the pulse was too short to charge it measurably, and R_S if
    R_S · C_DL is too brief for the recorder.
    """
    clocks = TABLE_LEAD_CLOCKS + np.cumsum([step.wait_clocks for step in _steps(pulse_clocks)])
    test_s, _, connect_s, start_s, stop_s, end_s = (clocks / SPI_CLOCK_HZ).tolist()
    pulse_s = pulse_clocks / SPI_CLOCK_HZ
    if reason := objection(front_end):
        raise ValueError(f"the front end {reason}")
    mode, rate_hz = front_end.mode, front_end.mode.sample_rate_hz
    highpass_per_s = 2 * math.pi * mode.band_hz[0]
    code_v = mode.uv_per_code * 1e-6 * 10 ** (mode.low_gain_db / 20)
    samples = _checked(samples_v, rate_hz, end_s, current_a)
    times_s = np.arange(len(samples)) / rate_hz

    def between(from_s: float, to_s: float) -> slice:
        return slice(math.ceil(from_s * rate_hz), math.ceil(to_s * rate_hz))

    test = between(test_s - _BEFORE_S, test_s + pulse_s + _AFTER_S)
    grounded = samples[between(_AFTER_S, test_s - _BEFORE_S)]
    zero = float(grounded.mean())
    # Undo the high-pass, whose residue after a large pulse looks like the charge on a large C_DL.
    leak = highpass_per_s / rate_hz
    restored = samples - zero + leak * np.cumsum(samples - zero)
    if mode.shaping:
        restored = _filtered(restored, *mode.shaping[::-1], rate_hz)
    answer = restored[test]
    gain = float(answer.sum()) / rate_hz / (TEST_PULSE_V * pulse_s)
    if not abs(gain) * TEST_PULSE_V > 20 * grounded.std():
        raise ValueError(
            "the samples do not show the calibration pulse; check the channel, the start of the "
            "pass and the low-gain mode"
        )
    delay_s = float((answer * times_s[test]).sum() / answer.sum()) - (test_s + pulse_s / 2)

    input_v = restored / gain
    rest_v = float(input_v[between(connect_s + _AFTER_S, start_s - _BEFORE_S)].mean())
    pulse = between(start_s - _BEFORE_S, stop_s + _AFTER_S)
    tail = between(stop_s + _AFTER_S, end_s - _BEFORE_S)
    middle_s = start_s + pulse_s / 2 + delay_s
    layer = fit_tail(times_s[tail] - middle_s, input_v[tail] - rest_v, pulse_s)
    left_v, leak_per_s = layer.left_v, layer.leak_per_s
    since_s = (pulse.stop - 0.5) / rate_hz - middle_s
    area_vs = float((input_v[pulse] - rest_v).sum()) / rate_hz
    ohmic_v = (area_vs - layer.area_vs(since_s)) / pulse_s

    def curve_v(time_s: Floats) -> Floats:
        testing = (time_s >= test_s) & (time_s < test_s + pulse_s)
        flowing = (time_s >= start_s) & (time_s < stop_s)
        electrode_v: Floats = (
            rest_v + ohmic_v * flowing + layer.volts(time_s - start_s - pulse_s / 2)
        )
        return np.where(time_s >= connect_s, electrode_v, TEST_PULSE_V * testing)

    fitted_v = _as_recorded(curve_v, times_s - delay_s, rate_hz, mode.band_hz[1])
    if mode.shaping:
        fitted_v = _filtered(fitted_v, *mode.shaping, rate_hz)
    fit_v = zero + gain * (fitted_v - leak * np.cumsum(fitted_v))
    peak_v = ohmic_v + (float(layer.volts(np.array(pulse_s / 2))) if leak_per_s else left_v)
    if max(np.abs(input_v[test.stop :]).max(), rest_v + peak_v) > largest_v(front_end):
        return Impedance(None, None, "open", fit_v)

    share = 1 - 10 ** (-ACCURACY_DB / 20)
    # The high-pass's corner may be a quarter off.
    left_doubt_v = code_v / 6 + abs(ohmic_v) * pulse_s * highpass_per_s / 4
    if leak_per_s:
        # Extrapolating a decay magnifies the errors of its samples and of its timing.
        magnified = math.exp(leak_per_s * (_AFTER_S + pulse_s / 2))
        left_doubt_v += code_v / 2 * magnified + left_v * leak_per_s * _TIMING_S
    ohmic_doubt_v = (abs(left_v) * _TIMING_S + code_v * 1.5 / rate_hz) / pulse_s + left_doubt_v

    def z_ohm(doubts: int) -> float:
        """|Z|, if both voltages are off by this many times their doubts."""
        layer_v = max(0, left_v + doubts * left_doubt_v) / pulse_s
        layer_v_at_hz = layer_v / complex(leak_per_s, 2 * math.pi * SPECIFIED_HZ)
        return abs(max(0, ohmic_v + doubts * ohmic_doubt_v) + layer_v_at_hz) / current_a

    has_z = max(z_ohm(1) - z_ohm(0), z_ohm(0) - z_ohm(-1)) < share * z_ohm(0)
    has_r_s, has_c_dl = ohmic_doubt_v < share * ohmic_v, left_doubt_v < share * left_v
    is_mute = current_a < _WEAK_CURRENT_A and not (has_z or has_r_s or has_c_dl)
    is_shorted = ohmic_v + ohmic_doubt_v < SHORTED_OHM * current_a or (
        is_mute and peak_v < 3 * code_v
    )
    return Impedance(
        r_s_ohm=ohmic_v / current_a if has_r_s else None,
        c_dl_f=current_a * pulse_s / left_v if has_c_dl else None,
        state="shorted" if is_shorted else "ok",
        fit_v=fit_v,
        z_ohm=z_ohm(0) if has_z else None,
        headroom=(largest_v(front_end) - abs(rest_v))
        / (abs(peak_v) + ohmic_doubt_v + left_doubt_v),
    )


def _checked(samples_v: ArrayLike, rate_hz: float, end_s: float, current_a: float) -> Floats:
    require_above(0, current_a=current_a)
    samples = np.asarray(samples_v, float)
    if samples.ndim != 1 or not np.isfinite(samples).all():
        raise ValueError("samples_v must be one channel's samples, with none missing")
    needed = math.ceil((end_s - _BEFORE_S) * rate_hz)
    if len(samples) < needed:
        raise ValueError(f"the pass needs {needed} samples, and there are {len(samples)}")
    return samples


def _filtered(
    samples: Floats, numerator: Sequence[float], denominator: Sequence[float], rate_hz: float
) -> Floats:
    # Importing scipy.signal takes most of a second, so only runs that need it do so.
    from scipy import signal

    return np.asarray(signal.lfilter(*signal.bilinear(numerator, denominator, rate_hz), samples))


def _as_recorded(
    curve_v: Callable[[Floats], Floats], times_s: Floats, rate_hz: float, lowpass_hz: float
) -> Floats:
    """Smooth the curve by the nominal low-pass and the mean over a frame, without their delay."""
    quantiles = (np.arange(16) + 0.5) / 16
    lowpass_s = -np.log(quantiles) / (2 * math.pi * lowpass_hz)
    lags_s = (lowpass_s[:, None] + quantiles / rate_hz).ravel()
    smoothed_v: Floats = curve_v(times_s[:, None] - (lags_s - lags_s.mean())).mean(axis=1)
    return smoothed_v
