"""Gives an RTL block flat ports, a clock and the chip's asynchronous active-low reset."""

from collections.abc import Mapping
from functools import reduce

from amaranth import ClockDomain, Module, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_rtl.export.verilog import to_verilog


def export(block: wiring.Component, ports: Mapping[str, str], module: str) -> str:
    """The Verilog of `block`. `ports` maps each port's name to its attribute path in `block`."""
    return to_verilog(_Wrapper(block, ports), module)


class _Wrapper(wiring.Component):  # type: ignore[misc]
    def __init__(self, block: wiring.Component, ports: Mapping[str, str]) -> None:
        self._block = block
        self._inner = {
            name: Value.cast(reduce(getattr, path.split("."), block))
            for name, path in ports.items()
        }
        flows = {path: member.flow for path, member, _ in block.signature.flatten(block)}
        members = {"clk": In(1), "resetb": In(1)}
        for name, path in ports.items():
            # A field of a struct has the direction of the member that holds it.
            steps = tuple(path.split("."))
            flow = next(flow for member, flow in flows.items() if steps[: len(member)] == member)
            members[name] = flow(self._inner[name].shape())
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain(async_reset=True)
        m.submodules.block = self._block
        m.d.comb += [domain.clk.eq(self.clk), domain.rst.eq(~self.resetb)]
        for name, inner in self._inner.items():
            outer = getattr(self, name)
            is_output = self.signature.members[name].flow == Out
            m.d.comb += outer.eq(inner) if is_output else inner.eq(outer)
        return m
