"""The current stimulator of Haas 2019, section 4.1: from the chip's pins to amperes."""

from dataclasses import dataclass

import numpy as np

from ..protocol.nominal import BALANCE_STEP_A, STIM_STEP_A
from ..protocol.pins import STIM_CODE_BITS, ControlOutputs
from .checks import require_above, require_at_least
from .numeric import Floats, Stream, bus_values, generator


@dataclass(frozen=True)
class Stimulator:
    #: Anodic over cathodic current, less 1. The cathodic current is the nominal one.
    mismatch: float = 0.0
    #: Standard deviation of the mismatch from channel to channel.
    mismatch_sigma: float = 0.0
    compliance_v: float = 8.0
    #: Resistance of the closed discharge switch.
    discharge_ohm: float = 100.0

    def __post_init__(self) -> None:
        require_above(-1, mismatch=self.mismatch)
        require_at_least(0, mismatch_sigma=self.mismatch_sigma)
        require_above(0, compliance_v=self.compliance_v, discharge_ohm=self.discharge_ohm)

    def anodic_gains(self, channels: int, seed: int) -> Floats:
        """Each channel's anodic over its cathodic current."""
        spread = generator(seed, Stream.CURRENT_MISMATCH).standard_normal(channels)
        return np.maximum(1 + self.mismatch + self.mismatch_sigma * spread, 0.0)


def source_currents_a(pins: ControlOutputs, anodic_gains: Floats) -> Floats:
    """What each output stage drives within its compliance; anodic is positive.

    The balancing current passes through the same output stage, so it has the same mismatch.
    """
    channels = len(anodic_gains)
    stim_a = bus_values(pins.stim_code, channels, STIM_CODE_BITS) * STIM_STEP_A[pins.stim_range]
    balance_a = pins.cb_level * BALANCE_STEP_A

    def one_polarity_a(stim_bus: int, balance_bus: int) -> Floats:
        return (
            bus_values(stim_bus, channels) * stim_a + bus_values(balance_bus, channels) * balance_a
        )

    anodic_a = one_polarity_a(pins.stim_anodic, pins.cb_anodic)
    return anodic_gains * anodic_a - one_polarity_a(pins.stim_cathodic, pins.cb_cathodic)
