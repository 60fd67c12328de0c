import itertools

import cocotb

from launch import each_simulator
from neurocore_rtl.record.packets.packer import BitPacker
from neurocore_rtl.record.streams import Symbol
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import bit_string, pack, run_clocked_bench


@each_simulator
def test_bit_packer(simulator):
    run_clocked_bench(BitPacker(), __file__, simulator)


class Bench(BlockBench):
    """Checks in each clock that a word comes exactly when 16 bits are waiting."""

    def __init__(self, dut):
        super().__init__(dut, "i__valid", "i__payload", "pad")
        self.waiting = ""

    async def _clock_and_check(self, **inputs):
        noise = self.rng.getrandbits(Symbol.size)
        await self.clock(**{"i__valid": 0, "pad": 0, "i__payload": noise} | inputs)
        assert self["o__valid"] == (len(self.waiting) >= 16)
        if self["o__valid"]:
            assert bit_string(self["o__payload"], 16) == self.waiting[:16]
            self.waiting = self.waiting[16:]

    async def send(self, length):
        bits = self.rng.choice([(1 << length) - 1, self.rng.getrandbits(length)])
        self.waiting += bit_string(bits, length)
        await self._clock_and_check(i__valid=1, i__payload=pack(Symbol, bits=bits, length=length))

    async def pad(self):
        self.waiting += "0" * (-len(self.waiting) % 16)
        await self._clock_and_check(pad=1)
        assert not self.waiting

    async def idle(self):
        await self._clock_and_check()


@cocotb.test()
async def each_length_at_each_offset(dut):
    bench = Bench(dut)
    await bench.reset()
    await bench.stays_low("o__valid", "o__payload")
    for offset, length in itertools.product(range(16), range(17)):
        await bench.send(offset)
        await bench.send(length)
        await bench.pad()


@cocotb.test()
async def random_symbols_idles_pads_and_resets(dut):
    bench = Bench(dut)
    await bench.reset()
    for action in bench.rng.choices(["send", "idle", "pad", "reset"], [70, 20, 8, 2], k=1500):
        if action == "send":
            await bench.send(bench.rng.randint(1, 16))
        elif action == "idle":
            await bench.idle()
        elif action == "pad":
            await bench.pad()
        else:
            await bench.reset()
            bench.waiting = ""
    await bench.pad()
