"""Yeager's backscatter link, and the four-channel node that is built on it."""

from .node import MillerNode, SensorNode
from .uplink import MillerUplink

LOGIC = MillerUplink

__all__ = ["LOGIC", "MillerNode", "MillerUplink", "SensorNode"]
