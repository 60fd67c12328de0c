import cocotb
import numpy as np

from launch import each_simulator
from neurocore_model.reference.decimator import CodeSummer as ReferenceSummer
from neurocore_rtl.record.streams import Code
from neurocore_rtl.record.summer import CodeSummer
from record.clocked_bench import FrameReaderBench, run_clocked_bench

CHANNELS = 128


@each_simulator
def test_code_summer(simulator):
    run_clocked_bench(CodeSummer(CHANNELS), __file__, simulator)


class Bench(FrameReaderBench):
    def __init__(self, dut):
        super().__init__(dut, Code, "first_frame")

    async def check_recording(self, counts):
        channels = len(counts[0])
        after = ReferenceSummer(channels).feed(np.array(counts)).astype(np.uint16).tolist()
        for frame, before in enumerate([[0] * channels, *after[:-1]]):
            codes, clocks = await self.frame(counts[frame], first_frame=frame == 0)
            assert [code["code"] for code in codes] == before
            assert clocks == list(range(2, 2 + channels))


@cocotb.test()
async def silent_until_started(dut):
    bench = Bench(dut)
    await bench.reset()
    await bench.stays_low("o__valid", "counts__enable", "counts__channel")


@cocotb.test()
async def each_recording_starts_from_zero(dut):
    bench = Bench(dut)
    await bench.reset()
    for channels in (CHANNELS, 1, 17, CHANNELS):
        counts = [[bench.rng.randint(0, 1024) for _ in range(channels)] for _ in range(4)]
        await bench.check_recording(counts)
        await bench.frame([1024] * CHANNELS, stop_after=bench.rng.randint(2, CHANNELS))
        await bench.reset()


@cocotb.test()
async def stuck_modulators_wrap_both_ways(dut):
    bench = Bench(dut)
    await bench.reset()
    await bench.check_recording([[1024, 0, 512, 1023]] * 140)
