"""The waveform memory: the default table, the two banks, and the implied END_STIM."""

import cocotb

from control.block_bench import SteppedBench
from control.blocks.package_driver import deliver, stage
from neurocore_model.protocol.words import PackageType

END_STIM = 14 << 7
#: In µs: on for 100, a gap of 20 with INV_POL in it, on for 100, and a discharge of 100.
DEFAULT = [1 << 7, 100, 6 << 7 | 10, 1 << 7 | 10, 100, 8 << 7, END_STIM | 100]


async def check_table(bench, table, divider):
    """Reads an entry each clock, in random order, and two past the end."""
    addresses = [*range(len(table) + 1), 127]
    bench.rng.shuffle(addresses)
    await bench.clock(address=addresses[0])
    for address, following in zip(addresses, [*addresses[1:], 0], strict=True):
        await bench.clock(address=following)
        assert bench["entry"] == (table[address] if address < len(table) else END_STIM), address
    assert bench["divider"] == divider


@cocotb.test
async def waveform_is_the_default_until_a_commit_and_again_after_a_reset(dut):
    bench = await SteppedBench.after_reset(dut, "waveform")
    await stage(bench, PackageType.TIMING, [0x7FF] * 9, header=0xC409)
    await check_table(bench, DEFAULT, 7)
    await deliver(bench, PackageType.TIMING, [0x123], header=0xC501)
    await check_table(bench, [0x123], 2)
    await bench.reset()
    await check_table(bench, DEFAULT, 7)


@cocotb.test
async def waveform_keeps_the_last_committed_table(dut):
    bench = await SteppedBench.after_reset(dut, "waveform")
    rng = bench.rng
    for length in [127, 127, 1, *(rng.randint(1, 24) for _ in range(12))]:
        table, divider = [rng.getrandbits(11) for _ in range(length)], rng.randrange(8)
        await deliver(bench, PackageType.TIMING, table, divider << 7)
        for _ in range(rng.randrange(3)):
            send, kind = rng.choice([(stage, PackageType.TIMING), (deliver, PackageType.AMPL)])
            await send(bench, kind, [rng.getrandbits(11) for _ in range(6)], rng.getrandbits(10))
        await check_table(bench, table, divider)
