"""Compiles a core and its harness into a command that runs under cocotb."""

import importlib.metadata
import os
import shutil
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path

import cocotb_tools.config

from .. import tools
from .cache import cached_folder
from .errors import CompileError
from .harness import TOP

CORE_FILE = "neurocore.v"
HARNESS_FILE = "harness.v"
MOST_MESSAGE_LINES = 6


def build_icarus(core: str, harness: str, waves: bool) -> list[str]:
    icarus = tools.find_icarus()

    def compile_into(folder: Path) -> None:
        sources = _write_sources(folder, core, harness)
        _run([str(icarus.path), "-g2012", "-s", TOP, "-o", "sim.vvp", *sources], folder)

    folder = cached_folder("icarus", [icarus.version, core, harness], compile_into)
    library = cocotb_tools.config.lib_entry("vpi", "icarus")
    return [str(tools.require("vvp", "iverilog")), "-n", "-m", library, str(folder / "sim.vvp")]


def build_verilator(core: str, harness: str, waves: bool) -> list[str]:
    verilator = tools.find_verilator()
    libraries = cocotb_tools.config.libs_dir
    flags = [
        *("--cc", "--exe", "--vpi", "--timing", "-O3", "--prefix", "Vtop", "--top-module", TOP),
        *("--timescale", "1ps/1ps", "-Mdir", "objects", "-o", "../simulate"),
        # An edited core may draw warnings; only errors stop its build.
        *("-Wno-fatal", *tools.VERILATOR_WAIVERS, *tools.VERILATOR_RANDOM_STATE),
        *(("--trace", "--no-trace-params") if waves else ()),
        *("-LDFLAGS", f"-Wl,-rpath,{libraries} -L{libraries} -lcocotbvpi_verilator"),
        str(cocotb_tools.config.share_dir / "lib" / "verilator" / "verilator.cpp"),
    ]
    make = [
        *("make", "-C", "objects", "-f", "Vtop.mk", f"-j{os.cpu_count() or 1}"),
        *(*tools.VERILATOR_MAKE_VARIABLES, "OPT_FAST=-O2", "OPT_GLOBAL=-O2"),
    ]
    toolchain = [verilator.version, importlib.metadata.version("cocotb"), *flags]

    def compile_into(folder: Path) -> None:
        objects = folder / "objects"
        _run([str(verilator.path), *flags, *_write_sources(folder, core, harness)], folder)

        def keep_runtime(runtime: Path) -> None:
            _run(make, folder)
            for compiled in objects.glob("verilated*.o"):
                shutil.copy(compiled, runtime)

        # Verilator's own runtime is the same for every core, and half of a small one's build.
        for compiled in cached_folder("verilator-runtime", toolchain, keep_runtime).iterdir():
            shutil.copy(compiled, objects)
        _run(make, folder)
        shutil.rmtree(objects)

    return [str(cached_folder("verilator", [*toolchain, core, harness], compile_into) / "simulate")]


BUILDERS: dict[str, Callable[[str, str, bool], list[str]]] = {
    "verilator": build_verilator,
    "icarus": build_icarus,
}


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
