"""Ties each bit of each input of a core to 0 and to 1, one at a time."""

from itertools import accumulate

from neurocore.integration.core import core_verilog
from neurocore_model.protocol import pins
from neurocore_model.protocol.config import ChipConfig

from .hunt import catching_cases

WRAPPER = "with_a_tie"


def caught_ties(config: ChipConfig) -> dict[str, bool]:
    """For each tie, such as "halt[0] = 1", whether the suite fails."""
    bits = [
        f"{pin}[{bit}]" for pin, width in pins.input_widths(config).items() for bit in range(width)
    ]
    switches = {
        f"{bit} = {level}": [f"+tied={place}", f"+level={level}"]
        for place, bit in enumerate(bits)
        for level in (0, 1)
    }
    verilog = core_verilog(config) + _wrapper(config)
    off = [f"+tied={len(bits)}", "+level=0"]
    cases = catching_cases(verilog, WRAPPER, config, off, list(switches.values()))
    return {tie: case is not None for tie, case in zip(switches, cases, strict=True)}


def _wrapper(config: ChipConfig) -> str:
    inputs, outputs = pins.input_widths(config), pins.output_widths(config)
    ports = [f"input [{bits - 1}:0] {pin}" for pin, bits in inputs.items()]
    ports += [f"output [{bits - 1}:0] {pin}" for pin, bits in outputs.items()]
    connections = [f".{pin}({pin})" for pin in outputs]
    for (pin, bits), first in zip(
        inputs.items(), accumulate(inputs.values(), initial=0), strict=False
    ):
        mask = f"mask[{first} +: {bits}]"
        connections.append(f".{pin}(level ? {pin} | {mask} : {pin} & ~{mask})")
    return f"""
module {WRAPPER} ({", ".join(ports)});
  integer tied, level;
  initial if (!$value$plusargs("tied=%d", tied) || !$value$plusargs("level=%d", level)) $stop;
  wire [{sum(inputs.values()) - 1}:0] mask = 1 << tied;
  neurocore core ({", ".join(connections)});
endmodule
"""
