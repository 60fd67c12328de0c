"""Proves that no current flows in test mode, and inserts and shifts scan chains."""

from dataclasses import replace
from pathlib import Path

from neurocore.integration.core import core_verilog
from neurocore_model.protocol import pins
from neurocore_model.protocol.config import ChipConfig

from .. import programs, structure
from ..result import Check, StepResult, Table
from ..subject import USUAL, Subject
from .held_pins import pins_not_held
from .insertion import insert_chains
from .tester import build_tester, shift

PROVED = {name: replace(config, dft=True) for name, config in structure.BUILDS.items()}
#: Shifting takes a time that grows with the square of the flip-flops. These builds have all clocks.
SHIFTED = {name: PROVED[name] for name in structure.IMPLANT_BUILDS}
#: Each of the tester's pins, with the kind of fault that must appear without it.
NEEDED_AGAINST = {
    "test_mode": "moved_pins",
    "test_clocks": "wrong_bits",
    "test_bypass": "unknown_bits",
}
NOT_DONE = (
    "The chains are inserted into the RTL's flip-flops, and not into a netlist of library cells.",
    "No test patterns are generated, so the share of faults that a scan test finds is not known.",
    "The proof covers the pins. That those levels stop every current is up to the analog side.",
)


def run(folder: Path, subject: Subject = USUAL) -> StepResult:
    proved, shifted = subject.builds(PROVED), subject.builds(SHIFTED)
    # Amaranth is not made for threads.
    verilog = {name: core_verilog(config) for name, config in proved.items()}
    checks = programs.side_by_side(
        lambda name: _prove(name, verilog[name], proved[name], folder / name), proved
    )
    results = programs.side_by_side(
        lambda name: scan(name, verilog[name], shifted[name], folder / name), shifted
    )
    rows = [row for result in results for row in result.tables[0].rows]
    return StepResult(
        [*checks, *(check for result in results for check in result.checks)],
        {"proved_builds": len(proved), "chains": len(rows)},
        [replace(results[0].tables[0], rows=rows)],
        NOT_DONE,
    )


def _prove(name: str, verilog: str, config: ChipConfig, folder: Path) -> Check:
    loose, levels = pins_not_held(verilog, config, folder), pins.levels_in_test_mode(config)
    evidence = f"{', '.join(loose)} can move" if loose else f"{len(levels)} ports"
    return Check(
        f"{name}: test mode holds the analog side's pins in any state", not loose, evidence
    )


def scan(name: str, verilog: str, config: ChipConfig, folder: Path) -> StepResult:
    chains = insert_chains(verilog, folder)
    build_tester(config, chains, folder)
    faults = shift(folder)
    claim = f"{name}: the chains shift, capture no X, and move no pin of the analog side"
    checks = [Check(claim, not any(faults), str(faults) if any(faults) else "")]
    for pin, kind in NEEDED_AGAINST.items():
        found = getattr(shift(folder, without=pin), kind)
        evidence = f"{found:,} {kind.replace('_', ' ')}"
        checks.append(Check(f"{name}: the same test fails without `{pin}`", found > 0, evidence))
    rows = (
        (name, each.clock, "rising" if each.rising else "falling", each.flip_flops)
        for each in chains
    )
    table = Table.of("Scan chains", ("Build", "Clock", "Edge", "Flip-flops"), rows)
    return StepResult(checks, tables=[table])
