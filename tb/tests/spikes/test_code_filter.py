import cocotb
import numpy as np

from launch import each_simulator
from neurocore_model.protocol.registers import SPIKE_FILTER
from neurocore_model.protocol.spikes import CodeFilterSettings
from neurocore_model.reference import code_filter as reference
from neurocore_rtl.record.streams import ChannelCode
from neurocore_rtl.spikes.code_filter import CodeFilter
from neurocore_rtl.spikes.streams import Converted, Period
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import pack, run_clocked_bench, unpack

CHANNELS = 128
INPUTS = (
    "begins", "period", "last_channel", "mode_planes__0", "mode_planes__1", "spike_filter",
    "fresh_codes__valid", "fresh_codes__payload",
)  # fmt: skip


@each_simulator
def test_code_filter(simulator):
    run_clocked_bench(CodeFilter(CHANNELS), __file__, simulator)


class FilterBench(BlockBench):
    def __init__(self, dut):
        super().__init__(dut, *INPUTS)

    async def frame(self, codes, first=False):
        """What `o` gives for these codes. Each sample must come one clock after its code."""
        period, found = pack(Period, first=first), []
        for channel, code in [*enumerate(codes), (0, None)]:
            payload = pack(ChannelCode, channel=channel, code=int(code or 0) & 0xFFFF)
            valid = code is not None
            await self.clock(fresh_codes__valid=valid, fresh_codes__payload=payload, period=period)
            if self["o__valid"]:
                found.append(unpack(Converted, self["o__payload"]))
                assert found[-1]["channel"] == (channel or len(codes)) - 1
        return found

    async def record(self, codes, settings):
        """One recording. Returns the spike samples, once they have matched the reference's."""
        channels, samples = codes.shape[1], []
        low, high = (self.rng.getrandbits(CHANNELS) for _ in range(2))
        await self.clock(begins=1, spike_filter=SPIKE_FILTER.pack(**settings._asdict()))
        # The filter must have kept its own copy of the register.
        await self.clock(begins=0, spike_filter=self.rng.getrandbits(32), last_channel=channels - 1)
        await self.clock(mode_planes__0=low, mode_planes__1=high)
        modes = [low >> n & 1 | (high >> n & 1) << 1 for n in range(channels)]
        for number, row in enumerate(codes):
            await self.clock(period=pack(Period, begins=1, first=number == 0))
            found = await self.frame(row, first=number == 0)
            await self.clock(period=pack(Period, ends=1))
            assert [each["mode"] for each in found] == modes
            assert [each["last"] for each in found] == [0] * (channels - 1) + [1]
            samples.append([each["code"] for each in found])
        np.testing.assert_array_equal(samples, reference.CodeFilter(settings).feed(codes))
        return np.array(samples)


@cocotb.test()
async def the_filter_follows_the_reference_for_any_codes_and_settings(dut):
    bench = FilterBench(dut)
    await bench.reset()
    random = np.random.default_rng(bench.rng.getrandbits(32))
    for shift in range(16):
        for peak in (min(200 << shift, 1 << 15), 1 << 15):
            shape = (4, CHANNELS) if shift % 8 == 0 else (12, bench.rng.randint(1, 6))
            leak = bench.rng.choice([1, 1023, bench.rng.randint(1, 1023)])
            await bench.record(random.integers(-peak, peak, shape), CodeFilterSettings(leak, shift))


@cocotb.test()
async def an_offset_gives_nothing_and_a_step_dies_away_at_the_corner(dut):
    bench = FilterBench(dut)
    await bench.reset()
    codes = np.array([[-20_000]] * 3 + [[-19_900]] * 30)
    samples = (await bench.record(codes, CodeFilterSettings(leak=92, shift=0)))[:, 0] - 128
    assert not samples[:3].any()
    # A leak of 92 is a corner of 300 Hz at 20,000 samples a second.
    expected = 100 * np.exp(-2 * np.pi * 300 / 20_000 * (np.arange(30) + 0.5))
    np.testing.assert_allclose(samples[3:] + 0.5, expected, atol=0.7)


@cocotb.test()
async def codes_outside_a_recorded_period_are_ignored(dut):
    bench = FilterBench(dut)
    await bench.reset()
    assert await bench.frame([5, 6, 7]) == []
    await bench.record(np.array([[1, 2]]), CodeFilterSettings(leak=92, shift=0))
    assert await bench.frame([5, 6, 7]) == []
