"""Where neurocore, and the libraries that it uses, keep what they have compiled."""

import logging
import os
import tempfile
from pathlib import Path

import platformdirs

#: Logs at INFO level that something slow is being compiled, since no cache holds it yet.
compile_log = logging.getLogger("neurocore.integration.compiling")


def cache_root() -> Path:
    if named := os.environ.get("NEUROCORE_CACHE"):
        return Path(named).absolute()
    if user_folder := _user_cache_folder():
        return user_folder / "neurocore"
    raise OSError("there is no home folder for the cache, and NEUROCORE_CACHE names no other")


def redirect_library_caches() -> None:
    """Point the libraries at NEUROCORE_CACHE if the user's cache folder cannot be written.

    Numba and PyNWB each make a folder under XDG_CACHE_HOME, and fail if they cannot.
    """
    if os.environ.get("NEUROCORE_CACHE") and not _can_hold_files(_user_cache_folder()):
        os.environ["XDG_CACHE_HOME"] = str(cache_root() / "libraries")


def _user_cache_folder() -> Path | None:
    """A container's user may have no home. platformdirs then raises, or leaves a ~ in place."""
    try:
        folder = platformdirs.user_cache_path()
    except RuntimeError:
        return None
    return folder if folder.is_absolute() else None


def _can_hold_files(folder: Path | None) -> bool:
    """Whether files can be written in the folder. It need not exist yet, and is not created."""
    if folder is None:
        return False
    try:
        nearest = next(each for each in (folder, *folder.parents) if each.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError:
        return False
    return True
