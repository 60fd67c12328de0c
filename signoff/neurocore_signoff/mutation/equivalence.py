"""Tries to prove that no input can tell a mutant from the chip."""

import shutil
from pathlib import Path

from neurocore_tb import tools

from .. import programs
from ..benches.builds import Build, modules_of
from .mutants import NETLIST_FILE, Mutant

#: ABC's effort is bounded by counts and not by time, so that a slow machine finds the same.
PROOF = "strash; scleanup; scorr; dc2; scorr -F 2; dc2; pdr -F 12 -C 20000 -D 5000"


def find_abc() -> Path:
    return tools.require("berkeley-abc", "berkeley-abc")


def equivalent_within(build: Build, mutant: Mutant, folder: Path) -> str | None:
    """The smallest module round the mutant at whose ports it is proved never to show."""
    modules = modules_of(build.verilog)
    scopes = [mutant.module]
    # A module that is used in several places must be proved above all of them.
    while len(parents := [n for n, text in modules.items() if f"  \\{scopes[-1]} " in text]) == 1:
        scopes += parents
    if parents:
        scopes.append(build.top)
    for level, scope in enumerate(scopes):
        if _is_proved(mutant, scope, folder / f"proof_{mutant.number}_{level}.log"):
            return build.block_name(scope)
    return None


def _is_proved(mutant: Mutant, scope: str, log: Path) -> bool:
    shutil.copy(Path(__file__).with_name("after_reset.v"), log.parent)
    script = []
    for name, change in (("mutant", mutant.command), ("chip", "")):
        script += [
            f"read_rtlil {NETLIST_FILE}",
            change,
            f"hierarchy -top {scope}; flatten; opt_clean; memory_nordff",
            # Both get the same free data from a memory, and must ask the same of it.
            "expose -evert t:$mem_v2",
            f"rename {scope} {name}; design -stash {name}",
        ]
    circuit = log.with_suffix(".aig").name
    script += [
        "design -copy-from chip chip; design -copy-from mutant mutant",
        "miter -equiv -flatten chip mutant miter; hierarchy -top miter",
        "techmap -max_iter 1 -map after_reset.v",
        # Clocks and resets become inputs like any other, so a fault in them shows too.
        "opt_merge; opt_clean; clk2fflogic; setundef -zero -init; techmap; opt_clean; aigmap",
        f"write_aiger -zinit {circuit}",
    ]
    programs.yosys("\n".join(script), log)
    verdict = log.with_suffix(".abc")
    programs.run([find_abc(), "-c", f"read {circuit}; {PROOF}"], verdict)
    return "Property proved" in programs.read_log(verdict)
