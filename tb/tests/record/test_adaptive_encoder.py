"""Also the bench of the blocks inside the adaptive encoder."""

import math

import cocotb
import numpy as np
import pytest
from cocotb.triggers import FallingEdge

from launch import bench_parameters, each_simulator
from neurocore_model.protocol.adaptive import OLDEST_AGE, frame_clocks, worst_case_frame_bits
from neurocore_model.protocol.stream import count_idle, count_max
from neurocore_model.reference import adaptive as reference
from neurocore_rtl.record.adaptive import AdaptiveEncoder
from neurocore_rtl.record.streams import Symbol
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import bit_string, run_clocked_bench, unpack


@each_simulator
@pytest.mark.parametrize(("channels", "order"), [(128, 2), (48, 3)])
def test_adaptive_encoder(simulator, channels, order):
    parameters = {"channels": channels, "order": order}
    # Icarus is there for its X, and is too slow for the long runs.
    only = "first_frame|any_number|extremes" if simulator == "icarus" else None
    block = AdaptiveEncoder(channels, order)
    run_clocked_bench(block, __file__, simulator, parameters=parameters, only=only)


@pytest.mark.usefixtures("refused_blocks")
@pytest.mark.parametrize(
    ("channels", "order", "message"),
    [(24, 2, "a multiple of 16 from 16 to 128, not 24"), (16, 4, "order must be 2 or 3, not 4")],
)
def test_bad_parameters_are_refused(channels, order, message):
    with pytest.raises(ValueError, match=message):
        AdaptiveEncoder(channels, order)


class Bench(BlockBench):
    def __init__(self, dut):
        super().__init__(dut, "start", "key", "last_channel", "counts__count")
        self.channels, self.order = (bench_parameters()[name] for name in ("channels", "order"))
        self.idle, self.highest = count_idle(self.order), count_max(self.order)
        self.noise = np.random.default_rng(self.rng.getrandbits(32))

    async def frame(self, counts, key, clocks):
        """The symbols of the first `clocks` clocks, and the clock of the last of them."""
        symbols, last_clock = [], None
        await self.clock(start=1, key=key, last_channel=len(counts) - 1)
        # All outputs are registers, so one wake a clock is enough, which doubles the speed.
        dut, edge = self.dut, FallingEdge(self.dut.clk)
        asked = answer = None
        for clock in range(1, clocks + 1):
            await edge
            if clock == 1:
                dut.start.value, dut.key.value = 0, int(not key)
            if clock == 1 or asked != answer:
                answer = asked
                count = self.rng.getrandbits(16) if asked is None else counts[asked]
                dut.counts__count.value = int(count)
            asked = self["counts__channel"] if self["counts__enable"] else None
            if self["o__valid"]:
                symbols.append(unpack(Symbol, self["o__payload"]))
                last_clock = clock
        return symbols, last_clock

    async def check(self, samples, keys=(0,)):
        """Sends samples[frames, channels], mostly back to back. Returns each frame's length."""
        counts = np.clip(np.rint(samples) + self.idle, 0, self.highest).astype(int)
        frames, channels = counts.shape
        is_key = np.isin(np.arange(frames), keys)
        bits, offsets = reference.AdaptiveEncoder(channels, self.order).encode(counts, is_key)
        for frame in range(frames):
            clocks = frame_clocks(channels) + self.rng.choice([0] * 8 + [1, 7])
            symbols, last_clock = await self.frame(counts[frame], is_key[frame], clocks)
            sent = "".join(bit_string(symbol["bits"], symbol["length"]) for symbol in symbols)
            expected = "".join(map(str, bits[offsets[frame] : offsets[frame + 1]]))
            assert sent == expected, f"frame {frame} of {channels} channels"
            assert [symbol["last"] for symbol in symbols] == [0] * (2 * channels - 1) + [1]
            assert last_clock == frame_clocks(channels)
        return np.diff(offsets)

    def field(self, frames, channels, spread):
        """A shared wave, and noise whose size differs from channel to channel."""
        wave = np.sin(np.arange(frames) / 3)[:, None] * self.noise.uniform(2, 4, channels)
        sizes = 2 ** self.noise.uniform(-2, 1, channels)
        return spread * (wave + sizes * self.noise.standard_normal((frames, channels)))


