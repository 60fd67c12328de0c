"""Random control packages: legal but senseless ones, and broken ones."""

from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import Access, BalanceMode
from neurocore_model.protocol.words import Command, Entry, PackageType


def random_table(rng, longest=12):
    likely = [*Command, *[Command.STIM_ON] * 5, Command.INV_POL]
    return [
        Entry(rng.choice(likely), rng.choice([0, 0, 1, 2, rng.randrange(8)]))
        for _ in range(rng.randint(1, longest))
    ]


def _random_lcu_words(rng, chip, channels, usual_bits, odds):
    """The odds are for any word, and for 8 bits and `usual_bits` to an LCU that exists."""
    data = []
    for _ in range(rng.randint(1, 4)):
        here = chip << 13 | rng.randrange(channels) << 8
        choices = [rng.getrandbits(16), *(here | rng.getrandbits(n) for n in (8, usual_bits))]
        data += rng.choices(choices, odds)
    return data


def random_ampl(rng, chip, channels):
    """Mostly amplitudes in current mode, for LCUs that exist."""
    return commands.ampl(_random_lcu_words(rng, chip, channels, usual_bits=6, odds=(1, 2, 4)))


def random_new_ampl(rng, chip, channels):
    """Mostly amplitudes that fit any build, for LCUs that exist."""
    return commands.package(
        PackageType.NEW_AMPL, _random_lcu_words(rng, chip, channels, usual_bits=5, odds=(1, 1, 8))
    )


def random_value(rng, register):
    """Each field at or just past one end of its range, or anywhere; at times a stray bit."""
    value = 1 << rng.randrange(32) if rng.random() < 0.1 else 0
    for field in register.fields:
        full = (1 << field.bits.width) - 1
        maximum = full if field.maximum is None else field.maximum
        inside = [field.minimum, maximum, rng.randint(field.minimum, maximum)]
        value |= field.bits.put(rng.choice([*inside * 3, field.minimum - 1, maximum + 1]) & full)
    return value


#: The 64 registers of the spike modes are alike, and would crowd out the others.
DISTINCT_REGISTERS = [each for each in registers.REGISTERS if each not in registers.SPIKE_MODES[2:]]


def random_register_access(rng, chip, choice=DISTINCT_REGISTERS):
    register = rng.choice(choice)
    address = register.address if rng.random() < 0.95 else rng.randrange(256)
    address_word = rng.choice([0, chip, chip, rng.randrange(8)]) << 13 | address
    if rng.random() < 0.35:
        return commands.package(PackageType.REG_READ, [address_word])
    halves = divmod(random_value(rng, register), 1 << 16)
    return commands.package(PackageType.REG_WRITE, [address_word, *halves])


def random_package(rng, chip, channels):
    """Any type, but no write that could make a stimulation last for seconds."""
    harmless = [each for each in DISTINCT_REGISTERS if each.access is not Access.STIMULATION]
    return rng.choice(
        [
            commands.timing(random_table(rng, 4), rng.randrange(8)),
            random_ampl(rng, chip, channels),
            random_new_ampl(rng, chip, channels),
            commands.global_setup(rng.getrandbits(12)),
            commands.start_stim(),
            commands.rst_lcu(),
            commands.stop_stim(),
            commands.package(PackageType.LIMITS, [rng.getrandbits(16) for _ in range(4)]),
            random_register_access(rng, chip, [*harmless, registers.STIM_RANGE]),
            random_register_access(rng, chip, harmless),
        ]
    )


def random_feedback(rng, config, compliance_odds):
    """Levels for the pins that the analog parts drive."""
    channels = config.stim_channels
    names = ["cb_cp1", "cb_cp2", *["vm_above"] * config.has_voltage_loop]
    levels = {name: rng.getrandbits(channels) for name in names}
    at_compliance = rng.random() < compliance_odds
    return levels | {"stim_compliance": at_compliance << rng.randrange(channels)}


def random_fabric(rng, electrodes=16, sources=4):
    """Routes among so many electrodes, which are spread over all 16."""
    chosen = rng.sample([7 * n % 16 for n in range(electrodes)], 4)
    fabric = {f"electrode_{n}": to for n, to in enumerate(chosen)}
    fabric |= {f"connect_{n}": rng.random() < 0.8 for n in range(sources)}
    return commands.reg_write(registers.FABRIC, **fabric)


