"""Runs the cocotb tests of a file on a block's generated Verilog, through cocotb-test.

A bench file holds its cocotb tests, and one pytest function that calls `run_bench`.
NEUROCORE_SEED picks the seed of the random tests and of Verilator's power-up state. With
NEUROCORE_DESCRIBE_BENCHES, a bench only adds a line to that file, for the sign-off to run.
"""

import hashlib
import json
import os
import shutil
from functools import partial
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

import cocotb_test.simulator
import pytest
from filelock import FileLock

from neurocore.integration.core import core_verilog
from neurocore_model.protocol.config import ChipConfig
from neurocore_rtl.export.verilog import to_verilog
from neurocore_tb import tools
from neurocore_tb.engines import verilator_rules

BUILD_DIR = Path(__file__).parents[2] / "build" / "benches"
DEPOSITS = Path(__file__).with_name("deposits.vlt")
SEED = int(os.environ.get("NEUROCORE_SEED", "1"))

each_simulator = pytest.mark.parametrize("simulator", ["icarus", "verilator"])
each_simulator_with_icarus_nightly = pytest.mark.parametrize(
    "simulator", [pytest.param("icarus", marks=pytest.mark.nightly), "verilator"]
)
#: Pin-level tests that take Icarus minutes together. Long counts would take it far more.
_SLOW_ON_ICARUS = (
    r"hostile|follows?_(the|its)_electrode|"
    r"\.(accounts|balancing_guards|ceilings|fabric|refusals|stopping|swings|top_bits|upsets)\."
)
each_simulator_and_part = pytest.mark.parametrize(
    ("simulator", "only"),
    [
        pytest.param("verilator", None, id="verilator"),
        pytest.param("icarus", f"^(?!.*({_SLOW_ON_ICARUS}|long_counts))", id="icarus"),
        pytest.param("icarus", _SLOW_ON_ICARUS, id="icarus-slow", marks=pytest.mark.nightly),
    ],
)


def bench_parameters():
    """Inside the simulator: the `parameters` that the launcher passed to `run_bench`."""
    return json.loads(os.environ["NEUROCORE_BENCH_PARAMETERS"])


class CachedVerilator(cocotb_test.simulator.Verilator):
    """Compiles Verilator's runtime once for all benches: it is most of a small bench's build."""

    def __init__(self, opened, **options):
        super().__init__(**options)
        self._opened = opened

    def build_command(self):
        """Opens few signals to cocotb: Verilator evaluates all that is open in each step."""
        verilate, make, simulate = super().build_command()
        rules = verilator_rules.rules_for(Path(self.verilog_sources_flat[0]).read_text())
        rules += f'public_flat_rw -module "{self.toplevel_module}" -var "*"\n{self._opened}'
        Path(self.sim_dir, verilator_rules.FILE).write_text(rules)
        place = verilate.index("--public-flat-rw")
        verilate[place : place + 1] = verilator_rules.FLAGS
        return [verilate, make, simulate]

    def execute(self, cmds):
        verilate, make, simulate = cmds
        folder = Path(self.sim_dir)
        if not Path(simulate[0]).exists():
            super().execute([verilate])
            key = digest(tools.find_verilator().version, *self.compile_args, *self.make_args)
            runtime = BUILD_DIR / f"runtime-{key}"
            with FileLock(f"{runtime}.lock"):
                if not runtime.exists():
                    super().execute([make])
                    staged = runtime.with_suffix(".staged")
                    staged.mkdir(exist_ok=True)
                    for compiled in folder.glob("verilated*.o"):
                        shutil.copy(compiled, staged)
                    staged.rename(runtime)
            for compiled in runtime.iterdir():
                shutil.copy(compiled, folder)
            super().execute([make])
        super().execute([simulate])


def digest(*texts):
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:12]


def run_bench(block, bench_file, simulator, *, parameters=None, only=None, seed=SEED, opened=None):
    """Fails unless the cocotb tests in `bench_file` that match the regex `only` ran and passed.

    `block` may also be Verilog that is already exported, as the module `block`, or a `ChipConfig`
    for the whole core. `opened` has Verilator's rules for the inner signals that the tests reach,
    if deposits.vlt lacks them.
    """
    bench_file = Path(bench_file)
    if isinstance(block, ChipConfig):
        top, verilog = "neurocore", core_verilog(block)
    else:
        top, verilog = "block", block if isinstance(block, str) else to_verilog(block, "block")
    if descriptions := os.environ.get("NEUROCORE_DESCRIBE_BENCHES"):
        bench = {"file": str(bench_file), "only": only, "parameters": parameters or {}}
        with Path(descriptions).open("a") as file:
            print(json.dumps({"top": top, "verilog": verilog, "bench": bench}), file=file)
        pytest.skip("described for the sign-off")
    opened = opened or DEPOSITS.read_text().removeprefix("`verilator_config")
    folder = BUILD_DIR / f"{simulator}-{digest(verilog, opened)}"
    folder.mkdir(parents=True, exist_ok=True)
    source = folder / f"{top}.v"
    options = {
        "toplevel": top,
        "module": bench_file.stem,
        "python_search": [str(bench_file.parent)],
        "verilog_sources": [str(source)],
        "sim_build": str(folder),
        "timescale": "1ns/1ps",
        "seed": seed,
        "testcase": only,
        "extra_env": {"NEUROCORE_BENCH_PARAMETERS": json.dumps(parameters or {})},
    }
    environment = tools.tool_environment()
    # Left alone, cocotb rewrites the assertions of NumPy and Numba too, which takes seconds.
    environment["COCOTB_REWRITE_ASSERTION_FILES"] = f"{Path(__file__).parent}/*.py"
    if simulator == "verilator":
        environment["PATH"] = f"{tools.find_verilator().path.parent}:{environment['PATH']}"
        runner = partial(CachedVerilator, opened)
        options |= {
            "compile_args": [*tools.VERILATOR_WAIVERS, *tools.VERILATOR_RANDOM_STATE],
            "make_args": [*tools.VERILATOR_MAKE_VARIABLES, "OPT_FAST=-Og", "VM_PARALLEL_BUILDS=0"],
            "plus_args": tools.random_state_plusargs(seed),
        }
    else:
        tools.find_icarus()
        runner = cocotb_test.simulator.Icarus
    with FileLock(folder / "lock"), mock.patch.dict(os.environ, environment, clear=True):
        if not source.exists():
            source.write_text(verilog)
        results = runner(**options).run()
    cases = list(ElementTree.parse(results).iter("testcase"))
    assert cases, "the simulation ran no test"
    not_passed = [
        case.get("name")
        for case in cases
        if any(case.find(tag) is not None for tag in ("failure", "error", "skipped"))
    ]
    assert not not_passed, f"not passed: {not_passed}"
