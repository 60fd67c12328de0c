from collections import deque

import cocotb

from launch import each_simulator
from neurocore_rtl.record.packets.fifo import PacketFifo, PrefixWord
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import pack, run_clocked_bench

# Small, so that the pointers wrap often. The packetizer's bench fills the real depth.
DEPTH = 32


@each_simulator
def test_packet_fifo(simulator):
    run_clocked_bench(PacketFifo(DEPTH), __file__, simulator)


class Bench(BlockBench):
    def __init__(self, dut):
        super().__init__(
            dut, "body__valid", "body__payload", "prefix__valid", "prefix__payload", "o__ready"
        )
        self.ready_chance = 0

    async def reset(self):
        await super().reset()
        self.complete, self.body = deque(), []

    async def step(self, **inputs):
        ready = self.rng.random() < self.ready_chance
        await self.clock(**{"body__valid": 0, "prefix__valid": 0, "o__ready": ready} | inputs)
        assert self["empty"] == (not self.complete)
        assert self["open_words"] == 2 + len(self.body)
        assert self["used_words"] == len(self.complete) - self["o__valid"] + 2 + len(self.body)
        if self["o__valid"]:
            assert self["o__payload"] == self.complete[0]
            if ready:
                self.complete.popleft()

    async def write_packet(self, body_words, idle_chance=0):
        for _ in range(body_words):
            await self.step()
            while self["used_words"] >= DEPTH or self.rng.random() < idle_chance:
                await self.step()
            await self.append()
        prefix = [self.rng.getrandbits(16) for _ in range(2)]
        while self["used_words"] > DEPTH:
            await self.step()
        for position, word in enumerate(prefix):
            payload = pack(PrefixWord, word=word, position=position)
            await self.step(prefix__valid=1, prefix__payload=payload)
        self.complete.extend(prefix + self.body)
        self.body = []

    async def append(self):
        word = self.rng.getrandbits(16)
        await self.step(body__valid=1, body__payload=word)
        self.body.append(word)

    async def drain(self):
        """Returns how many clocks it took."""
        self.ready_chance, clocks = 1, 0
        while self.complete:
            await self.step()
            clocks += 1
        await self.step()
        return clocks


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_packet_that_fills_the_fifo_waits_until_complete_then_flows_a_word_a_clock(dut):
    bench = Bench(dut)
    await bench.reset()
    await bench.stays_low("o__valid")
    bench.ready_chance = 1
    for _ in range(3):
        await bench.write_packet(DEPTH - 2)
        assert await bench.drain() == 1 + DEPTH


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def random_packets_under_stalls_and_resets(dut):
    bench = Bench(dut)
    for ready_chance, idle_chance in ((0.1, 0), (0.5, 0.3), (1, 0.5)):
        await bench.reset()
        bench.ready_chance = ready_chance
        for _ in range(25):
            await bench.write_packet(bench.rng.randint(1, DEPTH - 2), idle_chance)
        await bench.drain()
        # Left for the reset to clear.
        bench.ready_chance = 0
        await bench.write_packet(3)
        await bench.append()
