"""What the benches of the recording and link blocks share."""

from amaranth import ClockDomain, DomainRenamer, Module
from amaranth.lib import wiring

from launch import run_bench
from neurocore_model.protocol.stream import COUNT_MAX
from neurocore_tb.bench.block_bench import BlockBench


class WithAsyncReset(wiring.Component):
    """The block with the kind of reset that it has in the chip; alone, it gets a clocked one."""

    def __init__(self, block):
        self._block = block
        super().__init__({"clk": wiring.In(1), "rst": wiring.In(1), **block.signature.members})

    def elaborate(self, platform):
        m = Module()
        m.domains.rec = domain = ClockDomain(async_reset=True)
        m.submodules.inner = DomainRenamer("rec")(self._block)
        m.d.comb += [domain.clk.eq(self.clk), domain.rst.eq(self.rst)]
        outer = {path: port for path, _, port in self.signature.flatten(self)}
        for path, member, inner in self._block.signature.flatten(self._block):
            is_input = member.flow == wiring.In
            m.d.comb += inner.eq(outer[path]) if is_input else outer[path].eq(inner)
        return m


def run_clocked_bench(block, bench_file, simulator, **options):
    run_bench(WithAsyncReset(block), bench_file, simulator, **options)


def pack(layout, **fields):
    return sum(int(value) << layout[name].offset for name, value in fields.items())


def unpack(layout, value):
    return {name: value >> field.offset & (1 << field.width) - 1 for name, field in layout}


def bit_string(value, length):
    assert value >> length == 0, f"{value:#x} is longer than {length} bits"
    return f"{value:0{length}b}" if length else ""


def words_of(data):
    return [int.from_bytes(data[start : start + 2]) for start in range(0, len(data), 2)]


class FrameReaderBench(BlockBench):
    """For blocks that read a frame through a `CountPort` after `start`, and answer at `o`."""

    def __init__(self, dut, layout, *inputs):
        super().__init__(dut, "start", "last_channel", "counts__count", *inputs)
        self._layout = layout

    async def frame(self, counts, stop_after=None, **inputs):
        """Returns the payloads up to `last`, and the clock of each, counted from `start`."""
        payloads, clocks = [], []
        await self.clock(start=1, last_channel=len(counts) - 1, **inputs)
        for clock in range(1, stop_after or 3 * len(counts) + 8):
            asked = self["counts__enable"]
            count = counts[self["counts__channel"]] if asked else self.rng.randint(0, COUNT_MAX)
            await self.clock(start=0, counts__count=count)
            if self["o__valid"]:
                payloads.append(unpack(self._layout, self["o__payload"]))
                clocks.append(clock)
                if payloads[-1]["last"]:
                    await self.clock()
                    await self.stays_low("o__valid", "counts__enable", clocks=2)
                    return payloads, clocks
        assert stop_after, "the frame has no end"
        return payloads, clocks
