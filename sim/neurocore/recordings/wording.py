"""Names from users' files, as they are sorted and shown."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

MOST_LISTED = 12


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


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Whatever goes wrong while `path` is taken apart becomes one line that names it."""
    try:
        yield
    except (InputError, ImportError, PermissionError):
        raise
    except Exception as error:  # Neo, h5py and NumPy raise many kinds for a damaged header.
        said = " ".join(str(error).split())[:160] or type(error).__name__
        cause = f"it lacks {said}" if isinstance(error, KeyError) else said
        raise InputError(
            f"{path} is truncated or is no {kind} file ({cause}). Copy or export it again"
        ) from None
