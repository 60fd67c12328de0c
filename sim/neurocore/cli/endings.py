"""How a command ends if it cannot finish. Status 1 is kept for a chip that failed."""

import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from neurocore_model.protocol.block import BlockError
from neurocore_tb.engines.errors import CoreStoppedError, SimulatorError
from neurocore_tb.tools import MissingToolError

from ..errors import InputError
from .messages import CHECK_FAILED, COULD_NOT_RUN

#: A shell reports a process that a signal ended as this status plus the signal's number.
SIGNAL_STATUS = 128
#: A closing terminal sends its signal twice, and the second must not cut the clean-up short.
CLEAN_UP_S = 5.0


class _Signalled(SystemExit):
    def __init__(self, number: int) -> None:
        super().__init__(SIGNAL_STATUS + number)
        self.number = number


def unwind_on_signals() -> None:
    """Turns SIGTERM and SIGHUP into an exception, so a run stops its simulator and cleans up."""
    deaf_until_s = 0.0
    other_hook = sys.unraisablehook

    def on_signal(number: int, _: object) -> None:
        nonlocal deaf_until_s
        if time.monotonic() >= deaf_until_s:
            deaf_until_s = time.monotonic() + CLEAN_UP_S
            raise _Signalled(number)

    def on_dropped(dropped: "sys.UnraisableHookArgs") -> None:
        # Python drops an exception from a finalizer or a C callback, and Numba has many of both.
        nonlocal deaf_until_s
        if isinstance(dropped.exc_value, _Signalled):
            deaf_until_s = 0.0
            threading.Timer(0.01, os.kill, (os.getpid(), dropped.exc_value.number)).start()
        else:
            other_hook(dropped)

    for number in (signal.SIGTERM, signal.SIGHUP):
        # Under nohup, SIGHUP is ignored, and must stay so.
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, on_signal)
    sys.unraisablehook = on_dropped


@contextmanager
def ending_with_a_message() -> Iterator[None]:
    """Turns any exception into one message and an exit status."""
    try:
        try:
            yield
        finally:
            # A full disk or a closed pipe shows only when the buffer is written.
            _flush_output()
    except BrokenPipeError:
        _discard_output()
        sys.exit(SIGNAL_STATUS + signal.SIGPIPE)
    except CoreStoppedError as error:
        _fail(str(error), CHECK_FAILED)
    except Exception as error:
        # This is Typer's own way to end, or an error of usage, which Typer shows with status 2.
        if hasattr(error, "exit_code"):
            raise
        _fail(_cause_and_remedy(error), COULD_NOT_RUN)


def _cause_and_remedy(error: Exception) -> str:
    if isinstance(error, InputError | MissingToolError | SimulatorError):
        return str(error)
    if isinstance(error, BlockError):
        # Amaranth would warn of every part of a core that the error has left unfinished.
        warnings.simplefilter("ignore")
        return str(error)
    if isinstance(error, OSError):
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return f"{cause}. Check the path, its permissions and the free space"
    if isinstance(error, MemoryError):
        return "there is too little memory. Free some, or choose fewer channels or a shorter run"
    if isinstance(error, ImportError):
        return f"a Python library does not load: {error}. Install neurocore again"
    if os.environ.get("NEUROCORE_TRACEBACK"):
        traceback.print_exception(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    first_line = str(error).strip().partition("\n")[0]
    return (
        f"unexpected {type(error).__name__} in {Path(place.filename).name}, line {place.lineno}: "
        f"{first_line}. This says nothing about the chip. Run `neurocore doctor`; if it finds "
        "nothing, run again with NEUROCORE_TRACEBACK=1 and report the output as a bug"
    )


def _fail(text: str, status: int) -> NoReturn:
    try:
        print(f"error: {text}", file=sys.stderr)
        _flush_output()
    except OSError:
        _discard_output()
    sys.exit(status)


def _flush_output() -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()


def _discard_output() -> None:
    """Drops unwritten output, on which Python would fail again at exit and change the status."""
    with Path(os.devnull).open("w") as nowhere:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with suppress(OSError):
                os.dup2(nowhere.fileno(), stream.fileno())
