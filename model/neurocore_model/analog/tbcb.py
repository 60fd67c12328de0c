"""The analog half of time-based charge balancing (Pu et al.): converter and comparators."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ..checks import require_above, require_at_least
from ..protocol.pins import ControlOutputs
from .numeric import SECONDS_PER_PS, Floats, bus_values

#: The share of the hysteresis that remains while `cb_narrow` is high.
NARROW_SHARE = 0.9


class StuckComparator(NamedTuple):
    """A comparator's output keeps one level from `from_s` on."""

    channel: int
    pin: Literal["cp1", "cp2"]
    level: int
    from_s: float = 0.0

    @property
    def from_ps(self) -> int:
        return round(self.from_s / SECONDS_PER_PS)


@dataclass(frozen=True)
class TbcbAnalog:
    #: κ, the attenuator's ratio.
    attenuation: float = 1 / 20
    #: The attenuator's whole resistance. It loads the electrode in the first two phases.
    attenuator_ohm: float = 2e6
    #: A, the amplifier's gain.
    gain: float = 100.0
    hysteresis_v: float = 10e-3
    #: γ, the ramp's slope. The default makes the loop gain 0.8 for 200 µA into 880 nF.
    ramp_v_per_s: float = 200e-6 * (1 / 20) * 100.0 / (880e-9 * 0.8)
    #: V_CM, the body potential above the ground to which the attenuator leads.
    body_v: float = 0.0
    #: The R_S for which V_REF is trimmed. Any other R_S offsets the window, unless V_CM is 0.
    trim_ohm: float = 0.0
    stuck: tuple[StuckComparator, ...] = ()

    def __post_init__(self) -> None:
        require_above(0, attenuation=self.attenuation, attenuator_ohm=self.attenuator_ohm)
        require_above(0, gain=self.gain, hysteresis_v=self.hysteresis_v)
        require_above(0, ramp_v_per_s=self.ramp_v_per_s)
        require_at_least(0, body_v=self.body_v, trim_ohm=self.trim_ohm)
        if self.attenuation > 1:
            raise ValueError(f"attenuation must be at most 1, not {self.attenuation}")

    @property
    def window_v(self) -> float:
        """An electrode within this voltage of the body potential counts as balanced."""
        return self.hysteresis_v / (self.attenuation * self.gain)

    @property
    def drawn_a(self) -> float:
        """The cathodic current that the attenuator draws from an empty electrode."""
        return self.body_v / self.attenuator_ohm

    @property
    def reference_v(self) -> float:
        """V_REF referred to the electrode: the loaded voltage of an empty one of `trim_ohm`."""
        return -self.body_v * self.trim_ohm / (self.attenuator_ohm + self.trim_ohm)

    def balanced_v(self, r_s_ohm: float) -> float:
        """The highest voltage that can count as balanced, including the trim's error."""
        loaded_v = self.body_v * r_s_ohm / self.attenuator_ohm
        divider = 1 + r_s_ohm / self.attenuator_ohm
        return abs(loaded_v + divider * self.reference_v) + divider * self.window_v

    def loop_gain(self, current_a: float, c_dl_f: float) -> float:
        """I·κ·A/(C·γ). Above 1, a cycle can carry the electrode right across the window."""
        return current_a * self.attenuation * self.gain / (c_dl_f * self.ramp_v_per_s)


def attenuator_bus(pins: ControlOutputs) -> int:
    """The channels whose attenuator is connected."""
    return pins.cb_enable if pins.cb_reset else _sampling_bus(pins)


def _testing_bus(pins: ControlOutputs) -> int:
    return pins.cb_enable if pins.cb_sample and pins.cb_convert and not pins.cb_reset else 0


def _sampling_bus(pins: ControlOutputs) -> int:
    return pins.cb_enable if pins.cb_sample and not (pins.cb_convert or pins.cb_reset) else 0


def _converting_bus(pins: ControlOutputs) -> int:
    return pins.cb_enable if pins.cb_convert and not (pins.cb_sample or pins.cb_reset) else 0


