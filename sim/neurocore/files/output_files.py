"""Writes outputs to a work folder, and moves them into place only once they are complete.

Only neurocore's own unedited files are replaced; ownership.py sets any other file aside.
"""

import json
import os
import re
import shutil
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from .ownership import (
    MANIFEST_FILE,
    Manifest,
    Tell,
    digest_of,
    files_under,
    record_single,
    set_aside,
    warn_in_python,
    write_manifest,
)
from .work_folders import locked
from .work_folders import work_folder as work_folder

SUMMARY_FILE = "summary.json"
REPORT_FILE = "report.html"
CORE_FILE = "neurocore.v"
SIGNALS_FILE = "signals.npz"
#: A live host's recordings with other settings than the first have files of their own.
_LATER_RECORDING = re.compile(r"link-\d+\.bin|signals-\d+\.npz")
_STATES_FOLDER = "waves.states"
_WAVES_FILES = ("waves.vcd", "waves.gtkw", _STATES_FOLDER)
#: In the order of moving. The summary vouches for the other files, so it comes last.
RESULT_FILES = (
    CORE_FILE, "link.bin", SIGNALS_FILE, REPORT_FILE, *_WAVES_FILES, SUMMARY_FILE,
)  # fmt: skip
FAILED_FOLDER = "failed"
SWEEP_TABLE_FILE = "results.csv"


@contextmanager
def replacing(path: Path, tell: Tell = warn_in_python) -> Iterator[Path]:
    """Yields a temporary path to write to, and then moves that file to `path`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file")
    # /dev/stdout passes for a file whenever the output is redirected into one.
    if (path.exists() and not path.is_file()) or path.parent == Path("/dev"):
        raise InputError(f"{path} is a pipe or a device. Give the name of a file")
    with work_folder(path.parent, path) as work:
        # In a subfolder, the user's file name cannot collide with the work folder's lock file.
        staged = work / "staged" / path.name
        staged.parent.mkdir()
        yield staged
        digest = digest_of(staged)
        with locked(path.parent), _uninterrupted(tell) as tell_later:
            if _is_users(path, Manifest(path.parent)) and digest_of(path) != digest:
                set_aside([path], tell_later)
            staged.replace(path)
            record_single(path, digest)


def write_text(path: Path, text: str, tell: Tell = warn_in_python) -> None:
    with replacing(path, tell) as staged:
        staged.write_text(text, encoding="utf-8")


def check_room(out: Path, names: Sequence[str] = RESULT_FILES, flag: str = "--out") -> None:
    for path in (out / name for name in names):
        if path.is_dir() and path.name != _STATES_FOLDER:
            raise InputError(f"{path} is a folder, where a result must go. Choose another {flag}")


def publish(work: Path, out: Path, ok: bool, tell: Tell = warn_in_python) -> Path:
    """Move a run's results into place. A failed run never replaces a run that passed."""
    if not ok and _holds_a_passed_run(out):
        out /= FAILED_FOLDER
        if os.path.lexists(out) and not out.is_dir():
            set_aside([out], tell)
        out.mkdir(exist_ok=True)
    if _holds_a_sweep(out):
        set_aside([out / REPORT_FILE], tell)
    names = {path.name for path in (*work.iterdir(), *out.iterdir()) if path.is_file()}
    later = sorted(filter(_LATER_RECORDING.fullmatch, names))
    move_into(work, out, (*later, *RESULT_FILES), tell, outdated=_unrecorded_waves(out))
    return out


