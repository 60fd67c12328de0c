"""Tells neurocore's own unedited files from the user's, and sets the user's files aside.

A file is neurocore's own while it has the SHA-256 digest that was recorded when it was written.
A folder of results keeps those records in a manifest, which travels with the folder. The record
of a single output lies in the cache, so that nothing is added to the user's folder. A lost or
damaged record only makes the file count as the user's.
"""

import hashlib
import itertools
import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from neurocore_model.caches import cache_root

MANIFEST_FILE = ".neurocore-files.json"
FORMAT_VERSION = 1
#: A callback that shows the user one sentence.
Tell = Callable[[str], None]


def warn_in_python(text: str) -> None:
    warnings.warn(text, stacklevel=2)


def digest_of(path: Path) -> str | None:
    """The SHA-256 of a readable regular file, or else None. neurocore never writes a symlink."""
    if path.is_symlink() or not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def files_under(path: Path) -> Iterator[Path]:
    """Everything at or below `path` that is not a folder. Symlinks are not followed."""
    if path.is_dir() and not path.is_symlink():
        for inner in sorted(path.iterdir()):
            yield from files_under(inner)
    elif os.path.lexists(path):
        yield path


class Manifest:
    """The digests of the files that neurocore wrote into `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: The digest of each file, by its path relative to the folder.
        self.digests = _read_manifest(folder / MANIFEST_FILE)

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def owns(self, path: Path) -> bool:
        """Whether neurocore wrote this file, and nobody has changed the file since."""
        recorded = {self.digests.get(self.name_of(path)), _single_digest(path)} - {None}
        return bool(recorded) and digest_of(path) in recorded

    def remove_own(self, path: Path) -> None:
        """Removes neurocore's files at or below `path`, and any folders that become empty."""
        for file in list(files_under(path)):
            if file.name != MANIFEST_FILE and self.owns(file):
                file.unlink()
                with suppress(OSError):
                    for parent in itertools.takewhile(self.folder.__ne__, file.parents):
                        parent.rmdir()


def write_manifest(path: Path, digests: Mapping[str, str | None]) -> None:
    known = {name: digest for name, digest in sorted(digests.items()) if digest}
    text = json.dumps({"format_version": FORMAT_VERSION, "sha256": known}, indent=1)
    path.write_text(f"{text}\n", encoding="utf-8")


def _read_manifest(path: Path) -> dict[str, str]:
    try:
        manifest = json.loads(path.read_bytes()) if path.is_file() else {}
        digests = manifest["sha256"] if manifest["format_version"] == FORMAT_VERSION else {}
        return {name: digest for name, digest in digests.items() if isinstance(digest, str)}
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return {}


def record_single(path: Path, digest: str | None) -> None:
    """Records an output's digest. The output is valid without it, so a full cache is no error."""
    with suppress(OSError):
        record = _single_record(path)
        record.parent.mkdir(parents=True, exist_ok=True)
        record.write_text(digest or "", encoding="ascii")


def _single_digest(path: Path) -> str | None:
    try:
        return _single_record(path).read_text(encoding="ascii")
    except (OSError, ValueError):
        return None


def _single_record(path: Path) -> Path:
    place = os.fsencode(path.parent.resolve() / path.name)
    return cache_root() / "written" / hashlib.sha256(place).hexdigest()[:32]


def set_aside(paths: list[Path], tell: Tell) -> None:
    """Renames each path to NAME.kept-N, with the first N that is free for them all.

    The suffix .kept-N comes last, so that a pattern such as *.v does not match the old file.
    """
    for number in itertools.count(1):
        kept = {path: path.with_name(f"{path.name}.kept-{number}") for path in paths}
        if not any(map(os.path.lexists, kept.values())):
            break
    for path, new_path in kept.items():
        path.rename(new_path)
        tell(f"{path} was edited, or neurocore has no record of writing it. It is now {new_path}")
