"""Cyclic on-off keying: the reference of its logic, the coupled tanks, and the host's receiver."""

from .air import Air, Link
from .circuit import DISTANCES_M, Circuit, coupling_at
from .pin_decoder import PinDecoder

__all__ = ["DISTANCES_M", "Air", "Circuit", "Link", "PinDecoder", "coupling_at"]
