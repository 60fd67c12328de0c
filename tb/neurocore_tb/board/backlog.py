"""Lets the checks fall behind the simulation, so that a second core can run them."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import ParamSpec

from .checks import CheckError

_Arguments = ParamSpec("_Arguments")
MOST_WAITING_CHECKS = 1024


class Backlog:
    """The checks run in the order in which they were added, and none runs after one has failed."""

    def __init__(self) -> None:
        self._waiting: deque[Callable[[], None]] = deque()
        self._may_wait = False
        self._error: CheckError | None = None

    def add(
        self, check: Callable[_Arguments, None], *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> None:
        if self._may_wait:
            self._waiting.append(partial(check, *args, **kwargs))
        else:
            check(*args, **kwargs)

    def work(self) -> CheckError | None:
        """Runs the waiting checks. Returns the first failure, also on any later call."""
        try:
            while self._waiting:
                self._waiting.popleft()()
        except CheckError as error:
            self._error = error
            self._waiting.clear()
        return self._error

    def pace(self, *, is_due: bool, may_wait: bool) -> None:
        """Raises a failure once the checks are due. Later checks wait only if they `may_wait`."""
        self._may_wait = may_wait
        must_run = is_due or not may_wait or len(self._waiting) > MOST_WAITING_CHECKS
        if must_run and (error := self.work()):
            raise error
