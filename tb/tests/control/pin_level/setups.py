"""What the pin-level tests share. A test with `any_build` in its name runs on every build."""

from launch import bench_parameters
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig, StimulatorKind
from neurocore_model.protocol.words import Command, Entry
from neurocore_tb.bench.control_bench import ControlBench

START_STIM = [0xD000, 0x500B]
LIMITS = commands.limits(commands.Limits(60_000, 50_000, 40_000, 1))
#: Clocks from the end of START_STIM's footer to the moment from which the first entry is timed.
ORIGIN = 10
DISCHARGE_CLOCKS = 20
FULL_DISCHARGE_CLOCKS = 30
#: The bits of FAULT.
PHASE_CHARGE, NET_CHARGE, PHASE_TIME, REST, COMPLIANCE, BALANCE_TIMEOUT = 1, 2, 4, 8, 16, 32
SWING, PASS_CHARGE, AMPLITUDE, ACCOUNT = 0x40, 0x80, 0x100, 0x200
BALANCE_CHARGE, COMPARATOR, WATCHDOG, UPSET = 0x400, 0x800, 0x1000, 0x2000
NO_FAULT = (0, 0)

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


async def powered(dut, chip_id=1, kind=ControlBench):
    build = bench_parameters()
    build["stimulator"] = StimulatorKind(build["stimulator"])
    bench = kind(dut, ChipConfig(**build), chip_id, registers.CORE_VERSION)
    await bench.power_up()
    return bench


async def ready(dut, table=None, divider=0, chip_id=1):
    bench = await powered(dut, chip_id)
    await prepare(bench, table, divider)
    return bench


async def prepare(bench, table=None, divider=0):
    """The chip may then start: LCU 0 has amplitude 5, anodic first, and a discharge is short."""
    await bench.send(LIMITS)
    await set_amplitudes(bench, {0: 5})
    await write(bench, registers.DISCHARGE_TIME, clocks=DISCHARGE_CLOCKS)
    if table:
        await bench.send(commands.timing(table, divider))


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


async def guard_history(bench, **account):
    """Turns the history guards on. A full discharge is a little longer than a usual one."""
    await write(bench, registers.FULL_DISCHARGE, clocks=FULL_DISCHARGE_CLOCKS)
    await write(bench, registers.ACCOUNT, enable=1, **account)


async def clear_fault(bench):
    return await write(bench, registers.FAULT_CLEAR, clear=1)


async def status(bench):
    return registers.STATUS.unpack(await bench.read(registers.STATUS))


async def stimulate(bench):
    """Runs a stimulation to its end. Returns the end of START_STIM's footer."""
    start = await bench.send(START_STIM)
    await bench.until_rest()
    return start


async def take_fault(bench, channels=registers.TRIPPED):
    """FAULT and the register that names its channels. Clears the fault."""
    if not bench.outputs.fault_o:
        return NO_FAULT
    found = await bench.read(registers.FAULT), await bench.read(channels)
    await clear_fault(bench)
    return found


async def play(bench, *rows, divider=0):
    """Runs this table. Returns the start, and FAULT and TRIPPED, which it then clears."""
    await bench.send(commands.timing(table_of(*rows), divider))
    start = await stimulate(bench)
    return start, await take_fault(bench)


async def fault_of(bench, *rows):
    return (await play(bench, *rows))[1]


def phases(clocks_per_nc, *charges_nc):
    """The rows of alternating phases without gaps."""
    *earlier, last = (charge_nc * clocks_per_nc for charge_nc in charges_nc)
    return ["STIM_ON", *(("INV_POL", clocks) for clocks in earlier), ("STIM_OFF", last)]


def pulse_starts(bench, start):
    return [clock for clock, level in bench.history("stim_anodic", start) if level]


def words_sent(bench):
    return [sent.word for sent in bench.chip_words]


async def refusal_of(bench, host_words):
    """REFUSAL if these words draw an error word, and else None. Leaves the chip listening."""
    earlier = len(bench.chip_words)
    await bench.send(host_words)
    await bench.clocks(48)
    if not any(word >> 12 == 0xA for word in words_sent(bench)[earlier:]):
        return None
    await bench.send_break()
    return await bench.read(registers.REFUSAL)


async def pulse_pin(bench, pin, clocks=1):
    await bench.drive(**{pin: 1})
    await bench.clocks(clocks)
    await bench.drive(**{pin: 0})
