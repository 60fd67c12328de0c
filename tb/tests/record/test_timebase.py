import cocotb

from launch import bench_parameters, each_simulator
from neurocore_rtl.record.streams import FrozenSettings, RecordSettings, Tick
from neurocore_rtl.record.timebase import Timebase
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import pack, run_clocked_bench, unpack


@each_simulator
def test_timebase(simulator):
    # Odd, so that the two halves of the modulator clock differ.
    run_clocked_bench(Timebase(17), __file__, simulator, parameters={"multiple": 17})


class Bench(BlockBench):
    def __init__(self, dut):
        super().__init__(dut, "run", "settings", "lanes_empty")
        self.multiple = bench_parameters()["multiple"]
        self.frame_clocks = 32 * self.multiple

    async def begin(self, **settings):
        """Ends in the first clock of the first frame."""
        await self.reset()
        await self.clock(run=1, lanes_empty=1, settings=pack(RecordSettings, **settings))
        assert not self["mod_run"]
        await self.clock()
        assert self["mod_run"]


@cocotb.test()
async def nothing_moves_before_the_first_start(dut):
    bench = Bench(dut)
    await bench.reset()
    await bench.stays_low(
        "mod_clk", "mod_run", "start", "frozen", "tick__valid", "tick__payload", "sample_index"
    )


@cocotb.test()
async def each_clock_of_a_recording_and_a_pause_across_the_wrap(dut):
    bench = Bench(dut)
    first_sample, recorded_frames = 2**32 - 2, 3
    await bench.begin(first_sample=first_sample)
    for clock in range(5 * bench.frame_clocks):
        frame, clock_in_frame = divmod(clock, bench.frame_clocks)
        step, phase = divmod(clock_in_frame, bench.multiple)
        assert bench["mod_clk"] == (phase >= bench.multiple // 2)
        assert bench["mod_run"] == (frame < recorded_frames)
        assert bench["start"] == (clock == 0)
        assert bench["sample_index"] == (first_sample + frame) % 2**32
        assert bench["tick__valid"] == (frame < recorded_frames and phase == bench.multiple - 1)
        if bench["tick__valid"]:
            tick = Tick.from_bits(bench["tick__payload"])
            assert (tick.step, tick.place.first) == (step, frame == 0)
            assert tick.place.last == (frame == recorded_frames - 1 and step == 31)
        await bench.clock(run=frame < recorded_frames - 1)


@cocotb.test()
async def run_low_for_any_one_clock_ends_the_recording_after_that_frame(dut):
    bench = Bench(dut)
    last = bench.frame_clocks - 1
    for low_clock in [1, 2, last - 1, last, *bench.rng.sample(range(1, last), 30)]:
        await bench.begin()
        await bench.skip(low_clock - 1)
        await bench.clock(run=0)
        if low_clock < last:
            await bench.clock(run=1)
            await bench.skip(last - low_clock - 1)
        assert bench["mod_run"]
        assert Tick.from_bits(bench["tick__payload"]).place.last
        await bench.clock(run=1)
        assert not bench["mod_run"]


@cocotb.test()
async def a_restart_waits_for_a_boundary_with_empty_lanes_and_copies_the_settings(dut):
    bench = Bench(dut)
    first = {"channels": 1000, "codec": 1, "spatial": 2, "reference": 9, "key_interval": 2748}
    second = {"channels": 23, "codec": 0, "spatial": 1, "reference": 6, "key_interval": 1347}
    await bench.begin(first_sample=70, **first)
    await bench.clock(run=0, lanes_empty=0, settings=pack(RecordSettings, first_sample=5, **second))
    await bench.skip(bench.frame_clocks - 1)
    await bench.clock(run=1)
    await bench.skip(bench.frame_clocks)
    await bench.clock(lanes_empty=1)
    await bench.skip(bench.frame_clocks - 3)
    assert not bench["mod_run"]
    assert unpack(FrozenSettings, bench["frozen"]) == first
    await bench.clock()
    assert (bench["mod_run"], bench["start"], bench["sample_index"]) == (1, 1, 73)
    assert unpack(FrozenSettings, bench["frozen"]) == second
    assert Tick.from_bits(bench["tick__payload"]).place.first
