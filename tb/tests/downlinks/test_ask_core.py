"""The whole core, with the ASK downlink wired to its bus as a board would."""

import cocotb
import numpy as np
import pytest
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, Timer

from launch import run_bench
from neurocore_model.downlinks.ask.channel import AskChannel
from neurocore_model.downlinks.ask.host import REST_HALVES, break_frame, frame, keying
from neurocore_model.downlinks.ask.reference import selections
from neurocore_model.host import commands, replies
from neurocore_model.protocol import pins, registers
from neurocore_model.protocol.blocks import ask
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.words import Command, Entry
from neurocore_tb.bench.control_bench import HALF_CLOCK_PS, RESET_CLOCKS, WORD_PERIOD_CLOCKS

CONFIG = ChipConfig(16, 1, huffman=False, tbcb=False, voltage_mode=False, ask=True)
ID = 0xB38D
CLOCK_PS = 2 * HALF_CLOCK_PS
BUS = ("ask_csb", "ask_data", "csb_oe", "data_o")
STIMULATOR = (
    "busy_o", "fault_o", "stim_code", "stim_anodic", "stim_cathodic", "stim_discharge",
    "rec_connect",
)  # fmt: skip
#: Each phase takes 1,000 clocks, so a break frame that follows at once arrives in the second.
TABLE = [Entry(Command.STIM_ON, 0), Entry(Command.INV_POL, 125), Entry(Command.STIM_OFF, 125)]
LIMITS = commands.limits(commands.Limits(1000, 1000, 1000, 0))
SETUP = [
    *LIMITS,
    *commands.timing(TABLE, divider=7),
    *commands.ampl([commands.amplitude_word(1, 0, 5, anodic_first=True)]),
]
START = commands.start_stim()


@pytest.mark.parametrize(
    ("simulator", "only"),
    [
        pytest.param("icarus", "^(?!.*frame)", id="icarus"),
        pytest.param("icarus", "frame", id="icarus-frames", marks=pytest.mark.nightly),
        pytest.param("verilator", None, id="verilator", marks=pytest.mark.nightly),
    ],
)
def test_ask_core(simulator, only):
    run_bench(CONFIG, __file__, simulator, only=only)


class Board:
    """Joins a wired host, the downlink and the chip on one bus, and notes what the pins do."""

    def __init__(self, dut):
        self.dut = dut
        self._wired = (1, 0)
        self._tasks = []
        Clock(dut.spi_clk, CLOCK_PS, "ps", impl="gpi").start()

    @property
    def now(self):
        """The number of the latest falling edge."""
        return (round(get_sim_time("ps")) - self._edge_0_ps) // CLOCK_PS

    async def reset(self):
        for task in self._tasks:
            task.cancel()
        widths = pins.control_input_widths(CONFIG) | pins.record_input_widths(CONFIG) | ask.INPUTS
        levels = dict.fromkeys(["rec_clk", *pins.built(widths)], 0)
        for name, level in (levels | {"chip_id": 1, "csb_i": 1, "ask_id": ID}).items():
            self.dut[name].value = level
        for _ in range(RESET_CLOCKS):
            await FallingEdge(self.dut.spi_clk)
        self._edge_0_ps = round(get_sim_time("ps"))
        await self.until(0)
        self.dut.resetb.value = 1
        await self.until(1)
        self._changes = {pin: [(0, int(self.dut[pin].value))] for pin in BUS + STIMULATOR}
        self._tasks = [cocotb.start_soon(self._watch(pin)) for pin in self._changes]

    async def until(self, edge):
        """To a moment just after that falling edge."""
        wait_ps = self._edge_0_ps + edge * CLOCK_PS + 1000 - round(get_sim_time("ps"))
        await Timer(wait_ps, "ps")

    async def radio(self, halves, then_clocks=100):
        keyed = keying(halves, clock_error=0.03, jitter_s=50e-9, seed=cocotb.RANDOM_SEED)
        envelope, first = AskChannel().receive(keyed).envelope, self.now + 1
        for clock in np.flatnonzero(np.diff(envelope, prepend=2)).tolist():
            await self.until(first + clock)
            self.dut.ask_envelope.value = int(envelope[clock])
        await self.until(first + len(envelope) + then_clocks)

    async def wire(self, words):
        """Returns the first edge of the last word."""
        for place, word in enumerate(words, 1):
            first_edge = place * WORD_PERIOD_CLOCKS
            await self.select(first_edge, f"{word:016b}")
        return first_edge

    async def select(self, first_edge, bits):
        for edge, levels in enumerate([*((0, int(bit)) for bit in bits), (1, 0)], first_edge):
            await self.until(edge)
            self._wired = levels
            self._join()

    def history(self, origin):
        """Each change of the stimulator's pins, as (clocks since `origin`, new level)."""
        return {
            pin: [(clock - origin, level) for clock, level in self._changes[pin][1:]]
            for pin in STIMULATOR
        }

    def downlink_words(self):
        return selections(self._levels("ask_csb"), self._levels("ask_data"))

    def chip_words(self):
        sent = selections(1 - self._levels("csb_oe"), self._levels("data_o"))
        return [each.bits for each in sent]

    def _levels(self, pin):
        clocks, levels = zip(*self._changes[pin], strict=True)
        return np.repeat(levels, np.diff([*clocks, self.now]))

    async def _watch(self, pin):
        while True:
            await self.dut[pin].value_change
            self._changes[pin].append((self.now, int(self.dut[pin].value)))
            self._join()

    def _join(self):
        ask_csb, ask_data, csb_oe, data_o = (int(self.dut[pin].value) for pin in BUS)
        self.dut.csb_i.value = self._wired[0] & ask_csb & ~csb_oe
        self.dut.data_i.value = self._wired[1] | ask_data | data_o


