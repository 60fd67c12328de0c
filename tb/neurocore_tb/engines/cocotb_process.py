"""Runs a plan under cocotb in a simulator's process, and brings back its outcome."""

import os
import pickle
import re
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from pathlib import Path

import cloudpickle
import cocotb_tools.config
import find_libpython

from .. import tools
from ..board.outcome import Outcome
from ..board.plan import Plan
from . import exchange
from .compilers import cannot_run
from .errors import CHECK_THE_MACHINE, CORE_STOPPED, CoreStoppedError, SimulatorError
from .harness import TOP

LOG_LINES_KEPT = 25
#: How Verilator and Icarus report an error of the Verilog, such as `$fatal`, and its place.
_VERILOG_ERROR = re.compile(r"(?:%Error|%Fatal|FATAL): \S+\.s?vh?:\d+:.*")
#: Icarus goes on after `$error` and after a failed assertion, where Verilator stops.
_PASSING_ERROR = re.compile(r"\bERROR: \S+:\d+:.*")
_ROUTINE_LINE = re.compile(r" *\S+ns INFO ")
_STOPPING_TASK = re.compile(r"\$(?:finish|stop)\b")


def simulate(
    command: list[str], core: str, plan: Plan, folder: Path, on_progress: Callable[[float], None]
) -> Outcome:
    (folder / exchange.PLAN_FILE).write_bytes(cloudpickle.dumps(plan))
    plusargs = [
        f"+modulator_period_ps={plan.record.modulator_period_ps}",
        *tools.random_state_plusargs(plan.seed),
        *waves_plusargs(plan),
    ]
    log: deque[str] = deque(maxlen=LOG_LINES_KEPT)
    with _start([*command, *plusargs], folder) as process:
        assert process.stdout is not None
        try:
            for line in process.stdout:
                refuse_errors_of_the_core(line)
                if (part_done := exchange.parse_progress(line)) is not None:
                    on_progress(part_done)
                elif line.strip() and not _ROUTINE_LINE.match(line):
                    log.append(line)
        except BaseException:
            process.kill()
            raise
    try:
        result: Outcome | Exception = pickle.loads((folder / exchange.RESULT_FILE).read_bytes())
    except (FileNotFoundError, EOFError, pickle.UnpicklingError):
        raise early_end(process.returncode, "".join(log).rstrip(), core) from None
    if isinstance(result, Exception):
        raise result
    return result


def waves_plusargs(plan: Plan) -> list[str]:
    if plan.waves_ps is None:
        return []
    start_ps, stop_ps = plan.waves_ps.start, plan.waves_ps.stop
    return [f"+waves_start_ps={start_ps}", f"+waves_length_ps={stop_ps - start_ps}"]


def _start(command: list[str], folder: Path) -> subprocess.Popen[str]:
    environment = cocotb_environment(TOP, f"{__package__}.cocotb_run")
    try:
        return subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
    except OSError as error:
        raise cannot_run(error) from None


def refuse_errors_of_the_core(log: str) -> None:
    if error := _PASSING_ERROR.search(log):
        raise CoreStoppedError(f"{CORE_STOPPED}: {error[0]}")


def early_end(status: int, log: str, core: str) -> SimulatorError:
    """The chip is blamed only on evidence: its Verilog reported an error, or asked for the end."""
    if error := _VERILOG_ERROR.search(log):
        return CoreStoppedError(f"{CORE_STOPPED}: {error[0]}")
    # Icarus ends in the same silent way for `$finish` as for a signal.
    if exchange.SIMULATOR_ENDED in log and (task := _STOPPING_TASK.search(core)):
        return CoreStoppedError(f"{CORE_STOPPED} with {task[0]}")
    return SimulatorError(
        f"the simulator {tools.describe_ending(status)} before the run was done. "
        f"{CHECK_THE_MACHINE}\n{log}".strip()
    )


def require_libpython() -> str:
    libpython = find_libpython.find_libpython()
    if libpython is None:
        raise tools.MissingToolError(
            "cocotb needs Python's shared library. On Debian or Ubuntu: "
            "sudo apt-get install libpython3-dev"
        )
    return str(libpython)


def cocotb_environment(top: str, test_module: str) -> dict[str, str]:
    inherited = {
        name: value
        for name, value in tools.tool_environment().items()
        if not name.startswith(("COCOTB_", "GPI_", "PYGPI_"))
    }
    return inherited | {
        "GPI_USERS": f"{require_libpython()};{cocotb_tools.config.pygpi_entry_point()}",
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
