"""Sets up and plays the trains of the cases."""

from dataclasses import dataclass, field

from neurocore_model.host import commands
from neurocore_model.protocol import fabric, registers, words
from neurocore_model.protocol.registers import BalanceMode, Register
from neurocore_model.protocol.words import Command, Entry, PackageType

from .host import Host, require
from .noise import any_fields, log_uniform, wander

WIDE_LIMITS = commands.Limits(65_535, 65_535, 65_535, 0)
LONGEST_TIME = (1 << words.TIMING_TIME.width) - 1
#: No train of a case lasts longer.
_LONGEST_TRAIN_TICKS = 5_000_000
_AFTERMATH = (
    registers.STATUS, registers.TRIPPED, registers.COMPLIANCE, registers.BALANCE_TIMEOUTS,
    registers.INITIALISED,
)  # fmt: skip
#: The registers that a train sets to their reset values, unless it has values for them.
_GUARDS = (
    registers.ACCOUNT, registers.SWING_LIMITS, registers.PASS_LIMIT, registers.BALANCE_BUDGET,
    registers.CEILINGS, registers.WATCHDOG, registers.TIGHT_LIMITS,
)  # fmt: skip


def held(command: Command, units: int) -> list[Entry]:
    """The entries that carry out `command` after this many units of time, with the current on."""
    whole, rest = divmod(units - 1, LONGEST_TIME)
    return [*[Entry(Command.STIM_ON, LONGEST_TIME)] * whole, Entry(command, rest + 1)]


def biphasic(first_units: int, second_units: int) -> list[Entry]:
    phases = (*held(Command.INV_POL, first_units), *held(Command.STIM_OFF, second_units))
    return [Entry(Command.STIM_ON, 0), *phases]


def any_table(host: Host, entries: int) -> list[Entry]:
    likely = [Command.STIM_ON] * 4 + [Command.INV_POL] * 2 + [Command.IDLE, Command.LSB_UP]
    choices = [each for each in (*Command, *likely) if each != Command.END_STIM] * 8
    return [
        Entry(host.rng.choice([*choices, Command.END_STIM]), log_uniform(host.rng, 0, LONGEST_TIME))
        for _ in range(entries)
    ]


def any_command(host: Host) -> list[int]:
    return host.rng.choice(command_of_each_kind(host))


def command_of_each_kind(host: Host) -> list[list[int]]:
    rng = host.rng
    register = rng.choice(registers.built(host.config))
    settings = [rng.getrandbits(words.WORD_BITS) & 0x23FF for _ in range(3)]
    return [
        commands.timing(any_table(host, 3), rng.randrange(8)),
        commands.ampl(settings),
        commands.package(PackageType.NEW_AMPL, [word & 0x233F for word in settings]),
        commands.global_setup(rng.getrandbits(words.GLOBAL_SETUP.width)),
        commands.start_stim(),
        commands.stop_stim(),
        commands.rst_lcu(),
        commands.limits(WIDE_LIMITS),
        commands.reg_read(register),
        commands.reg_write(register, **any_fields(rng, register)),
    ]


