"""A cache of build folders that is keyed by content, mends itself, and may be shared by runs."""

import hashlib
import os
import re
import shutil
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.resources import files
from pathlib import Path

from filelock import FileLock

from neurocore_model.caches import cache_root, compile_log

from .errors import CacheError

#: Lists the other files of an entry with their digests.
MANIFEST_FILE = "manifest"
#: Part of every key, so that releases with another layout can share the cache folder.
_LAYOUT = "entries with a manifest"
_STAGED = re.compile(r"[\w-]+-[0-9a-f]{20}\.staged")


@cache
def source_digest(*packages: str) -> str:
    """Hashes the code, templates and scenarios in these packages, wherever they are installed."""
    digest = hashlib.sha256()
    for package in packages:
        for file in sorted(Path(str(files(package))).rglob("*")):
            if file.suffix in (".py", ".j2", ".cpp", ".toml"):
                digest.update(file.read_bytes())
    return digest.hexdigest()


def cached_folder(
    kind: str, content: Iterable[str], build: Callable[[Path], None], product: str | None = None
) -> Path:
    """Returns the folder that `build` fills for `content`, and rebuilds it only if it is damaged.

    `product` names what is built, for a user who has to wait for it.
    """
    text = "\0".join([_LAYOUT, *content])
    key = hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()[:20]
    folder = cache_root() / f"{kind}-{key}"
    _clear_abandoned_builds(folder.parent)
    if _is_whole(folder):
        return folder
    with writing_to_cache():
        if product:
            compile_log.info("compiling %s", product)
        with FileLock(folder.with_suffix(".lock")):
            if not _is_whole(folder):
                _build_entry(folder, build)
    return folder


@contextmanager
def writing_to_cache() -> Iterator[Path]:
    """Makes the cache folder, and turns a failure to write there into a `CacheError`."""
    root = cache_root()
    try:
        root.mkdir(parents=True, exist_ok=True)
        yield root
    except CacheError:
        raise
    except OSError as error:
        raise cache_error(error.strerror or str(error)) from error


def cache_error(cause: str) -> CacheError:
    return CacheError(
        f"cannot write to the cache folder {cache_root()}: {cause}. "
        "Set NEUROCORE_CACHE to a folder that you can write to, on a disk with free space"
    )


def _build_entry(folder: Path, build: Callable[[Path], None]) -> None:
    # The folder gets its name only once it is whole.
    staged = folder.with_suffix(".staged")
    _remove(folder)
    _remove(staged)
    try:
        staged.mkdir()
        build(staged)
        (staged / MANIFEST_FILE).write_bytes(b"".join(_manifest_lines(staged)))
        staged.rename(folder)
    finally:
        shutil.rmtree(staged, ignore_errors=True)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _manifest_lines(folder: Path) -> Iterator[bytes]:
    for file in sorted(folder.iterdir()):
        if file.name != MANIFEST_FILE and file.is_file():
            with file.open("rb") as content:
                digest = hashlib.file_digest(content, "sha256").hexdigest()
            mode = "program" if file.stat().st_mode & stat.S_IXUSR else "data"
            yield os.fsencode(f"{digest} {mode} {file.name}\n")


def _is_whole(folder: Path) -> bool:
    try:
        manifest = (folder / MANIFEST_FILE).read_bytes()
        # An entry that has lost its files and the manifest's text would match otherwise.
        return bool(manifest) and manifest == b"".join(_manifest_lines(folder))
    except OSError:
        return False


def _clear_abandoned_builds(root: Path) -> None:
    """A build holds its lock to the end, so a staged folder with a free lock has no builder."""
    with suppress(OSError):
        for staged in root.glob("*.staged"):
            if _STAGED.fullmatch(staged.name):
                # filelock's Timeout is an OSError.
                with suppress(OSError), FileLock(staged.with_suffix(".lock"), timeout=0):
                    shutil.rmtree(staged)
