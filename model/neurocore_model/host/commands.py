"""Builds the words of each SPI command. The released API calls a command a package."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass

from ..protocol import registers, words
from ..protocol.controller import ControllerSettings, RampSettings
from ..protocol.loop import LoopSettings
from ..protocol.registers import Register
from ..protocol.spikes import SpikeSettings
from ..protocol.stream import GROUP_CHANNELS
from ..protocol.words import Entry, PackageType


@dataclass(frozen=True)
class Limits:
    """The four data words of LIMITS, in their order."""

    phase_charge_nc: int
    net_charge_nc: int
    longest_phase_us: int
    shortest_rest_us: int


def package(kind: PackageType, data: Sequence[int] = (), divider: int = 0) -> list[int]:
    """The words of one command: the header, `data` and the footer."""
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
    """An AMPL command, with data words from `amplitude_word` and `gain_word`."""
    return package(PackageType.AMPL, data)


def new_amplitudes(chip: int, codes: Mapping[int, int]) -> list[int]:
    """A NEW_AMPL command: from the next pass on, each LCU in `codes` has its new amplitude."""
    if chip == words.ALL_CHIPS:
        raise ValueError(f"NEW_AMPL cannot address all chips; name one of 1 to {words.SLOTS - 1}")
    data = [
        words.WORD_CHIP.put(chip) | words.AMPL_LCU.put(lcu) | words.NEW_AMPL_AMPLITUDE.put(code)
        for lcu, code in codes.items()
    ]
    return package(PackageType.NEW_AMPL, data)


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


def spike_writes(
    settings: SpikeSettings, gain: int, highpass: int
) -> dict[Register, dict[str, int]]:
    """The fields of the registers that turn the spike path on."""
    values = asdict(settings) | {"gain": gain, "highpass": highpass, "enable": 1}
    writes = _writes(registers.SPIKE_REGISTERS, values)
    for group, first in enumerate(range(0, len(settings.modes), GROUP_CHANNELS)):
        modes = enumerate(settings.modes[first : first + GROUP_CHANNELS])
        writes[registers.SPIKE_MODES[group]] = {"modes": sum(mode << 2 * n for n, mode in modes)}
    return writes


def loop_writes(settings: LoopSettings) -> dict[Register, dict[str, int]]:
    return _writes(registers.LOOP_REGISTERS, asdict(settings))


def controller_writes(settings: ControllerSettings) -> dict[Register, dict[str, int]]:
    """The fields of the registers that let the controller follow its band."""
    own = _writes(registers.CONTROLLER_REGISTERS, asdict(settings) | {"enable": 1})
    return loop_writes(settings.band) | own


def ramp_writes(
    settings: RampSettings | None, lcus: Iterable[int]
) -> dict[Register, dict[str, int]]:
    """The fields of the registers that let the controller steer these LCUs, or none at all."""
    if settings is None:
        return {registers.RAMP_SETUP: {"enable": 0}}
    return {
        registers.RAMP_SETUP: {"floor": settings.floor, "ceiling": settings.ceiling, "enable": 1},
        registers.RAMP_CHANNELS: {"channels": sum(1 << lcu for lcu in lcus)},
        registers.RAMP_UP: {"clocks": settings.up_clocks},
        registers.RAMP_DOWN: {"clocks": settings.down_clocks},
    }


def _writes(each: tuple[Register, ...], values: dict[str, int]) -> dict[Register, dict[str, int]]:
    return {register: {f.name: int(values[f.name]) for f in register.fields} for register in each}
