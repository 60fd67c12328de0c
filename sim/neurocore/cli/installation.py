"""Tests each tool, library and folder that a run needs with a small trial job."""

import importlib
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from neurocore_tb import tools
from neurocore_tb.engines.errors import SimulatorError
from neurocore_tb.tools import MissingToolError

_ALWAYS = ("cache folder", "libraries")
_TO_VERILATE = ("Verilator", *tools.BUILD_PROGRAMS, *_ALWAYS)
ENGINE_NEEDS = {
    "verilator": (*_TO_VERILATE, "libpython"),
    "icarus": ("Icarus", "libpython", *_ALWAYS),
    "native": _TO_VERILATE,
}
_VERSION = re.compile(r"\d+(?:\.\d+)+")

# Laid out like exported Verilog, with enough instances to trigger verilator_rules.py.
_TRIAL_CORE = """\
module trial__part (
  input wire a,
  output wire y
);
  assign y = ~a;
endmodule
module trial ();
  wire [4:0] chain;
{}endmodule
""".format(
    "".join(f"  trial__part part_{n} (\n    chain[{n}], chain[{n + 1}]\n  );\n" for n in range(4))
)
_TRIAL_HARNESS = "module harness;\n  trial trial ();\nendmodule\n"
# Verilator's delays are coroutines of C++20.
_TRIAL_PROGRAM = "#include <coroutine>\nint main() {}\n"


class Finding(NamedTuple):
    found: bool
    #: The version and the path, or else the cause and its remedy.
    text: str


def examine() -> dict[str, Finding]:
    checks: dict[str, Callable[[], str]] = {
        "Verilator": _verilator,
        "Icarus": _icarus,
        "g++": _cpp_compiler,
        **{program: partial(_program, program) for program in ("make", "perl", "ar")},
        "libpython": _libpython,
        "libraries": _libraries,
        "cache folder": _cache_folder,
        "GTKWave": _gtkwave,
    }
    return {name: _finding(check) for name, check in checks.items()}


def lacking(engine: str, findings: dict[str, Finding]) -> list[str]:
    return [need for need in ENGINE_NEEDS[engine] if not findings[need].found]


def _finding(check: Callable[[], str]) -> Finding:
    try:
        return Finding(True, check())
    except (MissingToolError, SimulatorError, OSError) as error:
        return Finding(False, " ".join(str(error).split()))
    except Exception as error:  # A broken library can raise any, and the other rows still count.
        cause = str(error).strip().partition("\n")[0]
        return Finding(False, f"it does not run: {type(error).__name__}: {cause}. Install it again")


# The checks import what they try, so that a broken library spoils only its own rows.


def _verilator() -> str:
    from neurocore_tb.engines import build

    tool = tools.find_verilator()
    with _trial_of(tool.path) as folder:
        build.verilate(folder, _TRIAL_CORE, _TRIAL_HARNESS, _TRIAL_PROGRAM, ["--timing"])
    return _described(tool.path, tool.version)


def _icarus() -> str:
    from neurocore_tb.engines import build, compilers

    tool, vvp = tools.find_icarus(), tools.require("vvp", "iverilog")
    with _trial_of(tool.path) as folder:
        build.compile_for_icarus(folder, _TRIAL_CORE, _TRIAL_HARNESS)
        compilers.run_compiler([str(vvp), "-n", build.VVP_FILE], folder)
    return _described(tool.path, tool.version)


def _cpp_compiler() -> str:
    from neurocore_tb.engines import compilers

    path = tools.require("g++", "g++")
    with _trial_of(path) as folder:
        (folder / "trial.cpp").write_text(_TRIAL_PROGRAM, encoding="utf-8")
        compilers.run_compiler([str(path), "-std=c++20", "-o", "trial", "trial.cpp"], folder)
    return _program("g++")


@contextmanager
def _trial_of(program: Path) -> Iterator[Path]:
    """A folder for a trial. It is not in the cache, whose faults have a row of their own."""
    from neurocore_tb.engines.errors import BuildError

    with tempfile.TemporaryDirectory(prefix="neurocore-") as folder:
        try:
            yield Path(folder)
        except BuildError as error:
            said = error.output.partition("\n")[0] or "no message"
            raise MissingToolError(
                f"{program} fails on a small trial: {said}. Install it again"
            ) from None


def _program(name: str) -> str:
    path = tools.require(name, tools.BUILD_PROGRAMS[name])
    # The ar of macOS cannot print its version.
    return str(path) if name == "ar" else _described(path, tools.first_line(path, "--version"))


def _gtkwave() -> str:
    try:
        path = tools.require("gtkwave", "gtkwave")
    except MissingToolError as error:
        raise MissingToolError(f"{error}. It is needed only to look at --waves") from None
    # Without a display, GTKWave does not get as far as its version.
    version = re.search(rf"Analyzer v({_VERSION.pattern})", tools.first_line(path, "--version"))
    return f"{version[1]}, {path}" if version else str(path)


def _libpython() -> str:
    from neurocore_tb.engines.cocotb_process import require_libpython

    # This is the part of cocotb that a simulator loads together with Python.
    importlib.import_module("cocotb.simulator")
    return require_libpython()


def _libraries() -> str:
    """Loads all that a run imports, and has Numba compile a function."""
    import numba
    import numpy

    importlib.import_module("neurocore.running")
    numba.njit(lambda number: number + 1)(1)
    return f"NumPy {numpy.__version__}, Numba {numba.__version__}"


def _cache_folder() -> str:
    from neurocore_tb.engines import cache, compilers

    with (
        cache.writing_to_cache() as root,
        tempfile.TemporaryDirectory(prefix="trial-", dir=root) as folder,
    ):
        program = Path(folder, "program")
        program.write_text("#!/bin/sh\n", encoding="utf-8")
        program.chmod(0o700)
        try:
            subprocess.run([program], check=False)
        except OSError as error:
            raise compilers.cannot_run(error) from None
    free_bytes = shutil.disk_usage(root).free
    if free_bytes < compilers.NEARLY_FULL_BYTES:
        raise cache.cache_error(f"its disk has only {free_bytes >> 20} MiB free")
    return f"{root}, with {free_bytes / 2**30:.1f} GiB free"


def _described(place: Path | str, answer: str) -> str:
    # A version in brackets is the packager's. Only Perl has no version outside the brackets.
    version = _VERSION.search(re.sub(r"\(.*?\)", "", answer)) or _VERSION.search(answer)
    if version is None:
        raise MissingToolError(f"{place} does not tell its version. Install it again")
    return f"{version[0]}, {place}"
