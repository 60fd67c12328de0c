"""The ASK downlink's circuit: the receiving tank, a peak detector, its mean, and a slicer."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...checks import require_positive
from ...kernels import float_kernel
from .host import STEP_S, STEPS_PER_CLOCK, Levels


class Received(NamedTuple):
    """The circuit's nodes at each rising edge of `spi_clk`."""

    tank_v: NDArray[np.float64]
    detector_v: NDArray[np.float64]
    mean_v: NDArray[np.float64]
    #: The pin `ask_envelope`.
    envelope: Levels


@dataclass(frozen=True)
class AskChannel:
    """The carrier's frequency and amplitude and the Q are Ha's (2019); the rest is ours."""

    carrier_hz: float = 190e6
    quality: float = 12.0
    carrier_v: float = 1.1
    #: The share of its amplitude that the carrier loses in a low half.
    depth: float = 0.1
    #: The rms noise on the tank's amplitude, which has one pole at `noise_hz`.
    noise_v: float = 5e-3
    noise_hz: float = 1e6
    diode_v: float = 0.3
    #: The detector's time constants: through its diode, and through its load.
    attack_s: float = 50e-9
    decay_s: float = 2e-6
    mean_s: float = 20e-6
    #: The slicer switches when the detector is this far past the mean.
    hysteresis_v: float = 5e-3

    def __post_init__(self) -> None:
        require_positive(self, may_be_zero=("depth", "noise_v", "diode_v", "hysteresis_v"))
        if self.depth > 1:
            raise ValueError(f"depth must be at most 1, not {self.depth}")

    def receive(self, keying: Levels, seed: int = 0) -> Received:
        """The circuit starts settled on the full carrier. Steps past the last clock are dropped."""
        tank_s = self.quality / (math.pi * self.carrier_hz)
        noise_s = 1 / (2 * math.pi * self.noise_hz)
        tank, noise, mean = (-math.expm1(-STEP_S / s) for s in (tank_s, noise_s, self.mean_s))
        kicks_v = np.random.default_rng(seed).standard_normal(len(keying))
        kicks_v *= self.noise_v * math.sqrt(noise * (2 - noise))
        drive_v = self.carrier_v * np.where(keying, 1.0, 1.0 - self.depth)
        # While the diode conducts, it and the load divide the voltage, and charge in parallel.
        divider = self.decay_s / (self.decay_s + self.attack_s)
        attack, decay = (-math.expm1(-STEP_S / s) for s in (self.attack_s * divider, self.decay_s))
        volts = (float(self.carrier_v), float(self.diode_v), float(self.hysteresis_v))
        nodes = _demodulate(drive_v, kicks_v, (tank, noise, attack, decay, mean), volts, divider)
        return Received(nodes[0], nodes[1], nodes[2], nodes[3].astype(np.uint8))


@float_kernel
def _demodulate(
    drive_v: NDArray[np.float64],
    kicks_v: NDArray[np.float64],
    shares: tuple[float, float, float, float, float],
    volts: tuple[float, float, float],
    divider: float,
) -> NDArray[np.float64]:
    """Each of `shares` is the part of the way to its end that a node goes in a step."""
    tank, noise, attack, decay, mean = shares
    tank_v, diode_v, hysteresis_v = volts
    detector_v = mean_v = max(tank_v - diode_v, 0.0) * divider
    noise_v, level = 0.0, 1.0
    nodes = np.empty((4, len(drive_v) // STEPS_PER_CLOCK))
    for clock in range(nodes.shape[1]):
        for step in range(clock * STEPS_PER_CLOCK, (clock + 1) * STEPS_PER_CLOCK):
            tank_v += tank * (drive_v[step] - tank_v)
            noise_v += kicks_v[step] - noise * noise_v
            peak_v = abs(tank_v + noise_v) - diode_v
            if peak_v > detector_v:
                detector_v += attack * (peak_v * divider - detector_v)
            else:
                detector_v -= decay * detector_v
            mean_v += mean * (detector_v - mean_v)
            if abs(detector_v - mean_v) > hysteresis_v:
                level = 1.0 if detector_v > mean_v else 0.0
        nodes[0, clock], nodes[1, clock] = tank_v + noise_v, detector_v
        nodes[2, clock], nodes[3, clock] = mean_v, level
    return nodes
