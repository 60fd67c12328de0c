"""A Unix socket that only its owner can use, and the one client that talks on it."""

import errno
import os
import select
import socket
import stat
import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ..errors import InputError

LONGEST_LINE_BYTES = 16_384
#: A client that sends requests and never reads the answers would block the server for ever.
SENDING_PATIENCE_S = 10.0
_CREDENTIALS = struct.Struct("3i")
#: A library may have given SIGPIPE its default action, which would end the server with its client.
_NO_SIGPIPE = getattr(socket, "MSG_NOSIGNAL", 0)


class ClientError(Exception):
    """The conversation cannot go on."""


@contextmanager
def listening(path: Path) -> Iterator[socket.socket]:
    _remove_if_stale(path)
    with closing(socket.socket(socket.AF_UNIX)) as listener:
        mask = os.umask(0o177)
        try:
            listener.bind(os.fspath(path))
        except OSError as error:
            cause = error.strerror or "the path is too long for a socket"
            raise InputError(f"cannot listen on {path}: {cause}. Choose another --socket") from None
        finally:
            os.umask(mask)
        listener.listen()
        own = path.lstat()
        try:
            yield listener
        finally:
            with suppress(OSError):
                if os.path.samestat(path.lstat(), own):
                    path.unlink()


def _remove_if_stale(path: Path) -> None:
    """Removes the socket that a killed server has left, and nothing else."""
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(path.lstat().st_mode):
        raise InputError(f"{path} exists, and is no socket. Choose another --socket")
    with closing(socket.socket(socket.AF_UNIX)) as probe:
        probe.setblocking(False)
        if probe.connect_ex(os.fspath(path)) != errno.ECONNREFUSED:
            raise InputError(f"another program listens on {path}. Choose another --socket")
    path.unlink()


def is_owners(connection: socket.socket) -> bool:
    """The socket's mode already keeps others out. This check also holds if the mode is changed."""
    if not hasattr(socket, "SO_PEERCRED"):
        return True
    found = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    return bool(_CREDENTIALS.unpack(found)[1] == os.geteuid())


class Client:
    """The first connection that says anything. A connection that only looks is let go."""

    def __init__(self, listener: socket.socket, greeting: str) -> None:
        self._listener, self._unread = listener, b""
        greeted: list[socket.socket] = []
        while not self._unread:
            ready = select.select([*greeted, listener], [], [])[0][0]
            if ready is listener:
                greeted += self._greet(greeting)
                continue
            greeted.remove(ready)
            with suppress(OSError):
                self._unread = ready.recv(LONGEST_LINE_BYTES)
            if not self._unread:
                ready.close()
        self._connection = ready
        for other in greeted:
            _turn_away(other, _IS_TAKEN)

    def read_line(self) -> str:
        while b"\n" not in self._unread and len(self._unread) <= LONGEST_LINE_BYTES:
            if select.select([self._connection, self._listener], [], [])[0][0] is self._listener:
                _turn_away(self._listener.accept()[0], _IS_TAKEN)
                continue
            data = b""
            with suppress(OSError):
                data = self._connection.recv(LONGEST_LINE_BYTES)
            if not data:
                raise ClientError(_HAS_GONE)
            self._unread += data
        line, _, self._unread = self._unread.partition(b"\n")
        if len(line) > LONGEST_LINE_BYTES:
            raise ClientError(f"the client has sent a line of over {LONGEST_LINE_BYTES:,} bytes")
        return line.decode("ascii", errors="replace")

    def write_line(self, text: str) -> None:
        try:
            self._connection.sendall(_line(text), _NO_SIGPIPE)
        except TimeoutError:
            self._connection.setblocking(False)
            raise ClientError("the client sends requests, and does not read the answers") from None
        except OSError:
            raise ClientError(_HAS_GONE) from None

    def require_presence(self) -> None:
        """A client that has only finished sending is still there."""
        poll = select.poll()
        poll.register(self._connection, select.POLLHUP)
        if poll.poll(0):
            raise ClientError(_HAS_GONE)

    def close(self) -> None:
        self._connection.close()

    def _greet(self, greeting: str) -> list[socket.socket]:
        connection = self._listener.accept()[0]
        connection.settimeout(SENDING_PATIENCE_S)
        if not is_owners(connection):
            _turn_away(connection, "only the owner of the socket may connect")
            return []
        with suppress(OSError):
            connection.sendall(_line(greeting), _NO_SIGPIPE)
        return [connection]


_IS_TAKEN = "another client has the chip"
_HAS_GONE = "the client has gone away without `quit`"


def _turn_away(connection: socket.socket, reason: str) -> None:
    with closing(connection), suppress(OSError):
        connection.sendall(_line(f"error {reason}"), _NO_SIGPIPE)


def _line(text: str) -> bytes:
    plain = " ".join(text.splitlines()).replace("µ", "u").replace("−", "-")
    return plain.encode("ascii", errors="backslashreplace") + b"\n"
