"""What the benches of single control and stimulation blocks share."""

from amaranth import ClockDomain, Module
from amaranth.lib import wiring
from cocotb.clock import Clock
from cocotb.triggers import Timer

from launch import bench_parameters, run_bench
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import unpack


class SideBySide(wiring.Component):
    """Unconnected blocks in one build, on one clock and the chip's asynchronous reset."""

    def __init__(self, blocks):
        self._blocks = blocks
        ports = {name: wiring.Out(block.signature) for name, block in blocks.items()}
        super().__init__({"clk": wiring.In(1), "rst": wiring.In(1), **ports})

    def elaborate(self, platform):
        m = Module()
        m.domains.sync = domain = ClockDomain(async_reset=True)
        m.d.comb += [domain.clk.eq(self.clk), domain.rst.eq(self.rst)]
        for name, block in self._blocks.items():
            m.submodules[name] = block
            wiring.connect(m, wiring.flipped(getattr(self, name)), block)
        return m


def run_blocks(bench_file, simulator, **blocks):
    wrapper = SideBySide(blocks)
    ports = wrapper.signature.flatten(wrapper)
    inputs = ["__".join(path) for path, member, _ in ports if member.flow == wiring.In]
    run_bench(wrapper, bench_file, simulator, parameters={"inputs": inputs})


class SteppedBench(BlockBench):
    """Drives the block that `run_blocks` was given as `name`, and makes each clock edge itself.

    After `clock`, the outputs are those that the coming rise, number `now`, will find.
    """

    def __init__(self, dut, name):
        super().__init__(dut, prefix=f"{name}__", free_running=False)
        self.now = -1
        self._pulsed = {}

    @classmethod
    async def after_reset(cls, dut, name):
        bench = cls(dut, name)
        await bench.reset()
        return bench

    def has(self, port):
        return hasattr(self.dut, self._prefix + port)

    def fields(self, port, layout):
        return unpack(layout, self[port])

    async def reset(self):
        """Sets all inputs to 0. The next `clock` releases the reset on its falling edge."""
        for port in bench_parameters()["inputs"]:
            self.dut[port].value = 0
        await Timer(1, "ns")
        self.dut.rst.value = 1
        await Timer(1, "ns")
        self.now = -1

    async def drive(self, **levels):
        """Change inputs with no clock edge."""
        self.set(**levels)
        await Timer(5, "ns")

    async def clock(self, **levels):
        """A rise, and then a falling edge at which these inputs change."""
        self.dut.clk.value = 1
        await Timer(5, "ns")
        self.dut.clk.value = 0
        if self.now < 0:
            self.dut.rst.value = 0
        self.now += 1
        levels, self._pulsed = self._pulsed | levels, {}
        await self.drive(**levels)

    async def skip(self, clocks):
        """So many clocks with the inputs held still, without waking Python for each."""
        clock = Clock(self.dut.clk, 10, "ns", impl="gpi")
        clock.start()
        await Timer(10 * clocks - 1, "ns")
        clock.stop()
        await Timer(1, "ns")
        self.now += clocks

    async def pulse(self, **levels):
        """As `clock`, but the inputs return to 0 in the next clock."""
        await self.clock(**levels)
        self._pulsed = dict.fromkeys(levels, 0)
