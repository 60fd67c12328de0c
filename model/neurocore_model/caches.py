"""Where neurocore, and the libraries that it uses, keep what they have compiled."""

import logging
import os
import tempfile
from pathlib import Path

import platformdirs

#: Says at the level INFO that something slow is being compiled, since no cache holds it yet.
compile_log = logging.getLogger("neurocore.compiling")


def cache_root() -> Path:
    named = os.environ.get("NEUROCORE_CACHE") or platformdirs.user_cache_dir("neurocore")
    return Path(os.path.expanduser(named)).absolute()  # noqa: PTH111 (Path raises without a home)


def redirect_library_caches() -> None:
    """Point the libraries at NEUROCORE_CACHE if the user's cache folder cannot be written.

    Wasmtime, Numba and PyNWB each make a folder under XDG_CACHE_HOME, and fail if they cannot.
    """
    if os.environ.get("NEUROCORE_CACHE") and not _can_hold_files(platformdirs.user_cache_path()):
        os.environ["XDG_CACHE_HOME"] = str(cache_root() / "libraries")


def _can_hold_files(folder: Path) -> bool:
    """The folder need not exist yet, and is not made."""
    try:
        nearest = next(each for each in (folder, *folder.parents) if each.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError:
        return False
    return folder.is_absolute()
