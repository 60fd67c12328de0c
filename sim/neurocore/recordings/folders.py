"""Finds files whatever the case of their names."""

import re
from pathlib import Path

from ..errors import InputError
from .wording import natural

#: Open Ephys keeps its samples six levels below a session's folder.
DEEPEST_LEVEL = 6
MOST_ENTRIES = 50_000


def files_in(folder: Path, *suffixes: str) -> list[Path]:
    found = (p for p in folder.iterdir() if p.suffix.lower() in suffixes and _counts(p))
    return sorted((p for p in found if p.is_file()), key=natural)


def named(folder: Path, name: str) -> Path | None:
    if (folder / name).is_file():
        return folder / name
    try:
        alike = files_in(folder, Path(name).suffix.lower())
    except OSError:  # A folder above the recording need not be readable.
        return None
    return next((p for p in alike if p.name.casefold() == name.casefold()), None)


def beside(path: Path, suffix: str) -> Path | None:
    return named(path.parent, path.stem + suffix)


def archived_beside(path: Path, suffix: str) -> Path | None:
    """Like `beside`, but each name may carry an identifier of its own, as IBL's archive adds."""
    if (stem := bare_stem(path)) == path.stem:
        return beside(path, suffix)
    return next((each for each in files_in(path.parent, suffix) if bare_stem(each) == stem), None)


def bare_stem(path: Path) -> str:
    return re.sub(r"\.[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$", "", path.stem)


def files_below(folder: Path) -> list[Path]:
    files: list[Path] = []
    level, entries = [folder], 0
    for _ in range(DEEPEST_LEVEL):
        above, level = level, []
        for path in (p for parent in above for p in parent.iterdir() if _counts(p)):
            if (entries := entries + 1) > MOST_ENTRIES:
                raise InputError(
                    f"{folder} holds more than {MOST_ENTRIES:,} files. Give the recording's own "
                    "folder or file"
                )
            if path.is_dir():
                level.append(path)
            elif path.is_file():
                files.append(path)
    return sorted(files, key=natural)


def _counts(path: Path) -> bool:
    # macOS leaves a ._NAME beside each file that it copies to a foreign disk.
    return not path.name.startswith(".") and path.name not in ("__MACOSX", "lost+found")
