"""Finds an electrode's R_S and C_DL from two recorded pulses (Haas 2019, section 3.4).

A known voltage gives the recorder's gain and delay, and a known current the electrode's answer.
The fit is ours. It uses areas, which the recorder's low-pass and slew limit only delay, so a pulse
of two or three samples is enough: C_DL follows from the voltage that the pulse leaves behind, and
R_S from the area that C_DL does not explain.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..protocol.nominal import BROADBAND, MODULATOR_STEP_V
from ..protocol.stream import codes_per_step
from ..protocol.words import SPI_CLOCK_HZ, TABLE_LEAD_CLOCKS, Command
from .shapes import Floats
from .table import Step, Table, fit_table

TEST_PULSE_V = 0.3
#: From 100 µs, which the recorder just follows, to 4 ms.
PULSE_CLOCKS = range(800, 32_001)
#: An electrode whose R_S is surely below this is shorted; our choice.
SHORTED_OHM = 100.0
#: A value that may be further off than this is given as unknown.
ACCURACY_DB = 1.2

_WAIT_CLOCKS = 6400
_TAIL_CLOCKS = 12_800
#: The recorder's answer to an edge begins no earlier, and is over no later.
_BEFORE_S, _AFTER_S = 80e-6, 200e-6
#: In low-gain mode at gain step 0 the amplifier clips at about 0.45 V, and a code is about 0.7 mV.
_LARGEST_V = 0.42
_CODE_V = MODULATOR_STEP_V / codes_per_step(2) / 10 ** ((BROADBAND.gains_db[0] - 38.5) / 20)
#: How well the calibration tells the time of the current's pulse.
_TIMING_S = 10e-6
_HIGHPASS_PER_S = 2 * math.pi * 0.4  # Park 2016
#: Of the broadband chain's low-pass (Park 2016). Only the plotted curve depends on it.
_LOWPASS_S = 1 / (2 * math.pi * 10.9e3)


class Impedance(NamedTuple):
    r_s_ohm: float | None
    c_dl_f: float | None
    state: Literal["ok", "shorted", "open"]
    #: What the fitted circuit gives for each sample, in the samples' own scale.
    fit_v: Floats


def measuring_table(pulse_clocks: int) -> Table:
    """For one pass of one LCU, in low-gain mode in the broadband band at gain step 0."""
    return fit_table(_steps(pulse_clocks))


def measuring_clocks(pulse_clocks: int) -> int:
    """From the start of the pass to its end."""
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
    samples_v: ArrayLike, rate_hz: float, pulse_clocks: int, current_a: float
) -> Impedance:
    """`samples_v` has any gain and offset, and begins within a sample of the start of the pass.

    An "ok" electrode lacks C_DL if the pulse was too short to charge it measurably, and R_S if
    R_S · C_DL is too brief for the recorder.
    """
    clocks = TABLE_LEAD_CLOCKS + np.cumsum([step.wait_clocks for step in _steps(pulse_clocks)])
    test_s, _, connect_s, start_s, stop_s, end_s = (clocks / SPI_CLOCK_HZ).tolist()
    pulse_s = pulse_clocks / SPI_CLOCK_HZ
    samples = _checked(samples_v, rate_hz, end_s, current_a)
    times_s = np.arange(len(samples)) / rate_hz

    def between(from_s: float, to_s: float) -> slice:
        return slice(math.ceil(from_s * rate_hz), math.ceil(to_s * rate_hz))

    test = between(test_s - _BEFORE_S, test_s + pulse_s + _AFTER_S)
    grounded = samples[between(_AFTER_S, test_s - _BEFORE_S)]
    zero = float(grounded.mean())
    # After a large pulse the high-pass leaves as much as a large C_DL would, so it is undone.
    leak = _HIGHPASS_PER_S / rate_hz
    restored = samples - zero + leak * np.cumsum(samples - zero)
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
    # The tail sags through R_F, so it is followed back to the pulse's middle.
    middle_s = start_s + pulse_s / 2 + delay_s
    slope, left_v = np.polyfit(times_s[tail] - middle_s, input_v[tail] - rest_v, 1).tolist()
    # No electrode sags upward or within 5 ms, so such a slope is noise.
    sag = float(np.clip(slope, -abs(left_v) * 200, 0))
    left_v += (slope - sag) * float(times_s[tail].mean() - middle_s)
    since_s = (pulse.stop - 0.5) / rate_hz - middle_s
    area_vs = float((input_v[pulse] - rest_v).sum()) / rate_hz
    ohmic_v = (area_vs - left_v * since_s - sag * since_s**2 / 2) / pulse_s

    def curve_v(time_s: Floats) -> Floats:
        testing = (time_s >= test_s) & (time_s < test_s + pulse_s)
        flowing = (time_s >= start_s) & (time_s < stop_s)
        charged_v = left_v * np.clip((time_s - start_s) / pulse_s, 0, 1)
        sagged_v = sag * np.maximum(time_s - start_s - pulse_s / 2, 0)
        electrode_v: Floats = rest_v + ohmic_v * flowing + charged_v + sagged_v
        return np.where(time_s >= connect_s, electrode_v, TEST_PULSE_V * testing)

    fitted_v = _as_recorded(curve_v, times_s - delay_s, rate_hz)
    fit_v = zero + gain * (fitted_v - leak * np.cumsum(fitted_v))
    if max(np.abs(input_v[test.stop :]).max(), rest_v + ohmic_v + left_v) > _LARGEST_V:
        return Impedance(None, None, "open", fit_v)

    share = 1 - 10 ** (-ACCURACY_DB / 20)
    # The high-pass's corner may be a quarter off.
    left_doubt_v = _CODE_V / 6 + abs(ohmic_v) * pulse_s * _HIGHPASS_PER_S / 4
    ohmic_doubt_v = (abs(left_v) * _TIMING_S + _CODE_V * 1.5 / rate_hz) / pulse_s + left_doubt_v
    return Impedance(
        r_s_ohm=ohmic_v / current_a if ohmic_doubt_v < share * ohmic_v else None,
        c_dl_f=current_a * pulse_s / left_v if left_doubt_v < share * left_v else None,
        state="shorted" if ohmic_v + ohmic_doubt_v < SHORTED_OHM * current_a else "ok",
        fit_v=fit_v,
    )


def _checked(samples_v: ArrayLike, rate_hz: float, end_s: float, current_a: float) -> Floats:
    if not math.isclose(rate_hz, BROADBAND.sample_rate_hz, rel_tol=0.05):
        raise ValueError(
            f"the measurement needs the broadband band's {BROADBAND.sample_rate_hz:g} samples a "
            f"second, not {rate_hz:g}"
        )
    if not (math.isfinite(current_a) and current_a > 0):
        raise ValueError(f"current_a must be finite and above 0, not {current_a}")
    samples = np.asarray(samples_v, float)
    if samples.ndim != 1 or not np.isfinite(samples).all():
        raise ValueError("samples_v must be one channel's samples, with none missing")
    needed = math.ceil((end_s - _BEFORE_S) * rate_hz)
    if len(samples) < needed:
        raise ValueError(f"the pass needs {needed} samples, and there are {len(samples)}")
    return samples


def _as_recorded(curve_v: Callable[[Floats], Floats], times_s: Floats, rate_hz: float) -> Floats:
    """Smoothed by the nominal low-pass and the mean over a frame, without their delay."""
    quantiles = (np.arange(16) + 0.5) / 16
    lowpass_s = -_LOWPASS_S * np.log(quantiles)
    lags_s = (lowpass_s[:, None] + quantiles / rate_hz).ravel()
    smoothed_v: Floats = curve_v(times_s[:, None] - (lags_s - lags_s.mean())).mean(axis=1)
    return smoothed_v
