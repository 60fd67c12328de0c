"""What all tests share: one build cache, and the command that repeats each failure."""

import gc
import os
import shlex
import warnings
from pathlib import Path

import pytest
from amaranth.hdl import UnusedElaboratable

os.environ.setdefault("NEUROCORE_CACHE", str(Path(__file__).parent / "build" / "cache"))
# The arrays are small, and idle threads of a linear algebra library only take up cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A bug ends a command with status 2, as a refusal does. The traceback tells the two apart.
os.environ.setdefault("NEUROCORE_TRACEBACK", "1")


@pytest.fixture
def refused_blocks():
    """Amaranth warns when it frees a block whose constructor raised, even in a later test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnusedElaboratable)
        yield
        gc.collect()


def pytest_terminal_summary(terminalreporter):
    seed = os.environ.get("NEUROCORE_SEED", "1")
    for report in terminalreporter.getreports("failed") + terminalreporter.getreports("error"):
        test = shlex.quote(report.nodeid)
        terminalreporter.write_line(f"To repeat: NEUROCORE_SEED={seed} .venv/bin/pytest {test}")
