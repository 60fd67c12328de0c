import cocotb
import numpy as np

from launch import each_simulator
from neurocore_model.front_ends import usual_specs
from neurocore_model.reference.decimator import CodeChanges
from neurocore_rtl.front_ends.code_store import CodeStore
from neurocore_rtl.front_ends.converters import result_layout
from neurocore_rtl.record.streams import Tick
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import pack, run_clocked_bench

CHANNELS = 32
SPEC = next(spec for spec in usual_specs() if spec.name == "sar")
RESULT = result_layout(SPEC)


@each_simulator
def test_code_store(simulator):
    run_clocked_bench(CodeStore(SPEC, CHANNELS), __file__, simulator)


class Bench(BlockBench):
    def __init__(self, dut):
        inputs = ("start", "tick__valid", "tick__payload", "results")
        super().__init__(dut, *inputs, "counts__enable", "counts__channel")

    def results(self, turn, codes, overloads):
        fields = zip(codes[turn :: SPEC.channels], overloads[turn :: SPEC.channels], strict=True)
        words = (pack(RESULT, valid=1, turn=turn, code=c % 1024, overloaded=o) for c, o in fields)
        return sum(word << RESULT.size * number for number, word in enumerate(words))

    def idle_results(self):
        valid = sum(1 << RESULT.size * number for number in range(CHANNELS // SPEC.channels))
        return self.rng.getrandbits(len(self.dut.results)) & ~valid

    async def tick(self, step, first, last):
        payload = pack(Tick, step=step, place=first | last << 1)
        await self.clock(tick__valid=1, tick__payload=payload, results=self.idle_results())
        assert not self["frame__valid"]

    async def read(self, counts, overloads):
        for channel in self.rng.sample(range(CHANNELS), CHANNELS):
            idle = self.idle_results()
            await self.clock(counts__enable=1, counts__channel=channel, results=idle, tick__valid=0)
            await self.clock(counts__enable=0, counts__channel=self.rng.randrange(CHANNELS))
            await self.clock()
            assert self["counts__count"] == counts[channel]
            assert self["overloaded"] == sum(int(o) << n for n, o in enumerate(overloads))

    async def check_recording(self, codes):
        overloads = np.reshape([self.rng.random() < 0.4 for _ in range(codes.size)], codes.shape)
        counts = CodeChanges(CHANNELS, 2, SPEC.code_bits).feed(codes)
        await self.clock(start=1)
        await self.clock(start=0)
        for frame in range(len(codes)):
            first, last = frame == 0, frame == len(codes) - 1
            for turn in range(SPEC.channels - 1):
                await self.tick(self.rng.randrange(31), first, False)
                await self.clock(
                    tick__valid=0, results=self.results(turn, codes[frame], overloads[frame])
                )
            if frame:
                await self.read(counts[frame - 1], overloads[frame - 1])
            await self.tick(31, first, last)
            results = self.results(SPEC.channels - 1, codes[frame], overloads[frame])
            valid = []
            for inputs in ({"results": results}, {"results": 0}, {}, {}):
                await self.clock(
                    tick__valid=0, tick__payload=self.rng.getrandbits(Tick.size), **inputs
                )
                valid.append(self["frame__valid"])
            assert valid == [0, 0, 1, 0]
            assert self["frame__payload"] == first | last << 1
        await self.read(counts[-1], overloads[-1])
        return counts


@cocotb.test()
async def a_frame_is_kept_while_the_next_comes_in(dut):
    bench = Bench(dut)
    for frames in (4, 1, 3):
        await bench.reset()
        await bench.stays_low("frame__valid", "overloaded")
        for _ in range(2):
            codes = [bench.rng.randint(-512, 511) for _ in range(frames * CHANNELS)]
            await bench.check_recording(np.reshape(codes, (frames, CHANNELS)))


@cocotb.test()
async def a_jump_across_the_whole_range_is_modular(dut):
    bench = Bench(dut)
    await bench.reset()
    counts = await bench.check_recording(np.repeat([[-512], [511], [-512], [-1]], CHANNELS, axis=1))
    assert counts[:, 0].tolist() == [0, 511, 513, 1023]
