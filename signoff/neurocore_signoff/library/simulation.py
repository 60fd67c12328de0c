"""Simulates a build with a library's primitives, and then the netlist of that build."""

from pathlib import Path

from neurocore.integration import verifying
from neurocore.integration.package import package_files
from neurocore.integration.user_verilog import Sources
from neurocore_model.protocol.config import ChipConfig
from neurocore_tb import tools

from .. import programs
from ..asic.library import Library, modules_named_in
from ..asic.netlist import Netlist
from ..asic.synthesis import NETLIST_FILE, write_liberties
from ..result import Check

_MODELS_FILE = "models.v"


def verify_primitives(library: Library, folder: Path) -> Check:
    """`folder` is where the build was synthesized."""
    sources = Sources((folder / "neurocore.v", _write_models(library, folder)))
    outcomes = verifying.verify(
        sources, "neurocore", folder / "verify", verifying.Choice(), lambda *_: None, lambda _: None
    )
    failures = [f"{each.case}: {each.text}" for each in outcomes if not each.passed]
    claim = "The core with the library's primitives passes the conformance suite"
    return Check(claim, not failures, failures[0] if failures else f"{len(outcomes)} cases")


def run_bench(netlist: Netlist, config: ChipConfig, library: Library, folder: Path) -> Check:
    """Runs the package's bench on the netlist in Icarus, where all state begins as X."""
    (folder / "bench.v").write_text(package_files(config, "neurocore")["bench.v"], "utf-8")
    sources = "bench.v", NETLIST_FILE, _write_cells(netlist, library, folder), _MODELS_FILE
    command = tools.find_icarus().path, "-s", "neurocore_bench", "-o", "bench.vvp", *sources
    _write_models(library, folder)
    programs.run(command, folder / "iverilog.log")
    status = programs.run(["vvp", "-n", "bench.vvp"], folder / "bench.log", check=False)
    (folder / "bench.vvp").unlink()
    lines = programs.read_log(folder / "bench.log").splitlines()
    verdict = next((line for line in lines if "PASS" in line or "FAIL" in line), "no verdict")
    claim = "The netlist passes the package's bench from X"
    return Check(claim, status == 0 and verdict.startswith("PASS"), verdict)


def _write_models(library: Library, folder: Path) -> Path:
    (folder / _MODELS_FILE).write_text(library.models, encoding="utf-8")
    return folder / _MODELS_FILE


def _write_cells(netlist: Netlist, library: Library, folder: Path) -> str:
    """Has Yosys write each cell that has no model, from the cell's Liberty function."""
    names = {cell.type.name for cell in netlist.cells} - {*modules_named_in(library.models)}
    cells, *_ = write_liberties(library, next(iter(library.corners)), folder)
    programs.yosys(
        f"read_liberty -ignore_miss_func {cells}; select {' '.join(sorted(names))}; opt_clean\n"
        "write_verilog -noattr -selected cells.v",
        folder / "cells.log",
    )
    return "cells.v"
