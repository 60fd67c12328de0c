"""Also the bench of `ChannelScanner`, which is all the logic of the raw encoder."""

import cocotb

from launch import each_simulator
from neurocore_rtl.record.raw_encoder import RawEncoder
from neurocore_rtl.record.streams import Symbol
from record.clocked_bench import FrameReaderBench, run_clocked_bench


@each_simulator
def test_raw_encoder(simulator):
    run_clocked_bench(RawEncoder(), __file__, simulator)


@cocotb.test()
async def counts_come_in_order_one_a_clock(dut):
    bench = FrameReaderBench(dut, Symbol)
    await bench.reset()
    await bench.stays_low("o__valid", "counts__enable", "counts__channel")
    for channels in (1, 2, 16, 17, 127, 128):
        counts = [bench.rng.choice([0, 1024, bench.rng.randint(0, 1024)]) for _ in range(channels)]
        symbols, clocks = await bench.frame(counts)
        assert [(symbol["bits"], symbol["length"]) for symbol in symbols] == [
            (count, 11) for count in counts
        ]
        assert clocks == list(range(2, 2 + channels))
        if channels % 2:
            await bench.frame([0] * 128, stop_after=bench.rng.randint(2, 100))
            await bench.reset()
