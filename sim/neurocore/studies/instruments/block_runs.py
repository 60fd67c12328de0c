"""Turns one block of the RTL into Verilog, and builds a simulator for that block."""

from functools import cache
from typing import Any

from neurocore_model.protocol import blocks
from neurocore_tb.engines.block_simulator import BlockSimulator


@cache
def shared_simulator(name: str, **options: object) -> BlockSimulator:
    """The one simulator of the block with this name. Reset it before each run."""
    return simulator_of(blocks.logic_of(blocks.describe(name))(**options))


def simulator_of(block: Any, seed: int = 1) -> BlockSimulator:  # noqa: ANN401
    """`block` is an Amaranth component with one clock, and ports of at most 64 bits."""
    from amaranth import Shape
    from amaranth.lib.wiring import In, Out

    from neurocore_rtl.export.verilog import to_verilog

    ports = list(block.signature.flatten(block))
    inputs, outputs = (
        {
            "__".join(path): Shape.cast(port.shape).width
            for path, port, _ in ports
            if port.flow == flow
        }
        for flow in (In, Out)
    )
    return BlockSimulator(to_verilog(block, "block"), inputs, outputs, seed)
