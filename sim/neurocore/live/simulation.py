"""A simulator that runs beside the user's program, and waits for each of its requests."""

import tempfile
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from neurocore_tb.board.line import Line, line_between_processes, line_between_threads
from neurocore_tb.board.live_host import INTERRUPT, Answer, Request
from neurocore_tb.board.outcome import Outcome

#: Runs plans whose host joins the line with the given function, and reports its progress.
Simulate = Callable[[Callable[[], Line], Callable[[float], None]], list[Outcome]]


class _AbandonedError(Exception):
    """The program no longer waits for the simulation."""


class Simulation:
    """The simulator works only while the program waits in `answer`."""

    def __init__(self, simulate: Simulate, *, is_in_this_process: bool) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="neurocore-", ignore_cleanup_errors=True)
        folder = Path(self._folder.name)
        ends = line_between_threads() if is_in_this_process else line_between_processes(folder)
        self._line, join = ends
        self._ending: list[Outcome] | BaseException | None = None
        self._is_abandoned = False
        #: The host answers once when the chips are ready, before any request.
        self._owes_an_answer = True
        self._thread = threading.Thread(
            target=self._run, args=(simulate, join, join()), daemon=True
        )
        self._thread.start()

    def ask(self, action: str, *arguments: Any) -> Answer | None:  # noqa: ANN401
        """Has the `LiveHost` do this action. Returns None if the simulation has ended instead."""
        self._line.send(Request(action, arguments))
        self._owes_an_answer = True
        return self.answer()

    def answer(self) -> Answer | None:
        answer: Answer | None = self._line.receive()
        self._owes_an_answer = False
        return answer

    @property
    def is_busy(self) -> bool:
        """Whether the program was interrupted while it waited for an answer."""
        return self._owes_an_answer

    def interrupt(self) -> Answer | None:
        self._line.send(INTERRUPT)
        return self.answer()

    def outcomes(self) -> list[Outcome]:
        """Waits for the simulation's end, and raises any error that has ended it."""
        self._thread.join()
        if isinstance(self._ending, BaseException):
            raise self._ending
        assert self._ending is not None
        return self._ending

    def close(self) -> None:
        self._is_abandoned = True
        self._line.close()
        self._thread.join()
        self._folder.cleanup()

    def _run(self, simulate: Simulate, join: Callable[[], Line], last_word: Line) -> None:
        with closing(last_word):
            try:
                self._ending = simulate(join, self._stop_if_abandoned)
            except BaseException as error:
                self._ending = error
            with suppress(OSError):
                last_word.send(None)

    def _stop_if_abandoned(self, _: float) -> None:
        if self._is_abandoned:
            raise _AbandonedError
