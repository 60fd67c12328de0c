"""Writes results beside their place and moves them there whole, so that earlier ones survive."""

import json
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError

SUMMARY_FILE = "summary.json"
#: In the order in which they are moved: the summary vouches for the others, so it comes last.
RESULT_FILES = (
    "neurocore.v", "link.bin", "signals.npz", "report.html",
    "waves.vcd", "waves.gtkw", "waves.states", SUMMARY_FILE,
)  # fmt: skip
FAILED_FOLDER = "failed"


@contextmanager
def work_folder(folder: Path) -> Iterator[Path]:
    """A temporary folder inside `folder`, and so on the same file system."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        work = tempfile.TemporaryDirectory(prefix=".neurocore-", dir=folder)
    except OSError as error:
        raise InputError(
            f"cannot write to the folder {folder}: {error.strerror}. Choose another"
        ) from None
    with work as name:
        yield Path(name).absolute()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Where to write what is to become `path`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file")
    with work_folder(path.parent) as work:
        yield work / path.name
        (work / path.name).replace(path)


def check_room(out: Path) -> None:
    for path in (out / name for name in RESULT_FILES):
        if path.is_dir() and path.name != "waves.states":
            raise InputError(f"{path} is a folder, where a result must go. Choose another --out")


def publish(work: Path, out: Path, ok: bool) -> Path:
    """Move a run's results into place. A failed run's never replace those of a run that passed."""
    if not ok and _holds_a_passed_run(out):
        out /= FAILED_FOLDER
        out.mkdir(exist_ok=True)
    with _uninterrupted():
        for name in RESULT_FILES:
            if (out / name).is_dir() or ((out / name).exists() and not (work / name).exists()):
                (out / name).replace(work / f"earlier-{name}")
            if (work / name).exists():
                (work / name).replace(out / name)
    return out


def _holds_a_passed_run(out: Path) -> bool:
    try:
        return json.loads((out / SUMMARY_FILE).read_bytes())["ok"] is not False
    except FileNotFoundError:
        return any((out / name).exists() for name in RESULT_FILES if name != "neurocore.v")
    except (OSError, ValueError, KeyError, TypeError):
        return True


@contextmanager
def _uninterrupted() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if caught:
        signal.raise_signal(caught[0])
