"""From what should trigger a stimulation, in physical units, to the closed loop's settings."""

import cmath
import math

from ..checks import require_above
from ..protocol import loop
from ..protocol.registers import LOOP_BAND, LOOP_SETUP
from ..protocol.spikes import SHORTEST_WINDOW, SPIKE_RATE_HZ

_ONE = 1 << loop.COEFFICIENT_FRACTION_BITS
_LARGEST_COEFFICIENT = (1 << LOOP_BAND["damping"].bits.width) - 1
_LARGEST_SHIFT = (1 << LOOP_SETUP["shift"].bits.width) - 1
_LONGEST_HOLD_OFF = (1 << LOOP_SETUP["hold_off"].bits.width) - 1
_CHANNELS = 1 << LOOP_SETUP["channel"].bits.width
#: A sine of higher rms is clipped at the filter's output.
_LARGEST_RMS = ((1 << loop.BAND_BITS - 1) - 1) / math.sqrt(2)
#: Rounding may change an edge's gain by this much, like moving the band by a sixth of its width.
_EDGE_TOLERANCE_DB = 1.5
#: The design needs more than two iterations only near half the sample rate.
_DESIGN_ROUNDS = 32


def spike_loop(channel: int, *, hold_off_s: float, sample_rate_hz: float) -> loop.LoopSettings:
    """Settings that fire on each spike. In this module, `sample_rate_hz` is the frame rate."""
    return _settings(
        loop.LoopSource.SPIKES, channel, 0, loop.SPIKE_WEIGHT, hold_off_s, sample_rate_hz
    )


def rate_loop(
    channel: int,
    *,
    rate_hz: float,
    time_constant_s: float,
    hold_off_s: float,
    sample_rate_hz: float,
    spike_rate_hz: float = SPIKE_RATE_HZ,
) -> loop.LoopSettings:
    """Settings that fire on the mean spike rate. The time constant is rounded to 2ⁿ frames."""
    require_above(0, rate_hz=rate_hz)
    shift = _shift(time_constant_s, sample_rate_hz)
    if rate_hz > (highest_hz := spike_rate_hz / SHORTEST_WINDOW):
        raise ValueError(
            f"no channel detects {rate_hz:g} spikes a second: choose {highest_hz:.0f} Hz or less"
        )
    threshold = round(loop.SPIKE_WEIGHT * rate_hz / sample_rate_hz)
    if threshold <= loop.SPIKE_WEIGHT >> shift:
        rounded_s = (1 << shift) / sample_rate_hz
        raise ValueError(
            f"one spike in {rounded_s:g} s is already a rate of {1 / rounded_s:g} Hz, so each "
            f"would fire at {rate_hz:g} Hz: choose a higher rate or a longer time constant"
        )
    return _settings(loop.LoopSource.SPIKES, channel, shift, threshold, hold_off_s, sample_rate_hz)


def band_power_loop(
    channel: int,
    *,
    low_hz: float,
    high_hz: float,
    rms_uv: float,
    time_constant_s: float,
    hold_off_s: float,
    sample_rate_hz: float,
    uv_per_unit: float,
) -> loop.LoopSettings:
    """Settings that fire on the mean power in a band. `uv_per_unit` is the band-pass's unit."""
    require_above(0, rms_uv=rms_uv, uv_per_unit=uv_per_unit)
    band = band_coefficients(low_hz, high_hz, sample_rate_hz)
    centre = math.sqrt(low_hz * high_hz) / sample_rate_hz
    # From here on, a unit is measured at the filter's output.
    uv_per_unit /= _gain(band[0] / _ONE, band[1] / _ONE, centre)
    rms = rms_uv / uv_per_unit
    if rms > _LARGEST_RMS:
        raise ValueError(
            f"the band-pass clips above {_LARGEST_RMS * uv_per_unit:.4g} µV rms, so it cannot "
            f"measure {rms_uv:g} µV: choose a lower threshold or less gain"
        )
    if rms < 1:
        raise ValueError(
            f"the band-pass resolves {uv_per_unit:.4g} µV, so it cannot measure {rms_uv:g} µV: "
            "choose a higher threshold or more gain"
        )
    shift = _shift(time_constant_s, sample_rate_hz)
    return _settings(
        loop.LoopSource.BAND_POWER, channel, shift, round(rms**2), hold_off_s, sample_rate_hz, *band
    )


