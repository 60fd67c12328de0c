"""The whole core, with the bridge wired to its bus as a board would."""

import random

import cocotb
import pytest
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, First, Timer

from bridges.spi_host import SpiHost, now_ps
from launch import bench_parameters, run_bench
from neurocore_model.bridges import bridge as host
from neurocore_model.host import commands, replies
from neurocore_model.protocol import pins, registers
from neurocore_model.protocol.blocks.bridge import STOP_CLOCKS
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.words import Command, Entry
from neurocore_tb.bench.control_bench import HALF_CLOCK_PS, RESET_CLOCKS

CONFIG = ChipConfig(16, 1, huffman=False, tbcb=False, voltage_mode=False, bridge=True)
CLOCK_PS = 2 * HALF_CLOCK_PS
BUS = ("bridge_bus_csb", "bridge_bus_data", "csb_oe", "data_o")
#: A phase of 0.9 ms, which outlasts everything that comes before a BREAK here.
TABLE = [Entry(Command.STIM_ON, 0), *[Entry(Command.STIM_ON, 127)] * 7]
SETUP = [
    *commands.limits(commands.Limits(1000, 1000, 1000, 0)),
    *commands.timing(TABLE, divider=7),
    *commands.reg_write(registers.DISCHARGE_TIME, clocks=16),
    *commands.ampl([commands.amplitude_word(1, 0, 1, anodic_first=True)]),
]
READ = commands.reg_read(registers.STATUS)
#: The chip takes these 129 words during a pulse.
LONG_WRITE = commands.reg_read(registers.ID, 2) * 43


@pytest.mark.parametrize(
    ("simulator", "rounds"),
    [("icarus", 2), pytest.param("verilator", 40, marks=pytest.mark.nightly)],
)
def test_bridge_core(simulator, rounds):
    run_bench(CONFIG, __file__, simulator, parameters={"rounds": rounds})


class Board:
    def __init__(self, dut):
        self.dut, self.rng = dut, random.Random(cocotb.RANDOM_SEED)
        self.spi = SpiHost(dut, self.rng)

    async def reset(self):
        dut = self.dut
        for name in pins.input_widths(CONFIG):
            dut[name].value = int(name in ("resetb", "chip_id", "csb_i"))
        await Timer(1, "ns")
        dut.resetb.value, dut.bridge_csb.value = 0, 1
        Clock(dut.spi_clk, CLOCK_PS, "ps", impl="gpi").start()
        for _ in range(RESET_CLOCKS):
            await FallingEdge(dut.spi_clk)
        dut.resetb.value = 1
        for pin in BUS:
            cocotb.start_soon(self._join(pin))

    async def _join(self, pin):
        while True:
            await self.dut[pin].value_change
            csb, data, csb_oe, data_o = (int(self.dut[each].value) for each in BUS)
            self.dut.csb_i.value, self.dut.data_i.value = csb & ~csb_oe, data | data_o

    async def up_to(self, clocks):
        await Timer(self.rng.randrange(1, clocks * CLOCK_PS), "ps")

    async def cut(self, data):
        await self.spi.transfer(data, self.rng.randrange(1, 8 * len(data)))


async def at_rest(board):
    await board.up_to(8)


async def in_a_word(board):
    assert await board.spi.write(LONG_WRITE[:3])
    await board.up_to(72)


async def in_the_transaction_of_a_long_write(board):
    await board.cut(host.write(LONG_WRITE))


async def while_a_long_write_goes_out(board):
    assert await board.spi.write(LONG_WRITE)
    await board.up_to(24 * len(LONG_WRITE))


async def in_the_replies(board):
    assert await board.spi.write(READ)
    await FallingEdge(board.dut.csb_oe)
    await board.up_to(64)


async def after_a_cut_transaction(board):
    await board.cut(board.rng.choice([host.send_break(), host.read_packets(2), host.write(READ)]))


async def in_an_open_command(board):
    await board.spi.send(READ[:2])


async def after_an_error(board):
    await board.spi.send([0x1234])
    (word,) = await board.spi.replies(2)
    assert replies.parse_error(word)


MOMENTS = (
    at_rest, in_a_word, in_the_transaction_of_a_long_write, while_a_long_write_goes_out,
    in_the_replies, after_a_cut_transaction, in_an_open_command, after_an_error,
)  # fmt: skip


@cocotb.test()
async def a_break_ends_the_current_in_time_at_any_moment(dut):
    board = Board(dut)
    await board.reset()
    spi, latencies_ps = board.spi, []
    await spi.send(SETUP)
    for moment in MOMENTS * bench_parameters()["rounds"]:
        assert (await spi.send(commands.start_stim())).busy
        await moment(board)
        await spi.transfer(host.send_break())
        assert dut.stim_anodic.value == 1, moment.__name__
        late = Timer(spi.last_rise_ps + STOP_CLOCKS * CLOCK_PS + 1 - now_ps(), "ps")
        assert await First(FallingEdge(dut.stim_anodic), late) is not late, moment.__name__
        latencies_ps.append(now_ps() - spi.last_rise_ps)

        await spi.wait_until_sent()
        await Timer(32 * CLOCK_PS, "ps")
        assert not any(map(replies.parse_error, await spi.replies(5)))
        status = await spi.send(READ)
        assert (status.busy, status.fault, status.reply_waiting) == (False, False, True)
        assert registers.STATUS.unpack(replies.register_value(await spi.replies(5), 1))["aborted"]
    cocotb.log.info("from BREAK to no current: %d to %d ps", min(latencies_ps), max(latencies_ps))
    assert max(latencies_ps) > (STOP_CLOCKS - 1) * CLOCK_PS, "the stated time is not the worst case"
