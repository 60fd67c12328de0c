"""Tries to prove that no input can tell a mutant from the chip."""

import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

from neurocore_tb import tools

from .. import programs
from ..benches.builds import Build, modules_of
from .mutants import NETLIST_FILE, Mutant

SIMPLIFY = "scleanup; scorr -l; &get; &scorr; &put; dc2; scorr -F 2"
#: ABC's engines in the order in which they are tried, with what each prints for a proof. The second
#: lists all reachable states, and so follows a long counter that is too deep for the first.
ENGINES = {"pdr": "Property proved", "reach -F 100000": "proved unreachable"}
REFUTED = "was asserted in frame"
#: A mutant that no engine proves in this time counts against the benches.
PROOF_SECONDS = 15

#: Two models of the flip-flops: a map for Yosys' techmap, and the commands that follow it.
#: The first has no state beside the chip's own, which keeps an induction strong.
CLOCK_AS_ENABLE = "clock_as_enable.v", ""
#: This model finds the edges, so that a fault in a clock shows as it would in the chip.
CLOCK_EDGES = "after_reset.v", "opt_merge; opt_clean; clk2fflogic"
ENABLED_WRITES = "enabled_writes.v"


def find_abc() -> Path:
    return tools.require("berkeley-abc", "berkeley-abc")


def equivalent_within(build: Build, mutant: Mutant, folder: Path) -> str | None:
    """Names the smallest enclosing block at whose ports the mutant is proved never to show."""
    modules = modules_of(build.verilog)
    scopes = [mutant.module]
    # A module that is used in several places must be proved above all of them.
    while len(parents := [n for n, text in modules.items() if f"  \\{scopes[-1]} " in text]) == 1:
        scopes += parents
    if parents:
        scopes.append(build.top)
    # The module's own logic, with its flip-flops, is the stronger claim and yet the easier proof.
    attempts = [(mutant.module, True), *((scope, False) for scope in scopes)]
    for place, (scope, with_state) in enumerate(attempts):
        circuit = folder / f"proof_{mutant.number}_{place}.aig"
        # Where Yosys cannot make a circuit, nothing is proved.
        with suppress(programs.ProgramError):
            _write_miter(mutant, scope, with_state, circuit)
            if _is_proved(circuit):
                return build.block_name(scope)
    return None


def _write_miter(mutant: Mutant, scope: str, with_state: bool, circuit: Path) -> None:
    """Writes a circuit whose one output tells that the mutant differs from the chip."""
    techmap, then = CLOCK_EDGES if mutant.options["port"].endswith("CLK") else CLOCK_AS_ENABLE
    for name in (techmap, ENABLED_WRITES):
        shutil.copy(Path(__file__).with_name(name), circuit.parent)
    script = []
    for name, change in (("mutant", mutant.command), ("chip", "")):
        script += [
            f"read_rtlil {NETLIST_FILE}",
            change,
            f"hierarchy -top {scope}; cd {scope}",
            # Each part then gives free outputs, and must get the same inputs.
            "expose -evert c:* t:$* %d" if with_state else "",
            "cd; flatten; opt_clean; memory_nordff",
            # The tables that Yosys has made of case statements become gates.
            "memory_map -rom-only",
            f"techmap -max_iter 1 -map {ENABLED_WRITES}",
            "expose -dff" if with_state else "",
            # Mutant and chip get the same free data from a memory, and must access it alike.
            "expose -evert t:$mem_v2",
            f"rename {scope} {name}; design -stash {name}",
        ]
    script += [
        "design -copy-from chip chip; design -copy-from mutant mutant",
        "miter -equiv -flatten chip mutant miter; hierarchy -top miter",
        # Clocks and resets become inputs like any other, so a fault in them shows too.
        f"techmap -max_iter 1 -map {techmap}",
        then,
        "techmap; setundef -zero -undriven -init; opt_clean; aigmap",
        f"write_aiger -zinit {circuit.name}",
    ]
    programs.yosys("\n".join(script), circuit.with_suffix(".log"))


def _is_proved(circuit: Path) -> bool:
    for place, (engine, proved) in enumerate(ENGINES.items()):
        log = circuit.with_suffix(f".{place}.abc")
        script = f"read {circuit.name}; {SIMPLIFY}; {engine}"
        with suppress(subprocess.TimeoutExpired):
            programs.run([find_abc(), "-c", script], log, timeout_s=PROOF_SECONDS)
            verdict = programs.read_log(log)
            if proved in verdict or REFUTED in verdict:
                return REFUTED not in verdict
    return False
