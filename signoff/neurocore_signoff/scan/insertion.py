"""Puts a multiplexer before each flip-flop, and links the flip-flops into scan chains.

Each edge of each clock gets a chain of its own, so no chain crosses between clocks. The memories
stay outside the chains, as macros would.
"""

import json
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from neurocore_model.protocol.blocks import all_clocks

from .. import programs
from ..structure import TOP
from ..structure.netlist import is_clock_gate

SCANNED_FILE = "scanned.v"
_FLATTEN = f"""read_verilog core.v
hierarchy -check -top {TOP}
setattr -mod -set keep_hierarchy 1 *__clock_gate A:hdlname=*__ram A:hdlname=*__register_array
proc -norom
flatten -noscopeinfo
opt_clean -purge
write_json flat.json
"""


class Chain(NamedTuple):
    clock: str
    rising: bool
    flip_flops: int


def insert_chains(verilog: str, folder: Path) -> list[Chain]:
    """Writes the core with `scan_enable`, and with a bit of `scan_in` and `scan_out` per chain."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "core.v").write_text(verilog, encoding="utf-8")
    programs.yosys(_FLATTEN, folder / "flatten.log")
    design = json.loads((folder / "flat.json").read_bytes())
    chains = _link(design["modules"][TOP])
    (folder / "flat.json").write_text(json.dumps(design), encoding="utf-8")
    script = f"read_json flat.json; opt_clean; write_verilog -noattr {SCANNED_FILE}"
    programs.yosys(script, folder / "write.log")
    (folder / "flat.json").unlink()
    return chains


def _link(top: dict[str, Any]) -> list[Chain]:
    nets = (bit for net in top["netnames"].values() for bit in net["bits"] if isinstance(bit, int))
    fresh = count(1 + max(nets))
    enable, firsts, lasts, chains = next(fresh), [], [], []
    for (clock, rising), registers in _registers_by_edge(top).items():
        firsts.append(previous := next(fresh))
        for pins in registers:
            chosen = [next(fresh) for _ in pins["Q"]]
            shifted = [previous, *pins["Q"][:-1]]
            top["cells"][f"$scan${chosen[0]}"] = {
                "type": "$mux",
                "parameters": {"WIDTH": len(chosen)},
                "connections": {"A": pins["D"], "B": shifted, "S": [enable], "Y": chosen},
            }
            pins["D"], previous = chosen, pins["Q"][-1]
        lasts.append(previous)
        chains.append(Chain(clock, rising, sum(len(pins["Q"]) for pins in registers)))
    top["ports"] |= {
        "scan_enable": {"direction": "input", "bits": [enable]},
        "scan_in": {"direction": "input", "bits": firsts},
        "scan_out": {"direction": "output", "bits": lasts},
    }
    return chains


def _registers_by_edge(top: dict[str, Any]) -> dict[tuple[str, bool], list[dict[str, Any]]]:
    ports = top["ports"]
    clocks = {ports[n]["bits"][0]: n for n in ports if n.endswith("_clk") or n in all_clocks()}
    for gate in (cell["connections"] for cell in top["cells"].values() if is_clock_gate(cell)):
        clocks[gate["gated_clk"][0]] = clocks[gate["clk"][0]]
    registers: dict[tuple[str, bool], list[dict[str, Any]]] = {}
    for name, cell in top["cells"].items():
        pins = cell["connections"]
        if cell["type"].startswith("$") and "Q" in pins:
            if cell["type"] not in ("$dff", "$adff") or pins["CLK"][0] not in clocks:
                raise programs.BenchFailedError(f"no tester can clock the {cell['type']} {name}")
            rising = bool(int(cell["parameters"]["CLK_POLARITY"], 2))
            registers.setdefault((clocks[pins["CLK"][0]], rising), []).append(pins)
    return registers