@cocotb.test()
async def the_stimulator_does_what_it_does_over_the_wire_and_only_for_its_identifier(dut):
    board = Board(dut)
    await board.reset()
    # The stranger's START_STIM comes when the chip is ready to obey it.
    await board.radio(frame(ID, SETUP) + frame(ID ^ 0x0100, START) + frame(ID, START), 2100)
    sent = board.downlink_words()
    assert [each.bits for each in sent] == SETUP + START
    assert board.chip_words() == []
    by_radio = board.history(sent[-1].first_edge)
    assert by_radio["stim_anodic"] == [(27, 1), (1027, 0)]
    assert by_radio["stim_cathodic"] == [(1027, 1), (2027, 0)]
    assert by_radio["stim_code"][0] == (19, 5)

    await board.reset()
    footer = await board.wire(SETUP + START)
    await board.until(footer + 2100)
    assert board.history(footer) == by_radio


@cocotb.test()
async def a_break_aborts_as_one_on_the_wire_does(dut):
    board = Board(dut)
    await board.reset()
    await board.wire(SETUP)
    await board.radio(frame(ID, START) + break_frame(ID), 300)
    *_, footer, low = board.downlink_words()
    by_radio, delay = board.history(footer.first_edge), low.first_edge - footer.first_edge
    assert by_radio["stim_cathodic"] == [(1027, 1), (delay + 32, 0)]
    assert delay + 32 < 2027
    assert by_radio["stim_discharge"] == [(delay + 33, 1)]

    await board.reset()
    first_edge = await board.wire(SETUP + START)
    await board.select(first_edge + delay, "0" * 32)
    await board.until(first_edge + delay + 300)
    assert board.history(first_edge) == by_radio


@cocotb.test()
async def a_damaged_frame_starts_nothing_and_the_very_next_one_is_obeyed(dut):
    board = Board(dut)
    violated = frame(ID, LIMITS, START)
    violated[-4 * ask.GROUP_HALVES] ^= 1
    wrong_crc = frame(ID, [*LIMITS[:-1], LIMITS[-1] ^ 1], START)
    broken_off = frame(ID, START)[: -REST_HALVES - 4]
    for damaged in (violated, wrong_crc, broken_off):
        await board.reset()
        await board.wire(SETUP)
        await board.radio(damaged + frame(ID, START))
        assert board.history(board.downlink_words()[-1].first_edge)["busy_o"] == [(18, 1)]
        (word,) = board.chip_words()
        assert replies.parse_error(word)


@cocotb.test()
async def a_frame_goes_on_between_the_chips_replies(dut):
    board = Board(dut)
    await board.reset()
    read = commands.reg_read(registers.STATUS)
    await board.radio(frame(ID, read, LIMITS, read), 200)
    words = board.chip_words()
    assert [replies.register_value(reply, 1) for reply in (words[:4], words[4:])] == [0, 0b10]