@cocotb.test()
async def silent_until_started_and_a_first_frame_needs_no_key(dut):
    bench = Bench(dut)
    await bench.reset()
    await bench.stays_low("o__valid", "o__payload", "counts__enable", "counts__channel")
    await bench.check(bench.field(4, 5, bench.idle / 256), keys=())
    await bench.clock()
    await bench.stays_low("o__valid", "counts__enable")


@cocotb.test()
async def any_number_of_channels_with_keys_and_resets_in_flight(dut):
    bench = Bench(dut)
    await bench.reset()
    for channels in (1, 2, 3, 9, 17, bench.channels):
        frames = max(4, 60 // channels)
        await bench.check(bench.field(frames, channels, bench.idle / 256), keys=(0, frames - 2))
        if channels % 2:
            await bench.frame([0] * 16, key=False, clocks=bench.rng.randint(2, 60))
            await bench.reset()


@cocotb.test()
async def heavy_tails_at_every_scale(dut):
    bench = Bench(dut)
    await bench.reset()
    spreads = np.geomspace(0.2, bench.idle, 16)
    await bench.check(spreads * bench.noise.standard_t(2, (40, 16)))
    await bench.check(bench.noise.uniform(0.2, 1.2, 16) * bench.noise.standard_t(2, (60, 16)))


@cocotb.test()
async def outliers_of_every_size_reach_the_rare_code_words(dut):
    bench = Bench(dut)
    await bench.reset()
    # Outliers are rare, so a channel's scale settles again between two of them.
    shape = 500, 16
    outliers = bench.noise.uniform(-24, 24, shape) * (bench.noise.random(shape) < 0.06)
    await bench.check(np.geomspace(0.15, 8, 16) * (bench.noise.standard_normal(shape) + outliers))


@cocotb.test()
async def extremes_reach_the_worst_case_and_saturate_the_prediction(dut):
    bench = Bench(dut)
    await bench.reset()
    for channels in (1, 2, bench.channels):
        lengths = await bench.check(np.full((1, channels), bench.idle))
        assert lengths[0] == worst_case_frame_bits(channels, bench.order)
    in_turn = (-1) ** np.add.outer(np.arange(60), np.arange(3))
    await bench.check(bench.idle * np.concatenate([in_turn, bench.noise.choice([-1, 1], (40, 3))]))


@cocotb.test()
async def weights_saturate_both_ways(dut):
    bench = Bench(dut)
    await bench.reset()
    # No weights within ±1 make the second channel out of the first.
    small = bench.idle / 32 * bench.noise.standard_normal((150, 1))
    for gain in (-12, 12):
        await bench.check(small * [1, gain])


@cocotb.test()
async def steps_shrink_until_the_age_stops(dut):
    bench = Bench(dut)
    await bench.reset()
    # Past where the age would wrap. Its logic is the same in both orders, so one is enough.
    frames = 2 * OLDEST_AGE + 20 if bench.order == 2 else 300
    chirp = np.sin(math.pi / 2 * np.arange(frames) ** 2 / frames)
    await bench.check(bench.idle / 2 * chirp[:, None])


@cocotb.test()
async def the_prediction_saturates_to_its_last_bit(dut):
    bench = Bench(dut)
    await bench.reset()
    # A channel that stays near a rail learns small misses, so each bit of the prediction tells.
    for sign in (1, -1):
        inside = np.abs(bench.noise.normal(0, [0.5, 1, 2, 4], (250, 4)))
        await bench.check(sign * (bench.idle - inside))
