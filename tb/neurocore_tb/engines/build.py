"""Compiles a core and its harness into a command that runs under cocotb, or into a library."""

import importlib.metadata
import os
import shutil
import subprocess
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import cocotb_tools.config

from neurocore_model.protocol.config import ChipConfig

from .. import tools
from ..seam import SHORTEST_LINK_PERIOD_PS
from . import verilator_rules
from .cache import cached_folder
from .errors import CompileError
from .harness import TOP

CORE_FILE = "neurocore.v"
HARNESS_FILE = "harness.v"
MAIN_FILE = "main.cpp"
PRODUCT_FILE = "simulate"
MOST_MESSAGE_LINES = 6

_LIBRARIES = cocotb_tools.config.libs_dir
#: What Verilator needs for a program that runs under cocotb.
COCOTB_FLAGS = (
    "--vpi",
    "-LDFLAGS",
    f"-Wl,-rpath,{_LIBRARIES} -L{_LIBRARIES} -lcocotbvpi_verilator",
)
_SHARED_FLAGS = ("--no-timing", "-LDFLAGS", "-shared", "-CFLAGS", "-fPIC -fvisibility=hidden")
COCOTB_MAIN = cocotb_tools.config.share_dir / "lib" / "verilator" / "verilator.cpp"


def build_icarus(core: str, harness: str, waves: bool) -> list[str]:
    icarus = tools.find_icarus()

    def compile_into(folder: Path) -> None:
        sources = _write_sources(folder, core, harness)
        _run([str(icarus.path), "-g2012", "-s", TOP, "-o", "sim.vvp", *sources], folder)

    folder = cached_folder("icarus", [icarus.version, core, harness], compile_into)
    library = cocotb_tools.config.lib_entry("vpi", "icarus")
    return [str(tools.require("vvp", "iverilog")), "-n", "-m", library, str(folder / "sim.vvp")]


def build_verilator(core: str, harness: str, waves: bool) -> list[str]:
    flags, main = [*COCOTB_FLAGS, "--timing"], COCOTB_MAIN.read_text("utf-8")
    return [str(_verilate("verilator", core, harness, waves, flags, main))]


def build_native(core: str, harness: str, waves: bool, config: ChipConfig) -> Path:
    """The library that `NativeCore` loads."""
    flags = [*_SHARED_FLAGS, "-CFLAGS", "-DVL_USER_FATAL -DVL_USER_FINISH"]
    main = (files(__package__) / "native.cpp").read_text("utf-8")
    defined = "#define HAS_SPIKES\n" * config.spikes
    defined += f"#define HAS_UPLINK {SHORTEST_LINK_PERIOD_PS}\n" * bool(config.uplink)
    return _verilate("native", core, harness, waves, flags, defined + main)


def build_shared(kind: str, core: str, harness: str, main: str) -> Path:
    return _verilate(kind, core, harness, False, [*_SHARED_FLAGS], main)


def _verilate(
    kind: str, core: str, harness: str, waves: bool, own_flags: list[str], main: str
) -> Path:
    verilator = tools.find_verilator()
    flags = [
        *("--cc", "--exe", "-O3", "--prefix", "Vtop", "--top-module", TOP),
        *("--timescale", "1ps/1ps", "-Mdir", "objects", "-o", f"../{PRODUCT_FILE}"),
        # An edited core may draw warnings; only errors stop its build.
        *("-Wno-fatal", *tools.VERILATOR_WAIVERS, *tools.VERILATOR_RANDOM_STATE),
        *(("--trace", "--no-trace-params") if waves else ()),
        *(*verilator_rules.FLAGS, *own_flags),
    ]
    variables = [*tools.VERILATOR_MAKE_VARIABLES, "OPT_FAST=-O2", "OPT_GLOBAL=-O2"]
    make = ["make", "-C", "objects", "-f", "Vtop.mk", f"-j{os.cpu_count() or 1}", *variables]
    toolchain = [verilator.version, importlib.metadata.version("cocotb"), *flags, *variables]
    rules = verilator_rules.rules_for(core)

    def compile_into(folder: Path) -> None:
        objects = folder / "objects"
        (folder / MAIN_FILE).write_text(main, encoding="utf-8")
        (folder / verilator_rules.FILE).write_text(rules, encoding="utf-8")
        sources = [*_write_sources(folder, core, harness), MAIN_FILE]
        _run([str(verilator.path), *flags, *sources], folder)

        def keep_runtime(runtime: Path) -> None:
            _run(make, folder)
            for compiled in objects.glob("verilated*.o"):
                shutil.copy(compiled, runtime)

        # Verilator's own runtime is the same for every core, and half of a small one's build.
        for compiled in cached_folder(f"{kind}-runtime", toolchain, keep_runtime).iterdir():
            shutil.copy(compiled, objects)
        _run(make, folder)
        shutil.rmtree(objects)

    return (
        cached_folder(kind, [*toolchain, rules, main, core, harness], compile_into) / PRODUCT_FILE
    )


def _write_sources(folder: Path, core: str, harness: str) -> list[str]:
    (folder / CORE_FILE).write_text(core, encoding="utf-8", errors="surrogateescape")
    (folder / HARNESS_FILE).write_text(harness, encoding="utf-8")
    return [HARNESS_FILE, CORE_FILE]


def _run(command: Sequence[str], folder: Path) -> None:
    done = subprocess.run(
        command,
        cwd=folder,
        env=tools.tool_environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        check=False,
    )
    if done.returncode:
        lines = done.stdout.splitlines()
        errors = [line for line in lines if "error" in line.lower()] or lines
        raise CompileError("\n".join(errors[:MOST_MESSAGE_LINES]))
