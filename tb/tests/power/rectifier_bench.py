"""What the two rectifiers' benches share."""

from cocotb.triggers import Timer

from neurocore_tb.bench.block_bench import BlockBench


class ReferenceBench(BlockBench):
    """Keeps a reference in step, and compares all outputs with it in each clock that it sees."""

    def __init__(self, dut, inputs, reference):
        super().__init__(dut, *inputs)
        self._make_reference = reference

    async def reset(self):
        await super().reset()
        self._reference = self._make_reference()
        self._pins = dict.fromkeys(self._inputs, 0)
        self._compare()

    async def tick(self, **inputs):
        """Returns the outputs after the next rising edge. The edge after that takes the inputs."""
        self._reference.clock(self._pins)
        changed = {name: value for name, value in inputs.items() if value != self._pins[name]}
        self._pins |= changed
        await self.clock(**changed)
        return self._compare()

    async def answer(self, **inputs):
        """Sets inputs after a tick, still in time for the next rising edge."""
        if changed := {name: value for name, value in inputs.items() if value != self._pins[name]}:
            self._pins |= changed
            await Timer(1, "ns")
            for name, value in changed.items():
                getattr(self.dut, name).value = value

    async def hold(self, clocks):
        """As that many ticks, of which only the last is seen."""
        for _ in range(clocks):
            self._reference.clock(self._pins)
        await self.skip(clocks)
        return self._compare()

    def _compare(self):
        seen = {name: self[name] for name in self._reference.outputs}
        assert seen == self._reference.outputs
        return seen