def random_guards(rng, config, target=None):
    """A write to each register of version 2's guards. The guard `target` has a small limit.

    With a target, a register is locked at times.
    """

    def limit(guard, small, wide):
        return rng.randrange(small) if guard == target or rng.random() < 0.15 else wide

    def locked():
        return target is not None and rng.random() < 0.03

    writes = {
        registers.SWING_LIMITS: {
            name: limit("swing", 6, 999) for name in ("anodic_nc", "cathodic_nc")
        },
        registers.MIRRORED: {"channels": rng.getrandbits(32)},
        registers.PASS_LIMIT: {"moved_nc": limit("pass_charge", 8, 9999)},
        registers.BALANCE_BUDGET: {
            name: limit("balance_charge", 4, 99) for name in ("whole_nc", "cycle_nc")
        },
        registers.ATTENUATOR_LIMIT: {"clocks": limit("balance_charge", 60, 9999)},
        registers.FULL_DISCHARGE: {"clocks": rng.randint(8, 20)},
        registers.ACCOUNT: {
            "enable": rng.random() < (0.9 if target else 0.5),
            "limit_nc": limit("account", 8, rng.randint(8, 99)),
            "mismatch": rng.getrandbits(rng.randint(1, 9)),
            "locked": locked(),
        },
        registers.CEILINGS: {
            "phase_nc": limit("phase_charge", 9, 0xFFFF),
            "amplitude_ua": limit("amplitude", 1 << rng.randint(6, 13), 0x7FFF),
            "locked": locked(),
        },
        registers.WATCHDOG: {"clocks": limit("watchdog", 150, 0), "locked": locked()},
    }
    built = registers.built(config)
    return [commands.reg_write(each, **fields) for each, fields in writes.items() if each in built]


def random_options(rng, config):
    """The words that set some of the registers which a train can do without."""
    small = commands.Limits(*(rng.choice([rng.randrange(8), 999, 999]) for _ in range(3)), 1)
    packages = [commands.limits(small), commands.reg_write(registers.TRIGGER, armed=1)]
    if config.has_voltage_loop:
        loop = {"fast": rng.getrandbits(1), "calibrate": rng.getrandbits(1)}
        period_clocks = rng.randint(4, 9)
        packages += [
            commands.reg_write(registers.VOLTAGE_LOOP, period_clocks=period_clocks, **loop)
        ]
    if config.stim.fabric and not config.multipolar:
        packages.append(random_fabric(rng, sources=config.stim_channels))
    if config.multipolar:
        high = {f"source_{n}": rng.randrange(8) for n in range(4)}
        pump = {"run": rng.getrandbits(1), "half_clocks": rng.randint(4, 60)}
        packages += [
            random_fabric(rng),
            commands.reg_write(registers.AMPLITUDE_HIGH, **high),
            commands.reg_write(registers.PUMP, **pump),
        ]
    packages = [package for package in packages if rng.random() < 0.5]
    packages += rng.sample(random_guards(rng, config), 3)
    return [word for package in packages for word in package]


def random_setup(rng, chip, config):
    """The words that prepare a short train."""
    modes = [BalanceMode.NONE, BalanceMode.PASSIVE, *[BalanceMode.TBCB] * 3 * config.tbcb]
    modes += [BalanceMode.CHARGE_PACKS] * config.tbcb
    balance = {"mode": rng.choice(modes), "adaptive": rng.getrandbits(1)}
    return [
        *random_options(rng, config),
        *commands.timing(random_table(rng), rng.choice([0, 0, rng.randrange(8)])),
        *random_ampl(rng, chip, config.stim_channels),
        *commands.global_setup(rng.getrandbits(12)),
        *commands.reg_write(registers.BALANCE, level=rng.randint(1, 15), **balance),
        *commands.reg_write(registers.TRAIN_PASSES, passes=rng.randint(1, 5)),
        *commands.reg_write(registers.TRAIN_PERIOD, clocks=rng.randint(16, 120)),
        *commands.reg_write(registers.DISCHARGE_TIME, clocks=rng.randint(8, 30)),
        *commands.reg_write(
            registers.TBCB_TIMING,
            max_cycles=rng.randint(1, 4),
            convert_ticks=rng.randint(2, 4),
            tick_clocks=rng.randint(4, 6),
        ),
    ]


def corrupted(rng, package):
    """`package` with a bit flipped, a word lost or doubled, or its end cut off."""
    at = rng.randrange(len(package))
    before, word, after = package[:at], package[at], package[at + 1 :]
    flipped = [*before, word ^ 1 << rng.randrange(16), *after]
    return rng.choice([flipped, flipped, before + after, [*before, word, word, *after], before])
