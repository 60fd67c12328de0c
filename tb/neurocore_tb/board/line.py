"""The line between a user's program and its `LiveHost`, which may run in a simulator's process."""

import os
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Self

_REQUESTS, _ANSWERS = "requests", "answers"


class Line:
    """One end of two named pipes, which carry Python objects."""

    def __init__(self, incoming: int, outgoing: int) -> None:
        self._incoming = Connection(incoming, writable=False)
        self._outgoing = Connection(outgoing, readable=False)

    @classmethod
    def create(cls, folder: Path) -> Self:
        """The program's end. `folder` must be the user's alone."""
        for name in (_REQUESTS, _ANSWERS):
            os.mkfifo(folder / name, 0o600)
        # Opened in both directions, a pipe does not wait for its other end.
        return cls(os.open(folder / _ANSWERS, os.O_RDWR), os.open(folder / _REQUESTS, os.O_RDWR))

    @classmethod
    def join(cls, folder: Path) -> Self:
        """The host's end. `receive` raises `EOFError` once the program has gone."""
        answers = os.open(folder / _ANSWERS, os.O_WRONLY | os.O_NONBLOCK)
        os.set_blocking(answers, True)
        return cls(os.open(folder / _REQUESTS, os.O_RDONLY), answers)

    def send(self, message: object) -> None:
        self._outgoing.send(message)

    def receive(self) -> Any:  # noqa: ANN401
        return self._incoming.recv()

    def has_message(self, wait_s: float | None = 0.0) -> bool:
        return self._incoming.poll(wait_s)

    def close(self) -> None:
        self._incoming.close()
        self._outgoing.close()
