"""The commands that put a front end into a mode."""

from collections.abc import Mapping

from ..front_ends.interface import Mode
from ..protocol import registers
from ..protocol.config import ChipConfig
from ..protocol.front_end import UNIT_WEIGHT, WEIGHT_BITS
from ..protocol.registers import Register
from . import commands


def setup_writes(mode: Mode, config: ChipConfig) -> dict[Register, Mapping[str, int]]:
    """The fields of the front end's own registers."""
    spec = config.converters
    writes = {registers.setup_of(spec): mode.setup} if spec.setup else {}
    size = registers.REGISTER_BITS // WEIGHT_BITS
    for number, register in enumerate(registers.weights_of(config.record_channels * spec.weighted)):
        weights = (*mode.weights[size * number :], *[UNIT_WEIGHT] * size)[:size]
        writes[register] = {"weights": sum(w << WEIGHT_BITS * n for n, w in enumerate(weights))}
    return writes


def setup_packages(mode: Mode, config: ChipConfig, chip: int) -> list[list[int]]:
    packages = [] if mode.global_setup is None else [commands.global_setup(mode.global_setup)]
    # The weights that the mode does not give are right after reset.
    untouched = registers.WEIGHTS[len(registers.weights_of(len(mode.weights))) :]
    for register, fields in setup_writes(mode, config).items():
        if register not in untouched:
            packages.append(commands.reg_write(register, chip, **fields))
    if mode.lcu_gain is not None:
        lcus = range(config.stim_channels)
        packages.append(commands.ampl([commands.gain_word(chip, n, mode.lcu_gain) for n in lcus]))
    return packages
