"""Seven chips on one bus, with the lines `busy`, `wait` and `fault` wired."""

import cocotb

import launch
from control.cluster_bench import CHIPS, CONFIG, ODD_CODES, Cluster, ClusterBench
from control.pin_level.new_amplitudes import new_ampl
from control.pin_level.setups import LIMITS, SHORT_PULSE, START_STIM
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import BalanceMode
from neurocore_rtl.export.verilog import to_verilog
from neurocore_rtl.top import Neurocore

ALL = 0b111_1111
#: Seven words in a row, with room for the wait until the first slot.
SEVEN_WORDS_CLOCKS = 7 * 17 + 16
#: Verilator does not inline a module that is used seven times, and then warns that it must
#: rename the wire `abort` in its C++.
NAME_WAIVER = "/* verilator lint_off SYMRSVDWORD */\n"


@launch.each_simulator_with_icarus_nightly
def test_cluster(simulator, monkeypatch):
    core = NAME_WAIVER + to_verilog(Neurocore(CONFIG), "neurocore")
    # The wrapper instantiates the module as a board would, so its source must come along.
    monkeypatch.setattr(launch, "to_verilog", lambda block, name: core + to_verilog(block, name))
    launch.run_bench(Cluster(), __file__, simulator)


async def ready(dut, passes=1):
    """Each chip plays SHORT_PULSE, in periods of 50 clocks."""
    bench = ClusterBench(dut)
    await bench.power_up()
    amplitudes = [commands.amplitude_word(chip, 0, 25, anodic_first=True) for chip in CHIPS]
    await bench.send([*LIMITS, *commands.timing(SHORT_PULSE), *commands.ampl(amplitudes)])
    await write(bench, registers.DISCHARGE_TIME, clocks=20)
    await write(bench, registers.TRAIN_PASSES, passes=passes)
    await write(bench, registers.TRAIN_PERIOD, clocks=50)
    return bench


async def write(bench, register, **fields):
    await bench.send(commands.reg_write(register, **fields))


def together(*starts):
    """The anodic phases of all seven chips."""
    return [edge for start in starts for edge in ((start, ALL), (start + 4, 0))]


@cocotb.test
async def start_stim_and_a_shared_trigger_start_all_chips_on_one_clock(dut):
    bench = await ready(dut)
    await write(bench, registers.TRIGGER, armed=1)
    start = await bench.send(START_STIM)
    await bench.until(start + 50)
    dut.trigger.value = 1
    await bench.clocks(50)
    assert bench.history("stim_anodic", start) == together(11, 61)
    assert bench.history("stim_cathodic", start) == together(17, 67)
    assert bench.chip_words() == []


@cocotb.test
async def trains_stay_together_when_balancing_times_differ(dut):
    bench = await ready(dut, passes=4)
    await write(bench, registers.BALANCE, mode=BalanceMode.TBCB)
    await write(bench, registers.TBCB_TIMING, convert_ticks=2, tick_clocks=4)
    # Chip 2 is slow to balance after the first pass, and chip 6 slower still after the third.
    dut.cb_cp1.value = ALL ^ 0b10
    start = await bench.send(START_STIM)
    for clock, negative in [(60, 0), (153, 0b10_0000), (250, 0)]:
        await bench.until(start + clock)
        dut.cb_cp1.value = ALL ^ negative
    await bench.until(start + 400)
    assert bench.history("wait_o", start)[:4] == [(2, ALL), (40, 0b10), (72, 0), (103, ALL)]
    assert bench.history("stim_anodic", start) == together(11, 111, 161, 311)
    assert bench.history("busy_o", start) == [(2, ALL), (340, 0)]


