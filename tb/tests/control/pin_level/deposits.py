"""A bench that sets flip-flops inside the core. tb/tests/deposits.vlt opens them in Verilator."""

from functools import reduce

from cocotb.triggers import Timer

from neurocore_tb.bench.control_bench import SETTLE_PS, Change, ControlBench


class DepositBench(ControlBench):
    """The reference knows nothing of a deposit, so only the test's assertions judge the pins."""

    def _forecast(self, reference, edges, driven_ps):
        return {
            time_ps: Change(self._clock_at(time_ps, edges), outputs)
            for time_ps, outputs in self._seen.items()
        }

    def _take_changes(self):
        self._seen = dict(super()._take_changes())
        return self._seen.items()

    def inner(self, path):
        *instances, name = path.split(".")
        block = reduce(lambda scope, instance: scope[instance], instances, self.dut)
        # In the sign-off's netlist of mutants, the name alone may be that of a wire.
        return block[f"{name}_flip_flops" if hasattr(block, f"{name}_flip_flops") else name]

    async def deposit(self, handle, value):
        handle.value = value
        await Timer(SETTLE_PS, "ps")
        self._score()

    async def flip(self, handle, bit=0):
        await self.deposit(handle, int(handle.value) ^ 1 << bit)


async def skip_to(bench, path, count):
    """Sets a counter to `count` or just below, keeping its parity. Returns the counts skipped."""
    counter = bench.inner(path)
    before = int(counter.value)
    count = next(n for n in range(count, 0, -1) if (n ^ before).bit_count() % 2 == 0)
    await bench.deposit(counter, count)
    return count - before


def long_times(bits):
    """Each time that a counter of so many bits is to reach, and the count from which it does."""
    return [*((2**bit + 9, 2**bit - 3) for bit in range(7, bits)), (2**bits - 1, 2**bits - 9)]
