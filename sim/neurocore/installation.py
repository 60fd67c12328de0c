"""What this machine has of all that the engines need."""

import re
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import find_libpython

from neurocore_tb import tools
from neurocore_tb.engines.cache import cache_root
from neurocore_tb.tools import MissingToolError

LONGEST_ANSWER_S = 10
_TO_VERILATE = ("Verilator", "g++", "make", "perl", "cache folder")
ENGINE_NEEDS = {
    "verilator": (*_TO_VERILATE, "libpython"),
    "icarus": ("Icarus", "libpython", "cache folder"),
    "native": _TO_VERILATE,
}
_VERSION = re.compile(r"\d+(?:\.\d+)+")


class Finding(NamedTuple):
    found: bool
    #: The version and the path, or else the cause and its remedy.
    text: str


def examine() -> dict[str, Finding]:
    checks: dict[str, Callable[[], str]] = {
        "Verilator": _verilator,
        "Icarus": _icarus,
        **{program: partial(_program, program) for program in ("g++", "make", "perl")},
        "libpython": _libpython,
        "cache folder": _cache_folder,
        "GTKWave": _gtkwave,
    }
    return {name: _finding(check) for name, check in checks.items()}


def lacking(engine: str, findings: dict[str, Finding]) -> list[str]:
    return [need for need in ENGINE_NEEDS[engine] if not findings[need].found]


def _finding(check: Callable[[], str]) -> Finding:
    try:
        return Finding(True, check())
    except MissingToolError as error:
        return Finding(False, str(error))
    except (OSError, subprocess.TimeoutExpired) as error:
        return Finding(False, f"it does not run: {error}. Install it again")


def _verilator() -> str:
    tool = tools.find_verilator()
    return _described(tool.path, tool.version)


def _icarus() -> str:
    tool = tools.find_icarus()
    tools.require("vvp", "iverilog")
    return _described(tool.path, tool.version)


def _program(name: str) -> str:
    path = tools.require(name, name)
    return _described(path, _answer(path))


def _gtkwave() -> str:
    try:
        path = tools.require("gtkwave", "gtkwave")
    except MissingToolError as error:
        raise MissingToolError(f"{error}. It is needed only to look at --waves") from None
    # Without a display, GTKWave does not get as far as its version.
    version = re.search(rf"Analyzer v({_VERSION.pattern})", _answer(path))
    return f"{version[1]}, {path}" if version else str(path)


def _libpython() -> str:
    path = find_libpython.find_libpython()
    if path is None:
        raise MissingToolError(
            "cocotb needs Python's shared library. On Debian or Ubuntu: "
            "sudo apt-get install libpython3-dev"
        )
    return str(path)


def _cache_folder() -> str:
    folder = cache_root().absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise MissingToolError(
            f"cannot write to {folder}: {error.strerror}. Set NEUROCORE_CACHE to another folder"
        ) from None
    return str(folder)


def _described(path: Path, answer: str) -> str:
    # What stands in brackets is the packager's own version; only Perl has none outside them.
    version = _VERSION.search(re.sub(r"\(.*?\)", "", answer)) or _VERSION.search(answer)
    if version is None:
        raise MissingToolError(f"{path} does not tell its version. Install it again")
    return f"{version[0]}, {path}"


def _answer(program: Path) -> str:
    """The first line that it prints for --version."""
    done = subprocess.run(
        [program, "--version"],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=LONGEST_ANSWER_S,
        check=False,
    )
    return done.stdout.strip().partition("\n")[0]
