"""Builds the words of each control package."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass

from ..protocol import words
from ..protocol.registers import Register
from ..protocol.words import Entry, PackageType


@dataclass(frozen=True)
class Limits:
    """The four data words of LIMITS, in their order."""

    phase_charge_nc: int
    net_charge_nc: int
    longest_phase_us: int
    shortest_rest_us: int


def package(kind: PackageType, data: Sequence[int] = (), divider: int = 0) -> list[int]:
    """Header, `data` and footer."""
    allowed = words.DATA_WORDS[kind]
    if len(data) not in allowed:
        raise ValueError(
            f"{kind.name} takes {allowed[0]} to {allowed[-1]} data words, not {len(data)}"
        )
    for word in data:
        if not 0 <= word < 1 << words.WORD_BITS:
            raise ValueError(f"{word} in {kind.name} does not fit into a 16-bit word")
    header = (
        words.MARK.put(words.HEADER_MARK)
        | words.PACKAGE_TYPE.put(kind)
        | words.HEADER_DIVIDER.put(divider)
        | words.HEADER_COUNT.put(len(data))
    )
    crc = words.crc10([header, *data])
    return [header, *data, words.MARK.put(words.FOOTER_MARK) | words.PACKAGE_TYPE.put(kind) | crc]


def timing(table: Iterable[Entry], divider: int = 0) -> list[int]:
    return package(PackageType.TIMING, [entry.word for entry in table], divider)


def amplitude_word(
    chip: int, lcu: int, amplitude: int, *, anodic_first: bool, voltage_mode: bool = False
) -> int:
    return (
        words.WORD_CHIP.put(chip)
        | words.AMPL_LCU.put(lcu)
        | words.AMPL_VOLTAGE_MODE.put(voltage_mode)
        | words.AMPL_ANODIC_FIRST.put(anodic_first)
        | words.AMPL_AMPLITUDE.put(amplitude)
    )


def gain_word(chip: int, lcu: int, gain: int) -> int:
    return (
        words.WORD_CHIP.put(chip)
        | words.AMPL_LCU.put(lcu)
        | words.AMPL_IS_GAIN.put(1)
        | words.AMPL_GAIN.put(gain)
    )


def ampl(data: Sequence[int]) -> list[int]:
    """A package of words from `amplitude_word` and `gain_word`."""
    return package(PackageType.AMPL, data)


def global_setup(setup: int) -> list[int]:
    return package(PackageType.GLOBAL, [words.GLOBAL_SETUP.put(setup)])


def start_stim() -> list[int]:
    return package(PackageType.START_STIM)


def stop_stim() -> list[int]:
    return package(PackageType.STOP_STIM)


def rst_lcu() -> list[int]:
    return package(PackageType.RST_LCU)


def limits(values: Limits) -> list[int]:
    return package(PackageType.LIMITS, astuple(values))


def reg_write(register: Register, chip: int = words.ALL_CHIPS, **fields: int) -> list[int]:
    """Write these fields; the register's other fields take their values after reset."""
    high, low = divmod(register.pack(**fields), 1 << words.WORD_BITS)
    return package(PackageType.REG_WRITE, [_address_word(register, chip), high, low])


def reg_read(register: Register, chip: int = words.ALL_CHIPS) -> list[int]:
    return package(PackageType.REG_READ, [_address_word(register, chip)])


def _address_word(register: Register, chip: int) -> int:
    return words.WORD_CHIP.put(chip) | words.REGISTER_ADDRESS.put(register.address)
