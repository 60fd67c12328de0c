"""What the C driver must know of each stimulator, front end and register."""

from typing import NamedTuple

from neurocore_model import front_ends
from neurocore_model.protocol import blocks, fabric, registers
from neurocore_model.protocol.block import StimulatorBlock
from neurocore_model.protocol.registers import Access, Register
from neurocore_model.stimulators import model_of

RANGES = 1 << registers.STIM_RANGE["range"].bits.width


class Stimulator(NamedTuple):
    number: int
    block: StimulatorBlock
    #: One step of current in each range, or 0 for a range that the stimulator lacks.
    steps_ua: list[int]
    #: The registers that any train needs, whatever its electrodes, with their values.
    preparations: list[tuple[Register, int]]


def microamperes(amperes: float) -> int:
    return round(amperes * 1e6)


def _stimulator(kind: blocks.StimulatorKind) -> Stimulator:
    block, by_source = blocks.stimulator(kind), (fabric.FABRIC, registers.AMPLITUDE_HIGH)
    writes = (each for each in model_of(kind).writes({}) if each[0] not in by_source)
    steps_ua = [*map(microamperes, block.steps_a), *[0] * RANGES][:RANGES]
    return Stimulator(kind, block, steps_ua, [(each, each.pack(**own)) for each, own in writes])


STIMULATORS = [_stimulator(kind) for kind in blocks.StimulatorKind]
MOST_PREPARATIONS = max(1, *(len(each.preparations) for each in STIMULATORS))
FRONT_END_SETUPS = {
    spec.number: registers.setup_of(spec) for spec in front_ends.usual_specs() if spec.setup
}
LATER_REGISTERS = [each for each in registers.REGISTERS if each.since_version > 1]
LOCKS = [each for each in registers.REGISTERS if each.lock == each.name]
#: The registers that have a parity bit, and so can be the cause of an upset.
CHECKED_REGISTERS = [
    each
    for each in registers.REGISTERS
    if each.access == Access.STIMULATION and each != registers.FAULT_CLEAR
]
