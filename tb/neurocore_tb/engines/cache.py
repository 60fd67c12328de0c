"""A cache of build folders, keyed by content and safe for runs at the same time."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable
from functools import cache
from importlib.resources import files
from pathlib import Path

import platformdirs
from filelock import FileLock


def cache_root() -> Path:
    return Path(os.environ.get("NEUROCORE_CACHE") or platformdirs.user_cache_dir("neurocore"))


@cache
def source_digest(*packages: str) -> str:
    """Of the code, templates and scenarios in these packages, wherever they are installed."""
    digest = hashlib.sha256()
    for package in packages:
        for file in sorted(Path(str(files(package))).rglob("*")):
            if file.suffix in (".py", ".j2", ".cpp", ".toml"):
                digest.update(file.read_bytes())
    return digest.hexdigest()


def cached_folder(kind: str, content: Iterable[str], build: Callable[[Path], None]) -> Path:
    """The folder that `build` fills for this `content`. It is built at most once."""
    key = hashlib.sha256("\0".join(content).encode(errors="surrogateescape")).hexdigest()[:20]
    folder = cache_root().absolute() / f"{kind}-{key}"
    if folder.exists():
        return folder
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            # The folder gets its name only once it is whole.
            staged = folder.with_suffix(".staged")
            shutil.rmtree(staged, ignore_errors=True)
            staged.mkdir()
            try:
                build(staged)
                staged.rename(folder)
            finally:
                shutil.rmtree(staged, ignore_errors=True)
    return folder