def band_coefficients(low_hz: float, high_hz: float, sample_rate_hz: float) -> tuple[int, int]:
    """`frequency` and `damping` of the band-pass whose edges pass half its centre's power.

    The centre is the edges' geometric mean.
    """
    require_above(0, low_hz=low_hz, high_hz=high_hz, sample_rate_hz=sample_rate_hz)
    name = f"the band from {low_hz:g} to {high_hz:g} Hz"
    if low_hz >= high_hz:
        raise ValueError(f"{name} is empty: give the lower edge first")
    if high_hz >= sample_rate_hz / 2:
        raise ValueError(
            f"{name} reaches half the sample rate: keep it below {sample_rate_hz / 2:g} Hz"
        )
    low, high = low_hz / sample_rate_hz, high_hz / sample_rate_hz
    frequency, damping = (round(_ONE * exact) for exact in _through_edges(low, high))
    if high_hz - low_hz >= 2 * math.sqrt(low_hz * high_hz) or damping > _LARGEST_COEFFICIENT:
        raise ValueError(
            f"{name} is twice as wide as its centre frequency, or more: "
            "keep the upper edge below 5.8 times the lower"
        )
    # Jury's test of z² + (f² + f q − 2) z + 1 − f q
    if frequency * (frequency + 2 * damping) >= 4 * _ONE**2:
        raise ValueError(
            f"a filter for {name} is unstable at {sample_rate_hz:g} samples a second: "
            "choose a lower or a narrower band"
        )
    if not _keeps_edges(frequency / _ONE, damping / _ONE, low, high):
        raise ValueError(
            f"the filter's coefficients are too coarse for {name} at {sample_rate_hz:g} samples "
            "a second: choose a wider band or a lower sample rate"
        )
    return frequency, damping


def _through_edges(low: float, high: float) -> tuple[float, float]:
    """The coefficients f and q, for band edges given in cycles per sample.

    The usual f = 2 sin(π · centre) and q = width / centre hold only far below the sample rate.
    With u = (2 sin(π · cycles))², the power gain is 1 / (1 + m) at the two roots of
    (f² − u)² + f q u (f² − u) − m (f q)² u. Their sum and their product give a quadratic in
    r + 1/r, where r = √(1 − f q) is the poles' radius.
    """
    u_low, u_high = ((2 * math.sin(math.pi * edge)) ** 2 for edge in (low, high))
    mean, centre_gain = math.sqrt(u_low * u_high), 1.0
    for _ in range(_DESIGN_ROUNDS):
        m = 2 / centre_gain**2 - 1
        constant = u_low + u_high + 4 * m
        both = 2 * constant / (mean + math.sqrt(max(mean**2 + 4 * m * constant, 0)))
        radius = (both - math.sqrt(both**2 - 4)) / 2 if both > 2 else 1.0
        f = math.sqrt(radius * mean)
        if radius >= 1:
            return f, 0.0
        q = (1 - radius**2) / f
        centre_gain = _gain(f, q, math.sqrt(low * high))
    return f, q


def _keeps_edges(f: float, q: float, low: float, high: float) -> bool:
    if not f * q:
        return False
    wanted = _gain(f, q, math.sqrt(low * high)) / math.sqrt(2)
    errors_db = (20 * math.log10(_gain(f, q, edge) / wanted) for edge in (low, high))
    return max(map(abs, errors_db)) <= _EDGE_TOLERANCE_DB


def _gain(f: float, q: float, cycles: float) -> float:
    z = cmath.exp(2j * math.pi * cycles)
    return abs(f * q * (z - 1) / ((z - 1) * (z - 1 + f * q) + f * f * z))


def _shift(time_constant_s: float, sample_rate_hz: float) -> int:
    require_above(0, time_constant_s=time_constant_s, sample_rate_hz=sample_rate_hz)
    shift = round(math.log2(time_constant_s) + math.log2(sample_rate_hz))
    if not 0 <= shift <= _LARGEST_SHIFT:
        raise ValueError(
            f"the loop cannot take a mean over {time_constant_s:g} s: choose a time constant from "
            f"{1 / sample_rate_hz:g} to {(1 << _LARGEST_SHIFT) / sample_rate_hz:g} s"
        )
    return shift


def _settings(
    source: loop.LoopSource,
    channel: int,
    shift: int,
    threshold: int,
    hold_off_s: float,
    sample_rate_hz: float,
    frequency: int = 0,
    damping: int = 0,
) -> loop.LoopSettings:
    require_above(0, hold_off_s=hold_off_s, sample_rate_hz=sample_rate_hz)
    if not 0 <= channel < _CHANNELS:
        raise ValueError(f"the watched channel must be 0 to {_CHANNELS - 1}, not {channel}")
    # Rounding first keeps a product such as 0.07 × 100 from becoming 8 frames.
    frames = round(hold_off_s * sample_rate_hz, 6)
    if frames > _LONGEST_HOLD_OFF:
        raise ValueError(
            f"the loop cannot count a hold-off of {hold_off_s:g} s: choose "
            f"{_LONGEST_HOLD_OFF / sample_rate_hz:g} s or less"
        )
    hold_off = max(1, math.ceil(frames))
    return loop.LoopSettings(source, channel, shift, threshold, frequency, damping, hold_off)
