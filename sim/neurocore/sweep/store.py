"""The finished points of a folder: a file each, written whole, so any interruption is harmless."""

import json
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..output_files import replacing
from .points import Point

FORMAT_VERSION = 1
POINTS_FOLDER = "points"


def save(out: Path, point: Point, summary: dict[str, Any]) -> None:
    kept = {"format_version": FORMAT_VERSION, "command": point.command, "summary": summary}
    with replacing(_path(out, point.name)) as staged:
        staged.write_text(json.dumps(kept, indent=1) + "\n", encoding="utf-8")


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
