"""Tries to prove that no input can tell a mutant from the chip."""

import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

from neurocore_tb import tools

from .. import programs
from ..benches.builds import Build, modules_of
from .mutants import NETLIST_FILE, Mutant

PROOF = "scleanup; scorr -l; &get; &scorr; &put; dc2; scorr -F 2; pdr"
#: A mutant that is not proved in this time counts against the benches.
PROOF_SECONDS = 15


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
    # Where one scope is too hard, or Yosys cannot make a circuit of it, a wider one is no better.
    # The mutant then counts as a survivor.
    with suppress(subprocess.TimeoutExpired, programs.ProgramError):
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
            # The tables that Yosys has made of case statements are left, and become gates.
            "memory_map",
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
    programs.run([find_abc(), "-c", f"read {circuit}; {PROOF}"], verdict, timeout_s=PROOF_SECONDS)
    return "Property proved" in programs.read_log(verdict)
