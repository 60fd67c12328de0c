"""What all tests share: one build cache, and the command that repeats each failure."""

import os
import shlex
from pathlib import Path

os.environ.setdefault("NEUROCORE_CACHE", str(Path(__file__).parent / "build" / "cache"))
# The arrays are small, and idle threads of a linear algebra library only take up cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A bug ends a command with status 2, as a refusal does. The traceback tells the two apart.
os.environ.setdefault("NEUROCORE_TRACEBACK", "1")


def pytest_terminal_summary(terminalreporter):
    seed = os.environ.get("NEUROCORE_SEED", "1")
    for report in terminalreporter.getreports("failed") + terminalreporter.getreports("error"):
        test = shlex.quote(report.nodeid)
        terminalreporter.write_line(f"To repeat: NEUROCORE_SEED={seed} .venv/bin/pytest {test}")
