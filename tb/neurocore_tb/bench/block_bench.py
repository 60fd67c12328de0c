"""The base of the cocotb benches of single blocks."""

import random
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, ReadOnly, Timer

PERIOD_NS = 10


class BlockBench:
    """Owns the clock, the reset and the random numbers. Reading an X raises an error."""

    def __init__(self, dut: Any, *inputs: str, prefix: str = "", free_running: bool = True) -> None:  # noqa: ANN401
        """`reset` sets `inputs` to 0, and `prefix` goes before the name of each port."""
        self.dut, self.rng = dut, random.Random(cocotb.RANDOM_SEED)
        self._inputs, self._prefix = inputs, prefix
        if free_running:
            Clock(dut.clk, PERIOD_NS, "ns", impl="gpi").start()

    def __getitem__(self, port: str) -> int:
        return int(self.dut[self._prefix + port].value)

    def set(self, **levels: int) -> None:
        for port, level in levels.items():
            self.dut[self._prefix + port].value = int(level)

    async def reset(self) -> None:
        """No rising edge falls within this reset, since the chip's reset must need none."""
        await self.clock(rst=0, **dict.fromkeys(self._inputs, 0))
        for level in (1, 0):
            await Timer(1, "ns")
            self.set(rst=level)
        await ReadOnly()

    async def clock(self, **levels: int) -> None:
        """Goes to the middle of the next clock and sets inputs. Outputs are then that clock's."""
        await FallingEdge(self.dut.clk)
        self.set(**levels)
        await ReadOnly()

    async def skip(self, clocks: int) -> None:
        """Acts as that many calls of `clock()`, without waking Python for each."""
        if clocks:
            await Timer(clocks * PERIOD_NS - PERIOD_NS // 2, "ns")
            await self.clock()

    async def stays_low(self, *ports: str, clocks: int = 40) -> None:
        for _ in range(clocks):
            assert not any(self[port] for port in ports)
            await self.clock()
