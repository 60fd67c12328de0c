"""What the pin-level tests share. A test with `any_build` in its name runs on every build."""

from launch import bench_parameters
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig, StimulatorKind
from neurocore_model.protocol.words import Command, Entry
from neurocore_tb.control_bench import ControlBench

START_STIM = [0xD000, 0x500B]
LIMITS = commands.limits(commands.Limits(60_000, 50_000, 40_000, 1))
#: Clocks from the end of START_STIM's footer to the moment from which the first entry is timed.
ORIGIN = 10
DISCHARGE_CLOCKS = 20

#: Anodic from 11 to 15, cathodic from 17 to 21, discharge from 22 to 25, at rest from 27.
SHORT_PULSE = [
    Entry(Command.STIM_ON, 0),
    Entry(Command.STIM_OFF, 4),
    Entry(Command.INV_POL, 0),
    Entry(Command.STIM_ON, 0),
    Entry(Command.STIM_OFF, 4),
    Entry(Command.DISCH, 0),
    Entry(Command.END_STIM, 3),
]


def table_of(*rows):
    """A row is a command's name and its time, or the name alone for the next clock."""
    pairs = [(row, 0) if isinstance(row, str) else row for row in rows]
    return [Entry(Command[name], time) for name, time in pairs]


async def powered(dut, chip_id=1):
    build = bench_parameters()
    build["stimulator"] = StimulatorKind(build["stimulator"])
    bench = ControlBench(dut, ChipConfig(**build), chip_id)
    await bench.power_up()
    return bench


async def ready(dut, table=None, divider=0, chip_id=1):
    """A chip that may start: LCU 0 has amplitude 5, anodic first, and a discharge is short."""
    bench = await powered(dut, chip_id)
    await bench.send(LIMITS)
    await set_amplitudes(bench, {0: 5})
    await write(bench, registers.DISCHARGE_TIME, clocks=DISCHARGE_CLOCKS)
    if table:
        await bench.send(commands.timing(table, divider))
    return bench


async def set_amplitudes(bench, by_channel, voltage_mode=False):
    """A negative amplitude begins cathodic."""
    chip = bench.inputs.chip_id
    data = [
        commands.amplitude_word(
            chip, channel, abs(amplitude), anodic_first=amplitude >= 0, voltage_mode=voltage_mode
        )
        for channel, amplitude in by_channel.items()
    ]
    await bench.send(commands.ampl(data))


async def write(bench, register, **fields):
    return await bench.send(commands.reg_write(register, **fields))


async def set_limits(bench, phase_nc=60_000, net_nc=50_000, phase_us=40_000, rest_us=1):
    await bench.send(commands.limits(commands.Limits(phase_nc, net_nc, phase_us, rest_us)))


async def clear_fault(bench):
    return await write(bench, registers.FAULT_CLEAR, clear=1)


async def status(bench):
    return registers.STATUS.unpack(await bench.read(registers.STATUS))


async def stimulate(bench):
    """Runs a stimulation to its end. Returns the end of START_STIM's footer."""
    start = await bench.send(START_STIM)
    await bench.until_rest()
    return start


def pulse_starts(bench, start):
    return [clock for clock, level in bench.history("stim_anodic", start) if level]


def words_sent(bench):
    return [sent.word for sent in bench.chip_words]
