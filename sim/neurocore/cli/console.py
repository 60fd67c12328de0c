"""What the command line shows while a run goes on, and after it."""

import logging
import time
from contextlib import suppress
from types import TracebackType
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from neurocore_model.caches import compile_log

from ..results.headlines import headline_figures, verdict
from ..results.run_warnings import RunWarning, warning_line, warnings_in

LOG_INTERVAL_S = 10.0


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit with status 1, which means that the chip failed."""
        self.quiet = True


class _CompileNotices(logging.Handler):
    """Shows each compile notice only once, since a run compiles dozens of kernels."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._shown:
            self._shown.add(text)
            self._console.print(f"{text}; later runs take it from a cache")


class RunDisplay:
    """Shows a progress bar on a terminal, or an occasional progress line in a log."""

    def __init__(self) -> None:
        self._console = _Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self._bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            console=self._console,
            transient=True,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("reading", total=None)
        self._notices = _CompileNotices(self._console)
        self._stage = ""
        self._logged_s = time.monotonic()

    def __enter__(self) -> Self:
        compile_log.setLevel(logging.INFO)
        compile_log.addHandler(self._notices)
        self._bar.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        compile_log.removeHandler(self._notices)
        if self._console.is_terminal:
            # After SIGHUP the terminal is gone. That error must not hide why the run ended.
            with suppress(OSError):
                self._bar.stop()

    def note(self, text: str) -> None:
        line = warning_line(text.as_entry()) if isinstance(text, RunWarning) else f"note: {text}"
        self._console.print(line)

    def stage(self, name: str) -> None:
        self._stage = name
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(name, total=None)
        self._logged_s = time.monotonic()

    def progress(self, part_done: float) -> None:
        self._bar.update(self._task, total=1.0, completed=part_done)
        if not self._console.is_terminal and time.monotonic() > self._logged_s + LOG_INTERVAL_S:
            self._logged_s = time.monotonic()
            self._console.print(f"{self._stage}: {part_done:.0%}")


def verdict_lines(summary: dict[str, Any]) -> list[str]:
    figures = headline_figures(summary)
    width = max(map(len, figures))
    return [
        ": ".join(verdict(summary)),
        *(f"  {name:{width}}  {value}" for name, value in figures.items()),
        *map(warning_line, warnings_in(summary)),
    ]
