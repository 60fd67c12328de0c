"""Lets a bench set a flip-flop whose output a mutant has cut from its name.

The name then belongs to a wire behind the mutant's switch, and Yosys gives the flip-flop a number.
tb/tests/control/pin_level/deposits.py looks for the name with `SUFFIX` first.
"""

import re

from .builds import modules_of

SUFFIX = "_flip_flops"
_NUMBERED_REGISTER = re.compile(r"^  reg (?:\[\d+:0\] )?(_\d+_)\b", re.MULTILINE)
_SWITCH = re.compile(r"^  assign (\w+) = \w+ \? .* : (_\d+_);$", re.MULTILINE)
_BITS_OF_A_VECTOR = re.compile(r"^  assign \{.*? (\w+)\[.*\} = (_\d+_);$", re.MULTILINE)


def with_named_flip_flops(verilog: str) -> str:
    """Only names change, so the netlist behaves as before."""
    for text in modules_of(verilog).values():
        registers, switches = set(_NUMBERED_REGISTER.findall(text)), dict(_SWITCH.findall(text))
        named = text
        for name, source in (dict(_BITS_OF_A_VECTOR.findall(text)) | switches).items():
            # Several mutants of one bit have their switches in a row.
            while source in switches:
                source = switches[source]
            if source in registers and not name.startswith("_"):
                named = re.sub(rf"\b{source}\b", name + SUFFIX, named)
        verilog = verilog.replace(text, named)
    return verilog
