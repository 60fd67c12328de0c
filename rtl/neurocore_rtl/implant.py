"""Adds the radio links and the converters' controllers to the top, each on its own clock."""

import importlib

from amaranth import ClockDomain, DomainRenamer, Module, Value
from amaranth.lib import wiring

from neurocore_model.protocol.implant import POWER_BLOCKS, clock_of, protocol_of

from .primitives.cdc import ReleaseSynchronizer
from .record.path import RecordingPath
from .uplinks.crossing import BitCrossing

_CLASSES = {
    "miller": ("uplinks.miller", "MillerUplink"),
    "cook": ("uplinks.cook", "CookUplink"),
    "ask": ("downlinks.ask", "AskDownlink"),
    "buck": ("power.buck", "BuckController"),
    "ir3": ("power.ir3", "Ir3Controller"),
    "buck_boost": ("power.buck_boost", "BuckBoostArbiter"),
}


def add_block(m: Module, top: wiring.Component, name: str, recording: RecordingPath) -> None:
    module, class_name = _CLASSES[name]
    block = getattr(importlib.import_module(f".{module}", __package__), class_name)()
    for pin in protocol_of(name).INPUTS:
        m.d.comb += getattr(block, pin).eq(getattr(top, pin))
    for pin in protocol_of(name).OUTPUTS:
        m.d.comb += getattr(top, pin).eq(getattr(block, pin))
    if name == "ask":
        m.submodules.ask = block
        m.d.comb += block.csb_i.eq(top.csb_i)
        return
    # A converter must run while the core that it feeds is still held in reset.
    is_power, clock = name in POWER_BLOCKS, clock_of(name)
    domain = clock.removesuffix("_clk")
    _add_domain(m, domain, getattr(top, clock), top.power_resetb if is_power else top.resetb)
    m.submodules[name] = DomainRenamer(domain)(block)
    if not is_power:
        crossing = BitCrossing()
        m.submodules.bit_crossing = DomainRenamer("rec")(crossing)
        m.d.comb += [
            crossing.data.eq(recording.link_data),
            recording.link_room.eq(crossing.room),
            crossing.take.eq(block.take),
            block.bit.eq(crossing.bit),
        ]


def _add_domain(m: Module, name: str, clock: Value, resetb: Value) -> None:
    m.domains += (domain := ClockDomain(name, async_reset=True))
    reset = DomainRenamer(name)(ReleaseSynchronizer(2))
    m.submodules[f"{name}_reset_synchronizer"] = reset
    m.d.comb += [domain.clk.eq(clock), reset.i.eq(~resetb), domain.rst.eq(reset.held[-1])]