@cocotb.test
async def one_new_ampl_reaches_all_chips_in_the_same_pass(dut):
    bench = await ready(dut, passes=3)
    # The command takes effect 218 clocks after START_STIM: just before the second pass, or with it.
    for period, code, odd_codes in [(216, 24, [(3, ALL)]), (215, 25, [(433, ALL)])]:
        await write(bench, registers.TRAIN_PERIOD, clocks=period)
        start = await bench.send(START_STIM)
        await bench.send(new_ampl(*((chip, 0, code) for chip in CHIPS)))
        await bench.until(start + 3 * period)
        assert bench.history(ODD_CODES, start)[::2] == odd_codes
        assert bench.history("stim_anodic", start) == together(11, 11 + period, 11 + 2 * period)
    assert bench.chip_words() == []


@cocotb.test
async def only_the_addressed_chip_refuses_too_large_a_new_amplitude(dut):
    bench = await ready(dut)
    await bench.send(new_ampl(*((chip, 0, 24) for chip in CHIPS), (3, 0, 32)))
    await bench.clocks(1030)
    start = await bench.send(START_STIM)
    await bench.clocks(20)
    assert bench.chip_words() == [(3, 0xAE87)]
    assert bench.history(ODD_CODES, start) == [(3, 0b100)]


@cocotb.test
async def all_chips_refuse_a_start_while_one_still_balances(dut):
    bench = await ready(dut)
    await write(bench, registers.BALANCE, chip=4, mode=BalanceMode.PASSIVE)
    await write(bench, registers.DISCHARGE_TIME, chip=4, clocks=300)
    await write(bench, registers.TRIGGER, armed=1)
    start = await bench.send(START_STIM)
    await bench.until(start + 40)
    dut.trigger.value = 1
    refused = await bench.send(START_STIM)
    await bench.until(refused + 1024)
    assert bench.history("busy_o", start) == [(2, ALL), (27, 0b1000), (327, 0)]
    assert sorted(bench.chip_words()) == [(n, 0xA140 if n == 4 else 0xA040) for n in CHIPS]
    again = await bench.send(START_STIM) - start
    await bench.clocks(20)
    assert bench.history("stim_anodic", start) == together(11, again + 11)


@cocotb.test
async def seven_error_words_and_seven_replies_never_collide(dut):
    bench = ClusterBench(dut)
    await bench.power_up()
    await bench.send(commands.reg_read(registers.TRAIN_PASSES))
    await bench.clocks(5 * SEVEN_WORDS_CLOCKS)
    replies = bench.chip_words()
    for chip in CHIPS:
        expected = [0x8000 | chip << 10 | low_bits for low_bits in (0x300, 0x200, 0x100, 0x001)]
        assert [word for sender, word in replies if sender == chip] == expected
    await bench.send([0xD000 | 1])
    await bench.clocks(SEVEN_WORDS_CLOCKS)
    assert bench.chip_words()[len(replies) :] == [(n, 0xA040) for n in (3, 4, 5, 6, 7, 1, 2)]


@cocotb.test
async def one_chips_fault_stops_all_until_that_chip_is_cleared(dut):
    bench = await ready(dut, passes=3)
    await write(bench, registers.STIM_RANGE, range=3)
    await write(bench, registers.TIGHT_LIMITS, phase_nc=2)
    await write(bench, registers.TIGHT_CHANNELS, chip=5, channels=1)
    start = await bench.send(START_STIM)
    await bench.until(start + 100)
    await bench.until(await bench.send(START_STIM) + 1024)
    assert bench.history("fault_o", start) == [(13, 0b1_0000)]
    assert bench.history("stim_anodic", start) == [(11, ALL), (13, ALL ^ 0b1_0000), (14, 0)]
    assert bench.history("stim_cathodic", start) == []
    assert bench.history("stim_discharge", start) == [(15, ALL), (35, 0)]
    assert sorted(bench.chip_words()) == [(chip, 0xA040) for chip in CHIPS]

    await write(bench, registers.TIGHT_CHANNELS, chip=5, channels=0)
    await write(bench, registers.FAULT_CLEAR, chip=5, clear=1)
    start = await bench.send(START_STIM)
    await bench.clocks(150)
    assert bench.history("stim_anodic", start) == together(11, 61, 111)
