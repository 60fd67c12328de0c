"""Adds the links, the bridge and the power controllers to the top, each on its own clock."""

from amaranth import ClockDomain, DomainRenamer, Module, Value
from amaranth.lib import wiring

from neurocore_model.protocol import blocks
from neurocore_model.protocol.block import Block

from .primitives.cdc import ReleaseSynchronizer
from .primitives.ports import PACKET_TAP, block_pins, connect, expose, inner_ports
from .primitives.test_access import reset_for
from .record.path import RecordingPath
from .uplinks.crossing import BitCrossing
from .uplinks.interface import Uplink


def add_block(
    m: Module, platform: object, top: wiring.Component, block: Block, recording: RecordingPath
) -> None:
    logic = _add_logic(m, platform, top, block, block.name)
    m.d.comb += [getattr(logic, name).eq(getattr(top, name)) for name in block.core_outputs]
    if block.taps_packets:
        connect(m, recording, logic, PACKET_TAP)
    if isinstance(logic, Uplink):
        crossing = BitCrossing()
        m.submodules.bit_crossing = DomainRenamer("rec")(crossing)
        connect(m, crossing, logic, "bit take")
        m.d.comb += [crossing.data.eq(recording.link_data), recording.link_room.eq(crossing.room)]


class BlockAlone(wiring.Component):
    """A block as `inner`, with the clocks and the resets that the core gives it.

    The bench and the proofs of a block with several clocks run on this module.
    """

    def __init__(self, block: Block) -> None:
        self._block = block
        own = (block.clock.pin, block.clock.reset) if block.clock else ()
        clocking = dict.fromkeys(("spi_clk", "rec_clk", "resetb", *own), wiring.In(1))
        super().__init__(clocking | block_pins(block) | inner_ports(block))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        add_control_domain(m, platform, self.spi_clk, self.resetb)
        add_domain(m, platform, "rec", self.rec_clk, self.resetb)
        logic = _add_logic(m, platform, self, self._block, "inner")
        expose(m, self, logic, inner_ports(self._block))
        return m


def _add_logic(
    m: Module, platform: object, top: wiring.Component, block: Block, name: str
) -> wiring.Component:
    """The logic has its own clock as `sync`, `spi_clk` as `bus`, and `rec_clk` as `rec`."""
    logic: wiring.Component = blocks.logic_of(block)()
    expose(m, top, logic, block_pins(block))
    domain = "sync"
    if clock := block.clock:
        domain = clock.pin.removesuffix("_clk")
        add_domain(m, platform, domain, getattr(top, clock.pin), getattr(top, clock.reset))
    m.submodules[name] = DomainRenamer({"sync": domain, "bus": "sync"})(logic)
    return logic


def add_control_domain(m: Module, platform: object, clock: Value, resetb: Value) -> None:
    """The host releases reset on a falling edge, so `sync` needs no reset synchronizer."""
    m.domains.sync = control = ClockDomain(async_reset=True)
    m.d.comb += [control.clk.eq(clock), control.rst.eq(reset_for(platform, ~resetb))]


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