def move_into(
    work: Path, out: Path, names: Sequence[str], tell: Tell, outdated: Sequence[Path] = ()
) -> None:
    """Move the files in `names` from `work` into `out`, and enter them in the manifest of `out`.

    neurocore's earlier files in `names` that `work` lacks are removed. `outdated` is set aside.
    """
    staged = {
        out / file.relative_to(work): file for name in names for file in files_under(work / name)
    }
    digests = {path: digest_of(file) for path, file in staged.items()}
    with locked(out), _uninterrupted(tell) as tell_later:
        subfolders = sorted({path.parent for path in staged} - {out})
        set_aside([path for path in subfolders if _blocks_a_folder(path)], tell_later)
        manifest = Manifest(out)
        users = [path for path in staged if _is_users(path, manifest)]
        taken = [path for path in users if digest_of(path) != digests[path]]
        # An edited core that was given to --rtl from here stays the user's, so later runs spare it.
        spared = {out / CORE_FILE} & set(users) - set(taken)
        due = [path for path in staged if path not in spared]
        entries = {n: d for n, d in manifest.digests.items() if n.split("/")[0] not in names}
        # This is the last write, so a full disk shows before any result has moved.
        write_manifest(
            work / MANIFEST_FILE, entries | {manifest.name_of(path): digests[path] for path in due}
        )
        leaving = [old for old in outdated if old not in (*staged, *subfolders)]
        set_aside([*taken, *leaving], tell_later)
        for file in [file for name in names for file in files_under(out / name)]:
            if file not in staged:
                manifest.remove_own(file)
        for path in due:
            path.parent.mkdir(exist_ok=True)
            staged[path].replace(path)
        (work / MANIFEST_FILE).replace(out / MANIFEST_FILE)


@contextmanager
def emptied_folder(folder: Path, tell: Tell = warn_in_python) -> Iterator[None]:
    """Empties `folder` for tools to write into, and afterwards lists their files in a manifest."""
    if folder.is_dir() and not folder.is_symlink():
        Manifest(folder).remove_own(folder)
        if all(file.name == MANIFEST_FILE for file in files_under(folder)):
            shutil.rmtree(folder)
    if os.path.lexists(folder):
        set_aside([folder], tell)
    folder.mkdir(parents=True)
    try:
        yield
    finally:
        files = files_under(folder)
        digests = {file.relative_to(folder).as_posix(): digest_of(file) for file in files}
        write_manifest(folder / MANIFEST_FILE, digests)


def _blocks_a_folder(path: Path) -> bool:
    return path.is_symlink() or (path.exists() and not path.is_dir())


def _is_users(path: Path, manifest: Manifest) -> bool:
    """Whether `path` is the user's. An empty file, such as mktemp makes, has nothing to lose."""
    if path.is_symlink():
        return True
    is_empty = path.is_file() and not path.stat().st_size
    return path.exists() and not is_empty and not manifest.owns(path)


def _unrecorded_waves(out: Path) -> list[Path]:
    """Wave files of an earlier run without a manifest, which could be mistaken for new waves."""
    command = str(_earlier_summary(out).get("command"))
    if (out / MANIFEST_FILE).exists() or "--waves" not in command.split():
        return []
    return [out / name for name in _WAVES_FILES if os.path.lexists(out / name)]


def _earlier_summary(out: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((out / SUMMARY_FILE).read_bytes()))
    except (OSError, ValueError, TypeError, RecursionError):
        return {}


def _holds_a_sweep(out: Path) -> bool:
    """Whether the folder's report belongs to a sweep, so that a run must not replace it."""
    has_both = (out / SWEEP_TABLE_FILE).is_file() and (out / REPORT_FILE).is_file()
    return has_both and not (out / SUMMARY_FILE).exists()


def _holds_a_passed_run(out: Path) -> bool:
    if (out / SUMMARY_FILE).exists():
        return _earlier_summary(out).get("ok") is not False
    return any((out / name).exists() for name in RESULT_FILES if name != CORE_FILE)


@contextmanager
def _uninterrupted(tell: Tell) -> Iterator[Tell]:
    """Defers signals until the block ends. Messages wait too, since printing can also fail."""
    caught: list[int] = []
    told: list[str] = []
    can_catch = threading.current_thread() is threading.main_thread()
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        if can_catch
    }
    try:
        yield told.append
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for text in told:
            tell(text)
    if caught:
        signal.raise_signal(caught[0])
