"""Yeager's backscatter link: the DCO, the code, the channel, the interrogator and references."""

from .channel import Air, Backscatter, Noise
from .code import PinDecoder, burst_levels
from .dco import dco_period_ps, dco_periods_ps, samples_of
from .interrogator import Interrogator, answered_id, assignment, query
from .oscillators import Oscillators
from .receiver import Burst, Receiver
from .reference import NodeReference, UplinkReference, node_codes

__all__ = [
    "Air", "Backscatter", "Burst", "Interrogator", "NodeReference", "Noise", "Oscillators",
    "PinDecoder", "Receiver", "UplinkReference", "answered_id", "assignment", "burst_levels",
    "dco_period_ps", "dco_periods_ps", "node_codes", "query", "samples_of",
]  # fmt: skip
