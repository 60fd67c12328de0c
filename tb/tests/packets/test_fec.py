import cocotb
import numpy as np
from cocotb.triggers import Timer
from reedsolo import RSCodec

from launch import each_simulator
from neurocore_rtl.record.packets.fec import FecEncoder
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import run_clocked_bench


@each_simulator
def test_fec(simulator):
    run_clocked_bench(FecEncoder(), __file__, simulator)


def block_of(data):
    """The block of docs/blocks/fec.md, with a third party's parity."""
    codewords = [RSCodec(16).encode(data[first::4]) for first in range(4)]
    return bytes.fromhex("E53003E2") + np.array(codewords, np.uint8).T.tobytes()


async def sent(bench, data, clocks):
    """The bits on `o` after each clock. Random bits are offered whenever `take` is low."""
    bits, line = iter(np.unpackbits(np.frombuffer(data, np.uint8))), []
    for _ in range(clocks):
        await bench.clock()
        line.append(bench["o"])
        await Timer(1, "ns")
        bench.set(i=next(bits) if bench["take"] else bench.rng.getrandbits(1))
    assert next(bits, None) is None, "all data was taken"
    return line


@cocotb.test()
async def each_block_has_its_marker_its_data_and_four_interleaved_parities(dut):
    bench = BlockBench(dut, "i")
    await bench.reset()
    blocks = [bench.rng.randbytes(512), b"\xff" * 512]
    line = await sent(bench, b"".join(blocks), 512 + 2 * 4640)
    assert np.packbits(line).tobytes() == bytes(64) + b"".join(map(block_of, blocks))


@cocotb.test()
async def a_reset_within_a_block_leaves_nothing_of_it(dut):
    bench = BlockBench(dut, "i")
    await bench.reset()
    await sent(bench, b"\xa5" * 20, 512 + 32 + 159)
    await bench.reset()
    assert np.packbits(await sent(bench, b"\0", 512 + 32 + 7)).tobytes()[:68] == (
        bytes(64) + block_of(bytes(512))[:4]
    )
