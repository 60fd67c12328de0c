"""The line between a user's program and its `LiveHost`, which carries Python objects."""

import os
import pickle
import select
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Protocol

_REQUESTS, _ANSWERS = "requests", "answers"


class Line(Protocol):
    """One end of a line."""

    def send(self, message: object) -> None: ...

    def receive(self) -> Any:  # noqa: ANN401
        """Waits for a message. At the host's end, raises `EOFError` once the program has gone."""

    def has_message(self) -> bool: ...

    def close(self) -> None: ...


#: The program's end, and a function that gives the host's end.
Ends = tuple[Line, Callable[[], Line]]


def line_between_threads() -> Ends:
    requests: SimpleQueue[object] = SimpleQueue()
    answers: SimpleQueue[object] = SimpleQueue()
    program = _QueueLine(answers, requests, on_close=lambda: requests.put(EOFError))
    return program, partial(_QueueLine, requests, answers, on_close=lambda: None)


def line_between_processes(folder: Path) -> Ends:
    """Two named pipes in `folder`, which must be the user's alone."""
    for name in (_REQUESTS, _ANSWERS):
        os.mkfifo(folder / name, 0o600)
    # Opened in both directions, a pipe does not wait for its other end.
    ends = (os.open(folder / name, os.O_RDWR) for name in (_ANSWERS, _REQUESTS))
    return _PipeLine(*ends), partial(_join_pipes, folder)


def _join_pipes(folder: Path) -> Line:
    answers = os.open(folder / _ANSWERS, os.O_WRONLY | os.O_NONBLOCK)
    os.set_blocking(answers, True)
    return _PipeLine(os.open(folder / _REQUESTS, os.O_RDONLY), answers)


class _QueueLine:
    def __init__(
        self,
        incoming: SimpleQueue[object],
        outgoing: SimpleQueue[object],
        on_close: Callable[[], None],
    ) -> None:
        self._incoming, self._outgoing, self._on_close = incoming, outgoing, on_close

    def send(self, message: object) -> None:
        self._outgoing.put(message)

    def receive(self) -> object:
        if (message := self._incoming.get()) is EOFError:
            raise EOFError
        return message

    def has_message(self) -> bool:
        return not self._incoming.empty()

    def close(self) -> None:
        self._on_close()


class _PipeLine:
    def __init__(self, incoming: int, outgoing: int) -> None:
        self._incoming = Connection(incoming, writable=False)
        self._outgoing = Connection(outgoing, readable=False)
        self._poll = select.poll()
        self._poll.register(incoming, select.POLLIN)

    def send(self, message: object) -> None:
        self._outgoing.send_bytes(pickle.dumps(message))

    def receive(self) -> object:
        # An interruption should come in this wait, and not after half a message has been read.
        self._poll.poll()
        return pickle.loads(self._incoming.recv_bytes())

    def has_message(self) -> bool:
        return bool(self._poll.poll(0))

    def close(self) -> None:
        self._incoming.close()
        self._outgoing.close()
