"""The cases of the registers, the addresses and the protocol's errors."""

from collections.abc import Callable, Iterator
from functools import partial

from neurocore_model.host import commands
from neurocore_model.protocol import registers, words
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.registers import REGISTER_BITS, Access, Register
from neurocore_model.protocol.words import PackageType, Refusal

from .host import Host, require
from .noise import any_fields
from .pulses import WIDE_LIMITS, Train, any_command, command_of_each_kind, finish

_ALL_ONES = (1 << REGISTER_BITS) - 1


def cases(config: ChipConfig) -> Iterator[tuple[str, Callable[[Host], None]]]:
    yield "registers", read_and_write
    yield "register-locks", locks
    yield "commands-while-active", commands_while_active
    yield "addresses", addresses
    yield "refusals", refusals
    yield "damaged-commands", damaged_commands


def _write_raw(host: Host, address: int, value: int) -> None:
    """The value may be refused, so a break follows."""
    host.send(commands.package(PackageType.REG_WRITE, [address, *divmod(value, 1 << 16)]))
    host.rig.run(words.SLOTS)
    host.send_break()


def _writable(config: ChipConfig) -> list[Register]:
    return [each for each in registers.built(config) if each.access != Access.READ_ONLY]


def read_and_write(host: Host) -> None:
    host.rig.doing = "after reset"
    for register in registers.built(host.config):
        host.read(register)
    for register in _writable(host.config):
        host.rig.doing = f"after writes to {register.name}"
        is_arrayed = len(registers.array_of(register)) > 1
        values = [register.pack(**any_fields(host.rng, register)) for _ in range(4)]
        values += [register.reset ^ 1 << bit for bit in range(REGISTER_BITS) if not is_arrayed]
        for field in register.fields:
            ends = (field.minimum - 1, field.minimum, field.maximum or 0, (field.maximum or 0) + 1)
            ends_of_range = (end << field.bits.lsb & field.bits.mask for end in ends)
            values += {register.reset & ~field.bits.mask | end: 0 for end in ends_of_range}
        lock = sum(each.bits.mask for each in register.fields if each.name == "locked")
        for value in (*values, _ALL_ONES, register.mask, 0, register.reset):
            _write_raw(host, register.address, value & ~lock)
            host.read(register)
        host.read(registers.REFUSAL)


def locks(host: Host) -> None:
    """Each register is written under each condition that can bar a write."""

    def write_all(condition: str) -> None:
        host.rig.doing = f"after a write {condition}"
        for register in _writable(host.config):
            if register is not registers.REC_RUN:
                _write_raw(host, register.address, register.pack(**any_fields(host.rng, register)))
                host.read(register)
                host.read(registers.REFUSAL)
        host.rig.set(busy_i=0)
        host.rig.reset()

    for lock in dict.fromkeys(filter(None, map(registers.lock_of, _writable(host.config)))):
        host.write(lock, locked=1)
        write_all(f"with {lock.name} locked")
    host.write(registers.REC_RUN, run=1)
    write_all("during a recording")
    host.rig.set(busy_i=1)
    write_all("with busy_i high")


def commands_while_active(host: Host) -> None:
    """This chip or another becomes active before each word of each kind of command."""
    rig, refusals = host.rig, 0
    for pin in ("busy_i", "trigger"):
        rig.doing = f"after a command during which {pin} rises"
        for command in command_of_each_kind(host):
            for place in range(len(command)):
                Train(host, passes=2, period_clocks=400).set_up()
                host.write(registers.TRIGGER, armed=1)
                host.send(command[:place])
                rig.set(**{pin: 1})
                rig.run(words.SLOTS)
                host.send(command[place:])
                host.listen()
                rig.set(**{pin: 0})
                finish(host)
                refusals += host.read(registers.REFUSAL)["reason"] == Refusal.ACTIVE
                rig.reset()
    require(refusals, "have a command refused while the chip is active")


def addresses(host: Host) -> None:
    for address in range(1 << words.REGISTER_ADDRESS.width):
        host.rig.doing = f"after an access to the address {address:#04x}"
        host.send(commands.package(PackageType.REG_READ, [address]))
        host.listen()
        host.send_break()
        if address not in (each.address for each in _writable(host.config)):
            _write_raw(host, address, 0)
    for host.chip_id in range(1, words.SLOTS):
        host.rig.set(chip_id=host.chip_id)
        host.rig.reset()
        for chip in range(words.SLOTS):
            host.rig.doing = f"after chip {host.chip_id} has heard commands for chip {chip}"
            host.send(commands.reg_write(registers.TRAIN_PASSES, chip, passes=2 + chip))
            lcus = host.rng.sample(range(1 << words.AMPL_LCU.width), 32)
            host.send(commands.ampl([commands.gain_word(chip, n, 4 * n + chip % 4) for n in lcus]))
            host.send(commands.reg_read(registers.ID, chip))
            host.listen()
            # Another chip's words must not be taken for the host's.
            host.send_bits(((word, 16) for word in commands.start_stim()), slot=chip or 1)
            host.read(registers.TRAIN_PASSES)