@dataclass(frozen=True)
class Converters:
    """All voltage-to-time converters from `start_ps` on, for as long as `pins` hold."""

    tbcb: TbcbAnalog
    start_ps: int
    pins: ControlOutputs
    start_v: Floats
    slope_v_per_s: Floats
    #: For each channel whose comparator has left its idle state: the sign of V_X when it did.
    tripped: dict[int, int] = field(default_factory=dict)
    #: When the ramp brings a tripped comparator back.
    release_ps: dict[int, int] = field(default_factory=dict)

    @classmethod
    def idle(cls, tbcb: TbcbAnalog, channels: int) -> "Converters":
        return cls(tbcb, 0, ControlOutputs(), np.zeros(channels), np.zeros(channels))

    def voltage_v(self, time_ps: int, electrode_v: Floats) -> Floats:
        """V_X, given the electrodes' voltages at the same time."""
        if not self.pins.cb_enable:
            return np.zeros(len(self.start_v))
        held_v = self.start_v + self.slope_v_per_s * ((time_ps - self.start_ps) * SECONDS_PER_PS)
        if sampling := _sampling_bus(self.pins):
            tbcb = self.tbcb
            tracking_v = -tbcb.attenuation * tbcb.gain * (electrode_v - tbcb.reference_v)
            return np.where(bus_values(sampling, len(held_v)), tracking_v, held_v)
        return held_v

    def comparators(self, time_ps: int) -> tuple[int, int]:
        """The levels of CP1 and CP2. The test drives both comparators past their thresholds."""
        testing = _testing_bus(self.pins)
        levels = {"cp1": (1 << len(self.start_v)) - 1 & ~testing, "cp2": testing}
        for channel, sign in self._tripped_at(time_ps).items() if self.tripped else ():
            levels["cp1" if sign > 0 else "cp2"] ^= 1 << channel
        for stuck in self.tbcb.stuck:
            if time_ps >= stuck.from_ps:
                others = levels[stuck.pin] & ~(1 << stuck.channel)
                levels[stuck.pin] = others | stuck.level << stuck.channel
        return levels["cp1"], levels["cp2"]

    def after(self, time_ps: int, pins: ControlOutputs, electrode_v: Floats) -> "Converters":
        """The state once the pins have changed; `electrode_v` is from just before they did."""
        if not (pins.cb_enable or self.pins.cb_enable):
            return self
        tbcb, channels = self.tbcb, len(self.start_v)
        hysteresis_v = tbcb.hysteresis_v * (NARROW_SHARE if pins.cb_narrow else 1.0)
        powered = bus_values(0 if pins.cb_reset else pins.cb_enable, channels)
        start_v = self.voltage_v(time_ps, electrode_v) * powered
        converting = _converting_bus(pins)
        slope_v_per_s = tbcb.ramp_v_per_s * (
            bus_values(pins.cb_cathodic & converting, channels)
            - bus_values(pins.cb_anodic & converting, channels)
        )

        tripped = {
            channel: sign
            for channel, sign in self._tripped_at(time_ps).items()
            if converting >> channel & 1
        }
        if deciding := converting & ~_converting_bus(self.pins):
            outside = np.abs(start_v) * bus_values(deciding, channels) > hysteresis_v
            for channel in np.flatnonzero(outside).tolist():
                tripped[channel] = 1 if start_v[channel] > 0 else -1

        release_ps = {}
        for channel, sign in tripped.items():
            if sign * slope_v_per_s[channel] < 0:
                # Hysteresis: the ramp must pass zero and reach the opposite threshold.
                ramp_s = (sign * start_v[channel] + hysteresis_v) / tbcb.ramp_v_per_s
                release_ps[channel] = time_ps + max(1, math.ceil(ramp_s / SECONDS_PER_PS))
        return Converters(tbcb, time_ps, pins, start_v, slope_v_per_s, tripped, release_ps)

    def _tripped_at(self, time_ps: int) -> dict[int, int]:
        return {
            channel: sign
            for channel, sign in self.tripped.items()
            if time_ps < self.release_ps.get(channel, math.inf)
        }
