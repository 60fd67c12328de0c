import random

import cocotb
from amaranth import ClockDomain, Module
from amaranth.lib import wiring
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, Timer

from launch import each_simulator
from neurocore_rtl.uplinks.crossing import BitCrossing
from record.clocked_bench import run_clocked_bench


class WithLinkClock(wiring.Component):
    def __init__(self):
        self._crossing = BitCrossing()
        clocking = {"link_clk": wiring.In(1), "link_reset": wiring.In(1)}
        super().__init__(clocking | dict(self._crossing.signature.members))

    def elaborate(self, platform):
        m = Module()
        m.domains.link = link = ClockDomain(async_reset=True)
        m.submodules.path = crossing = self._crossing
        m.d.comb += [link.clk.eq(self.link_clk), link.rst.eq(self.link_reset)]
        m.d.comb += [crossing.data.eq(self.data), crossing.take.eq(self.take)]
        m.d.comb += [self.room.eq(crossing.room), self.bit.eq(crossing.bit)]
        return m


@each_simulator
def test_bit_crossing(simulator):
    run_clocked_bench(WithLinkClock(), __file__, simulator)


async def exchange(dut, link_period_ps, takes, bit_of):
    """Returns the bits that were written, and those that were taken."""
    written, taken = [], []
    clocks = [Clock(dut.clk, 10_000, "ps"), Clock(dut.link_clk, link_period_ps, "ps")]
    dut.take.value = dut.data.value = 0
    for level in (0, 1, 0):
        dut.rst.value = dut.link_reset.value = level
        dut.clk.value = dut.link_clk.value = 0
        await Timer(1, "ns")
    assert (dut.room.value, dut.bit.value) == (1, 0)

    async def write():
        while True:
            dut.data.value = bit = bit_of()
            if dut.room.value:
                written.append(bit)
            await FallingEdge(dut.clk)

    writer = cocotb.start_soon(write())
    for clock in clocks:
        clock.start(start_high=False)
    for take in takes:
        await FallingEdge(dut.link_clk)
        dut.take.value = take
        if take:
            taken.append(int(dut.bit.value))
    for each in (writer.cancel, *(clock.stop for clock in clocks)):
        each()
    return written, taken


@cocotb.test()
async def a_slower_uplink_gets_each_bit_once_and_in_order(dut):
    rng = random.Random(cocotb.RANDOM_SEED)
    for link_period_ps, share in ((10_002, 1), (4_998, 0.3), (1_702, 0.05), (73_746, 0.8)):
        takes = [0] * 130 + [rng.random() < share for _ in range(int(200 / share))] + [0] * 150
        written, taken = await exchange(dut, link_period_ps, takes, lambda: rng.getrandbits(1))
        assert taken == [0, *written[: len(taken) - 1]]
        assert len(written) == len(taken) + 16, "the FIFO fills up, and no further"


@cocotb.test()
async def an_uplink_that_outruns_the_serializer_gets_zeros_and_no_bit_twice(dut):
    written, taken = await exchange(dut, 3_002, [1] * 400, lambda: 1)
    assert taken[:2] == [0, 0]
    assert 0 <= len(written) - sum(taken) <= 3
    assert sum(taken) < len(taken) / 3