def refusals(host: Host) -> None:
    rig = host.rig
    write, package = commands.reg_write, commands.package

    def after(prepare: Callable[[], object], command: list[int]) -> None:
        prepare()
        host.send(command)

    def time_out() -> None:
        host.send(commands.rst_lcu()[:1])
        rig.run(words.SILENCE_CLOCKS)

    def read_twice() -> None:
        for word in 2 * commands.reg_read(registers.ID):
            # The host and the chip take turns, word by word.
            while rig.edge % words.SLOTS != words.HOST_ID or rig.level("csb_oe"):
                rig.run(1)
            host.send([word])

    def with_fault() -> None:
        host.send(commands.limits(WIDE_LIMITS))
        rig.set(fault_i=1)

    lock = partial(host.write, registers.WATCHDOG, locked=1)
    record = partial(host.write, registers.REC_RUN, run=1)
    offences: dict[Refusal, Callable[[], None]] = {
        Refusal.WRONG_LENGTH: lambda: host.send_bits([(0x1234, 15)]),
        Refusal.TIMED_OUT: time_out,
        Refusal.BAD_HEADER: lambda: host.send([0x1234]),
        Refusal.STRAY_BIT: lambda: host.send(package(PackageType.GLOBAL, [0x8000])),
        Refusal.BAD_FOOTER: lambda: host.send([commands.rst_lcu()[0], commands.rst_lcu()[1] ^ 1]),
        Refusal.UNKNOWN_ADDRESS: lambda: host.send(package(PackageType.REG_READ, [0x1F])),
        Refusal.READ_ONLY: lambda: host.send(write(registers.ID)),
        Refusal.LOCKED: lambda: after(lock, write(registers.WATCHDOG)),
        Refusal.ACTIVE: lambda: after(partial(rig.set, busy_i=1), commands.rst_lcu()),
        Refusal.RECORDING: lambda: after(record, write(registers.REC_CHANNELS)),
        Refusal.REPLY_WAITING: read_twice,
        Refusal.BAD_VALUE: lambda: host.send(write(registers.TRAIN_PASSES, passes=0)),
        Refusal.NO_LIMITS: lambda: host.send(commands.start_stim()),
        Refusal.FAULT: lambda: after(with_fault, commands.start_stim()),
    }
    for reason, offend in offences.items():
        rig.doing = f"after a command that is refused as {reason.name}"
        offend()
        host.listen()
        host.send_break()
        require(host.read(registers.REFUSAL)["reason"] == reason, f"provoke {reason.name}")
        rig.set(busy_i=0, fault_i=0)
        rig.reset()


def damaged_commands(host: Host) -> None:
    rig, rng = host.rig, host.rng
    for turn in range(400):
        rig.doing = "after a damaged command"
        if turn % 40 == 0:
            rig.reset()
            Train(host, passes=rng.choice([1, 100]), period_clocks=2000).set_up()
        if rng.random() < 0.3:
            host.send(commands.start_stim())
        pieces = [(word, words.WORD_BITS) for word in any_command(host)]
        place, kind = rng.choice([0, rng.randrange(len(pieces))]), rng.randrange(6)
        word = pieces[place][0]
        if kind == 0:
            pieces[place] = word, rng.randint(1, words.BREAK_CLOCKS + 2)
        elif kind == 1:
            del pieces[place:]
        elif kind == 2:
            pieces.insert(place, (rng.getrandbits(words.WORD_BITS), words.WORD_BITS))
        else:
            pieces[place] = word ^ 1 << rng.randrange(words.WORD_BITS), words.WORD_BITS
        host.send_bits(pieces)
        if rng.random() < 0.3:
            host.send(commands.stop_stim())
        if rng.random() < 0.4:
            rig.run(words.SILENCE_CLOCKS + rng.randint(-12, 4))
            host.try_to_read(registers.REFUSAL)
        host.listen()
        host.send_break()
        host.read(rng.choice([registers.REFUSAL, registers.REFUSAL, registers.STATUS]))