@dataclass
class Train:
    """Whatever is left unset is drawn at random, and trips no guard."""

    host: Host
    table: list[Entry] = field(default_factory=lambda: biphasic(40, 40))
    divider: int = 0
    #: The amplitude of each stimulator that takes part.
    codes: dict[int, int] = field(default_factory=dict)
    in_volts: bool = False
    stim_range: int = 0
    limits: commands.Limits = WIDE_LIMITS
    mode: BalanceMode | None = None
    passes: int = 1
    period_clocks: int = 16
    #: These fields replace the usual values.
    writes: dict[Register, dict[str, int]] = field(default_factory=dict)

    def set_up(self) -> None:
        host, rng, config = self.host, self.host.rng, self.host.config
        host.send(commands.timing(self.table, self.divider))
        host.send(commands.limits(self.limits))
        host.send(commands.global_setup(rng.getrandbits(words.GLOBAL_SETUP.width)))
        host.send(commands.rst_lcu())
        everyone = range(config.stim_channels)
        self.codes = self.codes or {
            lcu: rng.getrandbits(config.stim_code_bits)
            for lcu in rng.sample(everyone, rng.randint(1, len(everyone)))
        }
        settings = [
            commands.amplitude_word(
                host.chip_id,
                lcu,
                words.AMPL_AMPLITUDE.get(code),
                anodic_first=rng.random() < 0.5,
                voltage_mode=self.in_volts and rng.random() < 0.8,
            )
            for lcu, code in self.codes.items()
        ]
        gain = commands.gain_word(host.chip_id, rng.choice(everyone), rng.getrandbits(7))
        host.send(commands.ampl([*settings, gain]))
        usual = self._usual_writes()
        for register in (each for each in registers.built(config) if each in usual | self.writes):
            host.write(register, **usual.get(register, {}) | self.writes.get(register, {}))
        for pin in ("cb_cp1", "cb_cp2", "vm_above"):
            if pin in host.rig.widths:
                wander(host.rig, pin, log_uniform(rng, 2, 60), 0.35 if pin == "cb_cp2" else 0.6)

    def play(self) -> dict[str, int]:
        """Returns the register FAULT after the train."""
        self.set_up()
        self.host.send(commands.start_stim())
        return finish(self.host)

    def _usual_writes(self) -> dict[Register, dict[str, int]]:
        rng, config = self.host.rng, self.host.config
        modes = list(BalanceMode) if config.tbcb else [BalanceMode.NONE, BalanceMode.PASSIVE]
        mode = rng.choice(modes) if self.mode is None else self.mode
        writes: dict[Register, dict[str, int]] = {each: {} for each in _GUARDS}
        writes |= {
            each: any_fields(rng, each)
            for each in (registers.MIRRORED, registers.TIGHT_CHANNELS, *config.stim.registers)
        }
        high_bits = {
            f"source_{n}": code >> words.AMPL_AMPLITUDE.width for n, code in self.codes.items()
        }
        electrodes = rng.sample(range(config.electrodes), config.stim_channels)
        routes = {f"electrode_{n}": each for n, each in enumerate(electrodes)}
        routes |= {
            f"connect_{n}": int(n in self.codes or rng.random() < 0.5)
            for n in range(len(electrodes))
        }
        return writes | {
            registers.STIM_RANGE: registers.STIM_RANGE.unpack(self.stim_range),
            registers.TRAIN_PASSES: {"passes": self.passes},
            registers.TRAIN_PERIOD: {"clocks": self.period_clocks},
            registers.BALANCE: any_fields(rng, registers.BALANCE) | {"mode": mode},
            registers.TBCB_TIMING: {
                "convert_ticks": rng.randint(2, 15),
                "tick_clocks": log_uniform(rng, 4, 16),
                "max_cycles": 200,
            },
            registers.DISCHARGE_TIME: {"clocks": log_uniform(rng, 8, 600)},
            registers.FULL_DISCHARGE: {"clocks": log_uniform(rng, 8, 600)},
            registers.VOLTAGE_LOOP: any_fields(rng, registers.VOLTAGE_LOOP),
            registers.ATTENUATOR_LIMIT: {},
            registers.AMPLITUDE_HIGH: high_bits,
            fabric.FABRIC: routes,
        }


def wait_for_rest(host: Host) -> None:
    rig, ticks = host.rig, 64
    deadline = rig.ticks + _LONGEST_TRAIN_TICKS
    rig.run(words.SLOTS)
    while rig.level("busy_o"):
        require(rig.ticks < deadline, f"end a train {rig.doing}")
        rig.run(ticks := min(2 * ticks, 4096))


def finish(host: Host) -> dict[str, int]:
    """Waits for the end of the train. Returns the register FAULT, and then clears it."""
    wait_for_rest(host)
    host.send_break()
    faults = host.read(registers.FAULT)
    for register in _AFTERMATH:
        host.read(register)
    host.write(registers.FAULT_CLEAR, clear=1)
    return faults
