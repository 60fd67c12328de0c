"""Runs a plan under cocotb in a simulator's process, and brings back its outcome."""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from pathlib import Path

import cocotb_tools.config
import find_libpython

from .. import tools
from ..board.checks import WrongBuildError
from ..board.outcome import Outcome
from ..board.plan import Plan
from . import exchange
from .errors import SimulatorError
from .harness import TOP

LOG_LINES_KEPT = 25


def simulate(
    command: list[str], plan: Plan, folder: Path, on_progress: Callable[[float], None]
) -> Outcome:
    (folder / exchange.PLAN_FILE).write_bytes(pickle.dumps(plan))
    plusargs = [
        f"+modulator_period_ps={plan.record.modulator_period_ps}",
        *tools.random_state_plusargs(plan.seed),
    ]
    if plan.waves_ps is not None:
        start_ps, stop_ps = plan.waves_ps.start, plan.waves_ps.stop
        plusargs += [f"+waves_start_ps={start_ps}", f"+waves_length_ps={stop_ps - start_ps}"]
    log: deque[str] = deque(maxlen=LOG_LINES_KEPT)
    with subprocess.Popen(
        [*command, *plusargs],
        cwd=folder,
        env=cocotb_environment(TOP, f"{__package__}.cocotb_run"),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        assert process.stdout is not None
        try:
            for line in process.stdout:
                if (part_done := exchange.parse_progress(line)) is not None:
                    on_progress(part_done)
                elif line.strip():
                    log.append(line)
        except BaseException:
            process.kill()
            raise
    result_file = folder / exchange.RESULT_FILE
    if not result_file.exists():
        raise SimulatorError(
            f"the simulator ended early, with status {process.returncode}:\n{''.join(log)}"
        )
    result: Outcome | WrongBuildError = pickle.loads(result_file.read_bytes())
    if isinstance(result, WrongBuildError):
        raise result
    return result


def cocotb_environment(top: str, test_module: str) -> dict[str, str]:
    libpython = find_libpython.find_libpython()
    if libpython is None:
        raise tools.MissingToolError(
            "cocotb needs Python's shared library. On Debian or Ubuntu: "
            "sudo apt-get install libpython3-dev"
        )
    inherited = {
        name: value
        for name, value in tools.tool_environment().items()
        if not name.startswith(("COCOTB_", "GPI_", "PYGPI_"))
    }
    return inherited | {
        "GPI_USERS": f"{libpython};{cocotb_tools.config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        "COCOTB_TOPLEVEL": top,
        "COCOTB_TEST_MODULES": test_module,
        "COCOTB_ANSI_OUTPUT": "0",
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "TOPLEVEL_LANG": "verilog",
        # The blocks are small, and idle threads of a linear algebra library only take up cores.
        "OPENBLAS_NUM_THREADS": "1",
    }
