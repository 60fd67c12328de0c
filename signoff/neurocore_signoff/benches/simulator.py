"""Runs a build's cocotb tests on a changed copy of its Verilog, in Verilator."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from neurocore_tb import tools
from neurocore_tb.engines.build import COCOTB_FLAGS, COCOTB_MAIN
from neurocore_tb.engines.cocotb_process import cocotb_environment
from neurocore_tb.engines.verilator_rules import open_ports

from .. import programs
from .builds import BENCH_ROOT, Bench, Build
from .flip_flops import with_named_flip_flops

#: The seed that `make test` uses.
SEED = 1


class TestRun(NamedTuple):
    bench: Bench
    name: str
    passed: bool
    wall_s: float
    simulated_ns: float


class Simulator:
    def __init__(self, build: Build, verilog: str, folder: Path, flags: Sequence[str]) -> None:
        self._top, self._program = build.top, folder / "simulate"
        (folder / "design.v").write_text(with_named_flip_flops(verilog), encoding="utf-8")
        rules = f"`verilator_config\n{open_ports(build.top)}"
        (folder / "ports.vlt").write_text(rules, encoding="utf-8")
        verilate: list[str | Path] = [
            *(tools.find_verilator().path, "--cc", "--exe", "-O3", "--prefix", "Vtop"),
            *("--top-module", build.top, "--timescale", "1ns/1ps", "-Wno-fatal", "-Wno-lint"),
            *("-Mdir", "objects", "-o", "../simulate", *COCOTB_FLAGS, *flags),
        ]
        verilate.append(BENCH_ROOT / "deposits.vlt")
        programs.run([*verilate, "ports.vlt", "design.v", COCOTB_MAIN], folder / "verilate.log")
        make = ["make", "-C", "objects", "-f", "Vtop.mk", *tools.VERILATOR_MAKE_VARIABLES]
        programs.run(
            [*make, "OPT_FAST=-O1", "OPT_GLOBAL=-O1", "VM_PARALLEL_BUILDS=0"], folder / "make.log"
        )

    def run(
        self, bench: Bench, log: Path, plusargs: Sequence[str], names: Sequence[str] = ()
    ) -> list[TestRun]:
        """Runs the bench's named tests, or all of its tests, up to the first failure."""
        results = log.with_suffix(".xml")
        results.unlink(missing_ok=True)
        variables = cocotb_environment(self._top, Path(bench.file).stem)
        search_path = (str(Path(bench.file).parent), str(BENCH_ROOT), variables["PYTHONPATH"])
        named = rf"\.({'|'.join(map(re.escape, names))})$"
        variables |= {
            "PYTHONPATH": os.pathsep.join(search_path),
            "COCOTB_RANDOM_SEED": str(SEED),
            "COCOTB_MAX_FAILURES": "1",
            "COCOTB_RESULTS_FILE": str(results),
            "COCOTB_TEST_FILTER": named if names else bench.only or ".",
            "NEUROCORE_BENCH_PARAMETERS": json.dumps(bench.parameters),
        }
        programs.run([self._program, *plusargs], log, variables=variables)
        runs = []
        for case in ElementTree.parse(results).iter("testcase") if results.exists() else ():
            passed = all(case.find(tag) is None for tag in ("failure", "error", "skipped"))
            runs.append(TestRun(bench, case.attrib["name"], passed, *_times(case)))
            if not passed:
                break
        if not runs:
            raise programs.ProgramError(f"the simulation ran no test; see {log}")
        return runs

    def run_to_pass(self, bench: Bench, log: Path, plusargs: Sequence[str]) -> list[TestRun]:
        runs = self.run(bench, log, plusargs)
        if not runs[-1].passed:
            raise programs.BenchFailedError(
                f"{runs[-1].name} fails on the chip as it is; see {log}"
            )
        return runs


def _times(case: ElementTree.Element) -> tuple[float, float]:
    properties = {each.get("name"): each.attrib["value"] for each in case.iter("property")}
    return float(case.attrib["time"]), float(properties["sim_time_duration"])
