import cocotb
import numpy as np
import pytest

from launch import bench_parameters, each_simulator
from neurocore_model.reference.decimator import Decimator as ReferenceDecimator
from neurocore_rtl.record.decimator import Decimator
from neurocore_rtl.record.streams import FramePlace, Tick
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import pack, run_clocked_bench, unpack

CHANNELS = 48
LATENCY_CLOCKS = 17


@each_simulator
@pytest.mark.parametrize("order", [2, 3])
def test_decimator(simulator, order):
    run_clocked_bench(Decimator(CHANNELS, order), __file__, simulator, parameters={"order": order})


class Bench(BlockBench):
    def __init__(self, dut):
        super().__init__(
            dut, "tick__valid", "tick__payload", "bits", "counts__enable", "counts__channel"
        )
        self.order = bench_parameters()["order"]

    def noise(self, clocks):
        generator = np.random.default_rng(self.rng.getrandbits(32))
        return (generator.random((clocks, CHANNELS)) < generator.random(CHANNELS)).astype(np.uint8)

    async def record(self, bits, spacings=(16,)):
        """Returns counts[frames, channels]; each is read as late as is allowed, or as early."""
        frames = len(bits) // 32
        ticks, clock = {}, 0
        for number in range(len(bits)):
            ticks[clock] = number
            clock += self.rng.choice(spacings)
        frame_ends = [clock for clock, number in ticks.items() if number % 32 == 31]
        done = {end + LATENCY_CLOCKS: frame for frame, end in enumerate(frame_ends)}
        reads = {}
        for ready, frame in done.items():
            late = frame % 2 and frame + 1 < frames
            first_read = frame_ends[frame + 1] - CHANNELS + 1 if late else ready
            for turn, channel in enumerate(self.rng.sample(range(CHANNELS), CHANNELS)):
                reads[first_read + turn] = frame, channel

        counts = np.full((frames, CHANNELS), -1)
        for clock in range(max([*reads, *ticks]) + 2):
            inputs = {"bits": self.rng.getrandbits(CHANNELS)}
            if clock in ticks:
                frame, step = divmod(ticks[clock], 32)
                place = pack(FramePlace, first=frame == 0, last=ticks[clock] == len(bits) - 1)
                inputs["tick__payload"] = pack(Tick, step=step, place=place)
                row = np.packbits(bits[ticks[clock]], bitorder="little")
                inputs["bits"] = int.from_bytes(row, "little")
            if clock in reads:
                inputs["counts__channel"] = reads[clock][1]
            await self.clock(tick__valid=clock in ticks, counts__enable=clock in reads, **inputs)
            assert self["frame__valid"] == (clock in done)
            if clock - 1 in reads:
                counts[reads[clock - 1]] = self["counts__count"]
            if clock in reads:
                frame = reads[clock][0]
                place = unpack(FramePlace, self["frame__payload"])
                assert place == {"first": frame == 0, "last": frame == frames - 1}
        return counts


@cocotb.test()
async def no_frame_without_ticks(dut):
    bench = Bench(dut)
    await bench.reset()
    await bench.stays_low("frame__valid", "frame__payload", "counts__count")


@cocotb.test()
async def both_rails_are_exact(dut):
    bench = Bench(dut)
    await bench.reset()
    bits = np.repeat(np.uint8([1, 1, 1, 0, 0, 0]), 32)[:, None].repeat(CHANNELS, axis=1)
    counts = await bench.record(bits)
    expected = {
        2: [528 + 248, 1024, 1024, 496, 0, 0],
        3: [5984 + 10_912 + 2480, 5984 + 21_824 + 2480, 32_768, 21_824 + 4960, 4960, 0],
    }
    assert (expected[bench.order] == counts.T).all()


@cocotb.test()
async def an_impulse_at_each_step_gives_a_positive_bump(dut):
    bench = Bench(dut)
    await bench.reset()
    steps = np.arange(CHANNELS) % 32
    bits = np.zeros((6 * 32, CHANNELS), np.uint8)
    bits[2 * 32 + steps, np.arange(CHANNELS)] = 1
    counts = await bench.record(bits)
    rising, falling = (32 - steps) * (33 - steps) // 2, steps * (steps - 1) // 2
    expected = {
        2: [32 - steps, steps, 0 * steps, 0 * steps],
        3: [rising, 1024 - rising - falling, falling, 0 * steps],
    }
    assert (counts[2:] == expected[bench.order]).all()


@cocotb.test()
async def random_recordings_after_a_restart_and_after_a_reset_in_flight(dut):
    bench = Bench(dut)
    await bench.reset()
    for spacings, reset_in_flight in (((16,), False), ((16, 17, 30), True), ((16,), False)):
        bits = bench.noise(4 * 32)
        counts = await bench.record(bits, spacings)
        assert (counts == ReferenceDecimator(CHANNELS, bench.order).feed(bits)).all()
        if reset_in_flight:
            await bench.record(bench.noise(20))
            await bench.reset()
