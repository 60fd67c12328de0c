"""Times `neurocore run` as users call it, in this checkout and in the first release."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from .speed_trials import Work

RELEASE = "18f0c19"


class Installation(NamedTuple):
    python: Path
    #: The installation's results and all its caches go here, so each starts with none.
    folder: Path

    def first_run_s(self) -> float:
        """The whole time of the command of `make sim`. Call this before any other run."""
        started_s = time.perf_counter()
        self.rate(Work("bidirectional", {}), "verilator")
        return time.perf_counter() - started_s

    def rate(self, work: Work, engine: str) -> float:
        """Simulated seconds per second, as the run's summary gives them."""
        results, caches = self.folder / "results", self.folder / "caches"
        settings = (f"--set={key}={value}" for key, value in work.keys.items())
        arguments = ["run", work.scenario, f"--engine={engine}", f"--out={results}", *settings]
        variables = {
            name: str(caches / name)
            for name in ("NEUROCORE_CACHE", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
        }
        _run([str(self.python), "-m", "neurocore", *arguments], self.folder, variables)
        summary = json.loads((results / "summary.json").read_bytes())
        return float(summary["chip_seconds"] / summary["wall_seconds"])


def this_checkout(folder: Path) -> Installation:
    return Installation(Path(sys.executable), folder)


def install_release(folder: Path) -> Installation | None:
    """Sets the release up with the packages that it pins. None where git does not have it."""
    folder.mkdir()
    archive = folder / "release.tar"
    try:
        _run(["git", "archive", f"--output={archive}", RELEASE], Path.cwd())
    except (OSError, RuntimeError):
        print(f"note: git does not have the release {RELEASE} here", file=sys.stderr)
        return None
    _run(["tar", "-xf", archive.name], folder)
    _run(["make", "setup"], folder)
    return Installation(folder / ".venv" / "bin" / "python", folder)


def _run(command: list[str], folder: Path, variables: dict[str, str] | None = None) -> None:
    print(*command, file=sys.stderr)
    own = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "MAKEFLAGS")}
    own |= variables or {}
    done = subprocess.run(command, cwd=folder, env=own, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
