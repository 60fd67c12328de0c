"""Runs a compiler so that it cannot outlive this process, and explains why it failed."""

import ctypes
import os
import re
import shutil
import signal
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from .. import tools
from .cache import cache_error
from .errors import BuildError, CompileError, SimulatorError

MOST_MESSAGE_LINES = 6
#: A compiler removes what it could not finish, so a disk that filled up may have this much free.
NEARLY_FULL_BYTES = 64 << 20

_NO_ROOM = re.compile("No space left on device|Disk quota exceeded|File too large")
_NO_MEMORY = re.compile(r"Killed|[Oo]ut of memory|memory exhausted|bad_alloc|threw signal 9\b")
_PLACE_IN_VERILOG = re.compile(r"\.s?vh?:\d+")


def run_compiler(
    command: Sequence[str],
    folder: Path,
    variables: Mapping[str, str] | None = None,
    *,
    reads_verilog: bool = False,
) -> None:
    """Runs `command` in a cache `folder`. Only with `reads_verilog` can the Verilog be blamed."""
    # Temporary files are removed with the folder, and the C locale gives the expected messages.
    own = {"TMPDIR": ".", "TMP": ".", "LC_ALL": "C"}
    with _doomed_process_group() as group:
        try:
            done = subprocess.run(
                command,
                cwd=folder,
                env=tools.tool_environment() | own | dict(variables or {}),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
                process_group=group,
                check=False,
            )
        except OSError as error:
            raise tools.MissingToolError(
                f"{command[0]} does not run: {error.strerror}. Install it again"
            ) from None
    if done.returncode:
        raise _explained(Path(command[0]).name, done, folder, reads_verilog)


def load_library(path: Path) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise cannot_run(error) from None


def cannot_run(error: OSError) -> SimulatorError:
    """Returns the error for a compiled program that is intact and yet does not start."""
    return SimulatorError(
        f"a compiled program does not start: {error}. If the cache folder's disk is mounted "
        "noexec, set NEUROCORE_CACHE to a folder on another disk"
    )


def _explained(
    program: str, done: subprocess.CompletedProcess[str], folder: Path, reads_verilog: bool
) -> SimulatorError:
    if no_room := _NO_ROOM.search(done.stdout):
        return cache_error(no_room[0])
    lines = done.stdout.splitlines()
    errors = [line for line in lines if re.search(r"error|sorry|not found|\*\*\*", line, re.I)]
    details = "\n".join((errors or lines)[:MOST_MESSAGE_LINES])
    if (free_bytes := shutil.disk_usage(folder).free) < NEARLY_FULL_BYTES:
        return cache_error(
            f"the disk is full, or nearly so ({free_bytes >> 20} MiB are free), and {program} "
            f"failed with {details.partition(chr(10))[0]!r}"
        )
    if reads_verilog and done.returncode > 0 and _PLACE_IN_VERILOG.search(details):
        return CompileError(details, details)
    if done.returncode == -signal.SIGKILL or _NO_MEMORY.search(done.stdout):
        advice = "It probably ran out of memory. Free some, or compile on one core with taskset"
    else:
        advice = "`neurocore doctor` tries each tool"
    ending = tools.describe_ending(done.returncode)
    message = f"the simulator could not be built, since {program} {ending}. {advice}\n{details}"
    return BuildError(message.strip(), details)


@contextmanager
def _doomed_process_group() -> Iterator[int]:
    """A process group that is killed at the end of the block, or when this process dies.

    Killing make alone would leave its compilers running. So a shell leads the group, and kills all
    of it once its standard input closes. That happens even if this process gets SIGKILL.
    """
    watch = ["/bin/sh", "-c", "read line; kill -s KILL 0"]
    with subprocess.Popen(watch, stdin=subprocess.PIPE, process_group=0) as leader:
        try:
            yield leader.pid
        finally:
            os.killpg(leader.pid, signal.SIGKILL)
