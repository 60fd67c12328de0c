"""Finds the bits that cannot toggle, such as a register's reserved bits."""

import json
from collections import defaultdict
from pathlib import Path

from .. import programs
from ..benches.builds import Build


def constant_bits(build: Build, folder: Path) -> set[tuple[str, str]]:
    """Each (module, bit) that synthesis ties to a level in every instance, whatever the inputs."""
    (folder / "constants.v").write_text(build.verilog, encoding="utf-8")
    script = [f"read_verilog constants.v; hierarchy -top {build.top}; proc -norom"]
    for module in build.judged_modules:
        named_wires = f"{module}/w:* {module}/w:$* {module}/w:_* %u %d"
        script.append(f'setattr -set keep 1 -set owner "{module}" {named_wires}')
    # As in the simulation, all state starts at 0.
    script.append("flatten; setundef -zero -init; opt; wreduce; simplemap; opt -fine")
    script.append("write_json constants.json")
    programs.yosys("\n".join(script), folder / "constants.log")
    netlist = json.loads((folder / "constants.json").read_text("utf-8"))["modules"][build.top]
    tied: dict[tuple[str, str], list[bool]] = defaultdict(list)
    for path, wire in netlist["netnames"].items():
        if module := wire["attributes"].get("owner"):
            name = wire["attributes"].get("hdlname", path).split()[-1]
            for index, net in enumerate(wire["bits"]):
                bit = f"{name}[{index}]" if len(wire["bits"]) > 1 else name
                tied[module.strip(), bit].append(net in ("0", "1"))
    return {bit for bit, instances in tied.items() if all(instances)}
