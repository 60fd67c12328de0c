"""Hidden folders in which outputs are written before they are moved into place."""

import errno
import fcntl
import os
import platform
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import InputError

PREFIX = ".neurocore-"
#: Locked by the process that uses the folder. It holds the name of that process's machine.
LOCK_FILE = ".in-use"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PROBE_BYTES = 1 << 16


@contextmanager
def work_folder(folder: Path, output: Path | None = None) -> Iterator[Path]:
    """A temporary folder inside `folder`, and so on the same file system.

    A disk without room raises an OSError that names `output`, or else `folder`.
    """
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            clear_abandoned(folder)
            temporary = tempfile.TemporaryDirectory(
                prefix=PREFIX, dir=folder, ignore_cleanup_errors=True
            )
            work = Path(stack.enter_context(temporary)).absolute()
            stack.enter_context(_claimed(work))
        except OSError as error:
            raise InputError(
                f"cannot write to the folder {folder}: {error.strerror}. Choose another"
            ) from None
        try:
            yield work
        except Exception as error:
            if number := _lack_of_room(error, work):
                raise OSError(number, os.strerror(number), str(output or folder)) from error
            raise


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Makes other processes wait for `folder`, where the file system can lock a folder."""
    with ExitStack() as stack:
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def clear_abandoned(folder: Path) -> None:
    """Removes the work folders of processes that were killed before they could tidy up.

    Another machine's folder stays, since a network may not show that machine's lock.
    """
    for work in folder.glob(f"{PREFIX}*"):
        with suppress(OSError), (work / LOCK_FILE).open("r+b") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if lock.read() == _machine():
                shutil.rmtree(work)


@contextmanager
def _claimed(work: Path) -> Iterator[None]:
    with (work / LOCK_FILE).open("wb", buffering=0) as lock:
        # The machine's name is written once locked, so an unlockable folder never looks abandoned.
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
            lock.write(_machine())
        yield


def _machine() -> bytes:
    return os.fsencode(f"{platform.node()}\n")


def _lack_of_room(error: Exception, work: Path) -> int | None:
    """The error number, if the disk under `work` is what caused `error`."""
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        is_elsewhere = error.filename and not Path(work, error.filename).is_relative_to(work)
        return None if is_elsewhere else error.errno
    # A simulator reports a full disk in its own words, so test the disk with a write of our own.
    try:
        files = (path for path in work.iterdir() if path.is_file() and not path.is_symlink())
        with max(files, key=lambda path: path.stat().st_size).open("ab") as largest:
            largest.write(bytes(_PROBE_BYTES))
    except OSError as probed:
        return probed.errno if probed.errno in _NO_ROOM else None
    except ValueError:
        return None
    return None
