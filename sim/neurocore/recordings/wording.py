"""Sorts and shows names from users' files, and words the errors of reading those files."""

import errno
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

MOST_LISTED = 12
#: HDF5 reports a lack of memory as an error of any kind, in these words.
_HDF5_OUT_OF_MEMORY = re.compile(r"memory allocation failed|(can't|unable to) allocate", re.I)
_MACHINES_FAULTS = {
    errno.EACCES: "Check its permissions",
    errno.EPERM: "Check its permissions",
    errno.EIO: "Check the disk or the network that holds it",
    errno.EMFILE: "Raise the limit on open files (ulimit -n)",
    errno.ENFILE: "Close other programs",
    errno.ENODEV: "Its file system cannot map files into memory, so copy it to a local disk",
}


def printable(text: str) -> str:
    """Control characters become escapes, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def natural(name: object) -> list[str | int]:
    """A sort key that puts CH2 before CH10."""
    parts = re.split(r"([0-9]+)", str(name).casefold())
    return [int(part) if n % 2 else part for n, part in enumerate(parts)]


def listed(items: Iterable[str]) -> str:
    items = list(items)
    more = f" and {len(items) - MOST_LISTED} more" if len(items) > MOST_LISTED else ""
    return ", ".join(items[:MOST_LISTED]) + more


def decoded(raw: bytes) -> str:
    """Headers are in UTF-8 or a Western code page, whatever their standard says."""
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def truncated(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is truncated: {cause}. Copy or export it again")


def cause_of(error: InputError | str) -> str:
    """An error's message without its last sentence, the remedy."""
    return str(error).rpartition(". ")[0] or str(error)


def refuse_if_machine_failed(path: Path, error: BaseException) -> None:
    """Raises if `error` is the machine's fault, so that a sound file is not called damaged."""
    number = error.errno if isinstance(error, OSError) else None
    if number == errno.ENOMEM:
        raise InputError(
            f"there is too little memory to map {path}. Free some, or raise this process's limit "
            "(ulimit -v) by more than the size of the recording"
        ) from None
    if isinstance(error, MemoryError) or _HDF5_OUT_OF_MEMORY.search(str(error)):
        raise InputError(
            f"there is too little memory to read {path}. Free some, or raise this process's limit "
            "(ulimit -v). If the file is small, its header may be damaged"
        ) from None
    if number in _MACHINES_FAULTS:
        raise InputError(
            f"cannot read {path}: {os.strerror(number)}. {_MACHINES_FAULTS[number]}"
        ) from None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """A failure of the machine while `path` is read becomes one line that names the remedy."""
    try:
        yield
    except (MemoryError, OSError) as error:
        refuse_if_machine_failed(Path(getattr(error, "filename", None) or path), error)
        raise


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Turns any error in parsing `path` into a one-line `InputError` that names the file."""
    try:
        yield
    except (InputError, ImportError, PermissionError):
        raise
    except Exception as error:  # Neo, h5py and NumPy raise many kinds for a damaged header.
        refuse_if_machine_failed(path, error)
        said = " ".join(str(error).split())[:160] or type(error).__name__
        cause = f"it lacks {said}" if isinstance(error, KeyError) else said
        raise InputError(
            f"{path} is truncated or is no {kind} file ({cause}). Copy or export it again"
        ) from None


def cut_short(path: Path) -> str:
    """The note for a file that ends early, where nothing says by how much."""
    return f"{path.name} is truncated or was not closed; took its whole samples"


def length_notes(
    path: Path, held: int, stated: int | None, rest_bytes: int, what: str
) -> list[str]:
    """Says how a file that holds `held` whole units, such as records, differs from its header."""
    findings = []
    if stated is not None and stated != held:
        findings.append(f"is said to hold {stated:,} {what}")
    if rest_bytes:
        findings.append(f"ends in {rest_bytes:,} spare bytes")
    if not findings:
        return []
    return [
        f"{path.name} {' and '.join(findings)}, so it may be truncated or was not closed; "
        f"took its {held:,} whole {what}"
    ]


def until_nul(raw: bytes) -> str:
    """A text field of fixed size. Some writers leave stale bytes after the NUL that ends it."""
    return decoded(raw.lstrip(b"\0").partition(b"\0")[0]).strip()
