"""Turns one block of the RTL into Verilog, and gives the simulator of that."""

from typing import Any

from neurocore_tb.engines.block_simulator import BlockSimulator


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
