"""The commands that put a front end into a mode."""

from ..front_ends.interface import Mode
from ..protocol import registers
from ..protocol.config import ChipConfig
from ..protocol.front_end import UNIT_WEIGHT, WEIGHT_BITS
from . import commands


def setup_packages(mode: Mode, config: ChipConfig, chip: int) -> list[list[int]]:
    spec = config.converters
    packages = [] if mode.global_setup is None else [commands.global_setup(mode.global_setup)]
    if spec.setup:
        packages.append(commands.reg_write(registers.setup_of(spec), chip, **mode.setup))
    if mode.lcu_gain is not None:
        lcus = range(config.stim_channels)
        packages.append(commands.ampl([commands.gain_word(chip, n, mode.lcu_gain) for n in lcus]))
    size = registers.REGISTER_BITS // WEIGHT_BITS
    for number, register in enumerate(registers.weights_of(len(mode.weights))):
        weights = (*mode.weights[size * number :], *[UNIT_WEIGHT] * size)[:size]
        value = sum(weight << WEIGHT_BITS * place for place, weight in enumerate(weights))
        packages.append(commands.reg_write(register, chip, weights=value))
    return packages
