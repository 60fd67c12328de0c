"""Adds the radio links and the power controllers to the top, each on its own clock."""

from amaranth import ClockDomain, DomainRenamer, Module, Value
from amaranth.lib import wiring

from neurocore_model.protocol import blocks
from neurocore_model.protocol.block import Block

from .primitives.cdc import ReleaseSynchronizer
from .primitives.ports import block_pins, connect, expose
from .primitives.test_access import reset_for
from .record.path import RecordingPath
from .uplinks.crossing import BitCrossing
from .uplinks.interface import Uplink


def add_block(
    m: Module, platform: object, top: wiring.Component, block: Block, recording: RecordingPath
) -> None:
    logic = blocks.logic_of(block)()
    expose(m, top, logic, block_pins(block))
    domain = "sync"
    if clock := block.clock:
        domain = clock.pin.removesuffix("_clk")
        add_domain(m, platform, domain, getattr(top, clock.pin), getattr(top, clock.reset))
    m.submodules[block.name] = DomainRenamer(domain)(logic)
    if isinstance(logic, Uplink):
        crossing = BitCrossing()
        m.submodules.bit_crossing = DomainRenamer("rec")(crossing)
        connect(m, crossing, logic, "bit take")
        m.d.comb += [crossing.data.eq(recording.link_data), recording.link_room.eq(crossing.room)]


def add_domain(m: Module, platform: object, name: str, clock: Value, resetb: Value) -> None:
    """Adds a domain whose reset is asserted asynchronously and released synchronously."""
    m.domains += (domain := ClockDomain(name, async_reset=True))
    reset = DomainRenamer(name)(ReleaseSynchronizer(2))
    m.submodules[f"{name}_reset_synchronizer"] = reset
    m.d.comb += [
        domain.clk.eq(clock),
        reset.i.eq(reset_for(platform, ~resetb)),
        domain.rst.eq(reset_for(platform, reset.held[-1])),
    ]
