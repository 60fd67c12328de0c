"""Recognizes the RTL's synchronizers in a netlist, by their names and their shapes."""

from collections import Counter

from .netlist import Netlist, Register

_FIRST_STAGE = "synchronizer.metastable"
_SECOND_STAGE = "synchronizer.o"


def first_stages(netlist: Netlist) -> set[str]:
    """Names the first stage of each (half-clock) synchronizer that only its second stage reads."""
    by_name = {register.name: register for register in netlist.registers}
    readers = Counter(
        bit
        for register in netlist.registers
        for bit in (*register.inputs, register.clock, *(register.reset or ())[:1])
    )

    def is_sound(first: Register) -> bool:
        second = by_name.get(first.name.removesuffix(_FIRST_STAGE) + _SECOND_STAGE)
        return (
            second is not None
            and second.clock == first.clock
            and second.inputs == first.outputs
            and all(readers[bit] == 1 and bit not in netlist.fan_out for bit in first.outputs)
            and netlist.output_bits.isdisjoint(first.outputs)
        )

    return {name for name, r in by_name.items() if name.endswith(_FIRST_STAGE) and is_sound(r)}


def is_release_chain(register: Register) -> bool:
    """`ReleaseSynchronizer`: a shift register of zeros, which its input sets with no clock."""
    return (
        register.name.endswith(".held")
        and register.reset is not None
        and len(register.outputs) >= 2
        and list(register.inputs) == ["0", *register.outputs[:-1]]
    )
