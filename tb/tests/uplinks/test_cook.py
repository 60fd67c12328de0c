import cocotb
import numpy as np
import pytest

from launch import each_simulator
from neurocore_model.protocol.blocks.cook import Mode
from neurocore_model.uplinks.cook import Air, PinDecoder
from neurocore_model.uplinks.cook.modulator import Modulator
from neurocore_rtl.uplinks.cook import CookUplink
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import run_clocked_bench

PREAMBLE = (
    "1000000010001000101000010000001000000000000100010010000001001010"
    "0000100000000101000000000100000100000100001000100001010000000100"
)


@each_simulator
def test_cook(simulator):
    only = "^(?!.*whole_frames)" if simulator == "icarus" else None
    run_clocked_bench(CookUplink(), __file__, simulator, only=only)


@pytest.mark.nightly
def test_cook_frames_in_icarus():
    run_clocked_bench(CookUplink(), __file__, "icarus", only="whole_frames")


class Bench(BlockBench):
    def __init__(self, dut):
        super().__init__(dut, "bit")

    async def run(self, mode, clocks, data=None):
        """From a reset, against the reference. Without `data`, `bit` is new in every clock."""
        await self.clock(cook_mode=mode)
        await self.reset()
        reference = Modulator(Mode(min(mode, Mode.LOAD_SHIFT)))
        self.taken, self.samples, self.take_clocks = [], [], []
        bit = 0
        for clock in range(clocks):
            short, mask, take = self["cook_short"], self["cook_mask"], self["take"]
            assert (short, mask, take) == (reference.short, reference.mask, reference.take), clock
            self.samples.append(short | mask << 1)
            reference.clock(bit)
            if take:
                self.taken.append(bit)
                self.take_clocks.append(clock)
            bit = (
                self.rng.getrandbits(1) if data is None else int(data[len(self.taken) % len(data)])
            )
            await self.clock(bit=bit)

    def pin(self, place):
        return "".join(str(sample >> place & 1) for sample in self.samples)


@cocotb.test()
async def two_bits_choose_one_of_three_cycles_or_none(dut):
    bench = Bench(dut)
    # The scrambler adds nine zeros and then two ones.
    await bench.run(0, 156, data="000110110000")
    assert bench.pin(0) == "0000" + PREAMBLE + "0000 1000 0100 0010 1000 0100".replace(" ", "")
    assert bench.take_clocks[:4] == [130, 131, 134, 135]


@cocotb.test()
async def one_bit_shorts_the_first_cycle_or_none(dut):
    bench = Bench(dut)
    await bench.run(1, 148, data="1011")
    assert bench.pin(0) == "0000" + PREAMBLE + "1000000010001000"
    assert bench.take_clocks == [131, 135, 139, 143, 147]


@cocotb.test()
async def the_mask_outlasts_each_short_by_a_cycle(dut):
    bench = Bench(dut)
    await bench.run(0, 32)
    assert bench.pin(0) == "00001000000010001000101000010000"
    assert bench.pin(1) == "00001100000011001100111100011000"


@cocotb.test()
async def load_shift_keying_shorts_32_cycles_for_a_bit(dut):
    bench = Bench(dut)
    await bench.run(2, 1184, data="1011")
    slots = "0000" + PREAMBLE + "1111000011111111"
    assert bench.pin(0) == "".join(8 * slot for slot in slots)
    assert bench.take_clocks == [1055, 1087, 1119, 1151, 1183]


@cocotb.test()
async def a_reset_at_any_time_begins_a_new_frame(dut):
    bench = Bench(dut)
    for mode, clocks in zip([0, 1, 2, 3] * 4, range(5, 21), strict=True):
        await bench.run(mode, clocks + 32 * (mode >= 2))
    for mode in (0, 1, 0):
        await bench.run(mode, bench.rng.randint(180, 260))


@cocotb.test()
async def whole_frames_reach_the_host_through_the_tanks(dut):
    bench = Bench(dut)
    for binary, frames, frame_bits in ((False, 2, 1984), (True, 1, 992)):
        await bench.run(int(binary), frames * 4096 + 300)
        samples = np.array(bench.samples, np.uint8)
        sent = bench.taken[: frames * frame_bits]
        assert PinDecoder(binary).feed(samples).tolist()[: len(sent)] == sent
        assert Air(binary, 0.02, 0.02, cocotb.RANDOM_SEED).feed(samples).tolist() == sent
    await bench.run(3, 1024 + 32 * 24)
