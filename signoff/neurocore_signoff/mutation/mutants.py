"""Draws mutants with Yosys, and builds them all into one netlist with a switch."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from neurocore.errors import InputError

from .. import programs
from ..benches.builds import Build, modules_of

SEED_VARIABLE = "NEUROCORE_MUTANT_SEED"
DEFAULT_SEED = 1
LARGEST_SEED = 999_999
#: This exceeds the number of modules in a build, so no two seeds give Yosys the same number.
SEED_STRIDE = 1000
NETLIST_FILE = "netlist.il"
SWITCH = "mutant_number"
SWITCH_BITS = 10
#: Yosys gives each memory these pins, though a read port with no clock has none of them.
ABSENT_PORTS = ("RD_CLK", "RD_EN", "RD_ARST", "RD_SRST")


class Mutant(NamedTuple):
    #: Mutants are numbered from 1 in each build. Number 0 selects the unchanged chip.
    number: int
    #: The arguments of Yosys' `mutate`, without their dashes.
    options: Mapping[str, str]

    @property
    def module(self) -> str:
        return self.options["module"]

    @property
    def command(self) -> str:
        return " ".join(["mutate", *(f"-{name} {value}" for name, value in self.options.items())])

    def describe(self, verilog: str) -> str:
        options = self.options
        mode = options["mode"] + (f" by bit {options['ctrlbit']}" if "ctrlbit" in options else "")
        fault = f"{mode} on {options['port']}[{options['portbit']}]"
        if line := re.search(r"chip\.v:(\d+)", options["cell"] + options.get("src", "")):
            statement = verilog.splitlines()[int(line[1]) - 1].strip()
            fault += f" of `{statement:.70}`"
        return fault + (f", at `{options['wire']}`" if "wire" in options else "")


def chosen_seed() -> int:
    text = os.environ.get(SEED_VARIABLE) or str(DEFAULT_SEED)
    if not (re.fullmatch(r"[0-9]{1,6}", text) and 1 <= int(text) <= LARGEST_SEED):
        raise InputError(f"the mutants' SEED must be from 1 to {LARGEST_SEED}, not {text!r}")
    return int(text)


def prepare(build: Build, folder: Path) -> dict[str, int]:
    """Writes the netlist. Returns the number of cells in each judged module that has any."""
    (folder / "chip.v").write_text(build.verilog, encoding="utf-8")
    programs.yosys(
        f"read_verilog chip.v; prep -top {build.top}; write_rtlil {NETLIST_FILE}\n"
        "tee -q -o cells.json stat -json",
        folder / "prepare.log",
    )
    statistics = json.loads((folder / "cells.json").read_text("utf-8"))["modules"]
    cells = {
        name.removeprefix("\\"): sum(
            count for kind, count in module["num_cells_by_type"].items() if kind.startswith("$")
        )
        for name, module in statistics.items()
    }
    return {module: cells[module] for module in build.judged_modules if cells[module]}


def share_out(cells: Sequence[int], total: int) -> list[int]:
    """Gives each module one mutant, and shares out the rest by the modules' numbers of cells."""
    rest = total - len(cells)
    quotas = [rest * count / sum(cells) for count in cells]
    shares = [int(quota) for quota in quotas]
    by_remainder = sorted(range(len(cells)), key=lambda at: shares[at] - quotas[at])
    for at in by_remainder[: rest - sum(shares)]:
        shares[at] += 1
    return [1 + share for share in shares]


def draw(shares: Mapping[str, int], folder: Path, seed: int) -> list[Mutant]:
    script = [f"read_rtlil {NETLIST_FILE}"]
    for place, (module, share) in enumerate(shares.items()):
        own_seed = 1 + (seed - 1) * SEED_STRIDE + place
        script.append(f"mutate -list {share} -seed {own_seed} -o {place}.list {module}/t:$*")
    programs.yosys("\n".join(script), folder / "draw.log")
    mutants: list[Mutant] = []
    for place in range(len(shares)):
        for line in (folder / f"{place}.list").read_text("utf-8").splitlines():
            words = line.split()[1:]
            pairs = zip(words[::2], words[1::2], strict=True)
            options = {name.removeprefix("-"): value for name, value in pairs}
            if options["port"] not in ABSENT_PORTS:
                mutants.append(Mutant(len(mutants) + 1, options))
        (folder / f"{place}.list").unlink()
    return mutants


def clock_of(build: Build) -> str:
    """The input on whose edges a mutant's run is checked for a hang."""
    top = modules_of(build.verilog)[build.top]
    for name in ("clk", "spi_clk"):
        if re.search(rf"\binput\b[^;,]*\b{name}\b", top):
            return name
    raise programs.ProgramError(f"the build {build.name} has neither clk nor spi_clk")


def switchable_verilog(build: Build, mutants: Sequence[Mutant], folder: Path) -> str:
    """Verilog in which `+mutant=N` picks a mutant, and `+limit_ns=T` ends a run that hangs."""
    script = [f"read_rtlil {NETLIST_FILE}"]
    script += [f"{each.command} -ctrl {SWITCH} {SWITCH_BITS} {each.number}" for each in mutants]
    script.append("opt_clean; write_verilog -noattr -noparallelcase mutants.v")
    programs.yosys("\n".join(script), folder / "mutate.log")
    verilog = (folder / "mutants.v").read_text("utf-8")
    top = modules_of(verilog)[build.top]
    # Yosys may break the list of ports at any place.
    text = re.sub(rf",\s*{SWITCH}\s*\)", ")", top, count=1)
    text = re.sub(rf"^ *input \S+ {SWITCH};\n", "", text, flags=re.MULTILINE)
    text = re.sub(rf"wire (\S+ {SWITCH};)", r"reg \1", text).removesuffix("endmodule")
    text += f"""
  reg [63:0] limit_ns;
  initial if (!$value$plusargs("mutant=%d", {SWITCH})) $stop;
  initial if (!$value$plusargs("limit_ns=%d", limit_ns)) limit_ns = -1;
  always @(posedge {clock_of(build)}) if ($time > limit_ns) $finish;
endmodule"""
    return verilog.replace(top, text)
