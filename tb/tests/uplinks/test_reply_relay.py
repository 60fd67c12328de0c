import cocotb

from launch import each_simulator
from neurocore_rtl.uplinks.reply_relay import ReplyRelay
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import run_clocked_bench


@each_simulator
def test_reply_relay(simulator):
    run_clocked_bench(ReplyRelay(), __file__, simulator)


class RelayBench(BlockBench):
    def __init__(self, dut):
        super().__init__(dut, "csb_oe", "data_o", "o__ready")
        self.words = []

    async def step(self, readiness, **levels):
        await self.clock(o__ready=self.rng.random() < readiness, **levels)
        if self["o__valid"] and self["o__ready"]:
            self.words.append(self["o__payload"])

    async def say(self, word, readiness):
        for place in reversed(range(16)):
            await self.step(readiness, csb_oe=1, data_o=word >> place & 1)
        await self.rest(8, readiness)

    async def rest(self, clocks, readiness):
        for _ in range(clocks):
            await self.step(readiness, csb_oe=0, data_o=self.rng.getrandbits(1))


def packets_of(counted_words):
    return [each for count, word in counted_words for each in (0xC001, 0, 0, count % 256, word)]


@cocotb.test()
async def each_word_on_the_bus_becomes_one_counted_packet(dut):
    bench = RelayBench(dut)
    await bench.reset()
    words = [bench.rng.getrandbits(16) for _ in range(260)]
    for word in words:
        await bench.say(word, readiness=0.6)
    await bench.rest(60, readiness=1)
    assert bench.words == packets_of(enumerate(words))


@cocotb.test()
async def a_word_that_finds_the_relay_full_leaves_a_gap_in_the_count(dut):
    """Each round passes nine words, so the FIFO fills at each of the 16 values of its counts."""
    bench = RelayBench(dut)
    await bench.reset()
    for first in range(0, 16 * 12, 12):
        bench.words.clear()
        for word in range(first, first + 11):
            await bench.say(0x8000 + word, readiness=0)
        await bench.rest(80, readiness=1)
        await bench.say(0x8000 + first + 11, readiness=1)
        await bench.rest(8, readiness=1)
        assert bench.words == packets_of((first + n, 0x8000 + first + n) for n in (*range(8), 11))
