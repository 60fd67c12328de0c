"""Chooses the way by which the host reaches the control bus."""

from .bridge_bus import BridgeBus
from .host_bus import HostBus
from .plan import Plan
from .radio_bus import RadioBus


def bus_of(plan: Plan) -> HostBus:
    if plan.config.wireless:
        return RadioBus(plan)
    return BridgeBus(plan) if plan.config.bridge else HostBus()
