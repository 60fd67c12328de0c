"""Separates the flip-flops that a train uses from idle ones, which would flatter the results."""

import re

from neurocore_model.protocol import registers
from neurocore_tb.engines.flip_flops import FlipFlop

from .trains import Train

_CHANNEL_INSTANCE = re.compile(r"(?:channel|gain_search)_(\d+)")
#: Registers and memories outside those instances that have a bit or a word for each channel.
_ONE_FOR_EACH_CHANNEL = re.compile(
    r"(compliance_synchronizer|tbcb\.cp[12]_synchronizer)\.\w+|tbcb\.(enable|timeouts|armed_\w+)"
    r"|stim\.faults\.(tripped|compliance)"
)
_ONE_FOR_EACH_ELECTRODE = re.compile(r"accounts\.(charges\.words|holds_charge)|activity\.blanking")
#: The first table after reset goes into the upper bank.
_FIRST_LIVE_WORD = 128


def is_in_use(flip_flop: FlipFlop, train: Train) -> bool:
    """False for an idle channel, an unused entry of the table, and a register's reserved bits."""
    storage, word, bit = flip_flop
    name = ".".join((*storage.path, storage.name))
    number = word if storage.depth else bit
    channels = train.plan.lcus(train.config)
    if instance := _CHANNEL_INSTANCE.search(name):
        return int(instance[1]) in channels
    if _ONE_FOR_EACH_CHANNEL.fullmatch(name):
        return number in channels
    if _ONE_FOR_EACH_ELECTRODE.fullmatch(name):
        return number in (source.electrode for source in train.plan.sources)
    if name == "gcu.waveform.banks.words":
        return 0 <= word - _FIRST_LIVE_WORD < len(train.plan.table.entries)
    for register in registers.REGISTERS:
        if name == f"gcu.registers.{register.name.lower()}":
            return bool(registers.built_mask(register, train.config) >> bit & 1)
    return name != "stim.faults.causes" or bool(registers.FAULT.mask >> bit & 1)
