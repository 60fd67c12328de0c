"""Stores each finished point in a file of its own, atomically, so an interruption is harmless."""

import json
import os
import shutil
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.ownership import Tell, digest_of, record_single, set_aside, warn_in_python
from ..files.work_folders import work_folder
from .points import Point

FORMAT_VERSION = 1
POINTS_FOLDER = "points"


def save(out: Path, point: Point, summary: dict[str, Any], tell: Tell = warn_in_python) -> None:
    """Stores a point. An intact earlier file is kept, and an unreadable file is set aside."""
    kept = {"format_version": FORMAT_VERSION, "command": point.command, "summary": summary}
    path = _path(out, point.name)
    with work_folder(out) as work:
        (work / path.name).write_text(json.dumps(kept, indent=1) + "\n", encoding="utf-8")
        path.parent.mkdir(exist_ok=True)
        if load(out, point.name) is None:
            set_aside([path] if os.path.lexists(path) else [], tell)
            shutil.move(work / path.name, path)
            record_single(path, digest_of(path))


def load(out: Path, name: str) -> dict[str, Any] | None:
    """A point's summary; None if it has not run, or if its file is damaged."""
    path = _path(out, name)
    try:
        kept = json.loads(path.read_bytes())
        is_newer, summary = kept["format_version"] > FORMAT_VERSION, dict(kept["summary"])
    except (FileNotFoundError, ValueError, KeyError, TypeError, RecursionError):
        return None
    if is_newer:
        raise InputError(f"{path} is from a newer neurocore. Install that, or choose another --out")
    return summary if "failure" in summary else None


def _path(out: Path, name: str) -> Path:
    return out / POINTS_FOLDER / f"{name}.json"
