"""What each acquisition system's format tells about itself, so that no other code names it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path

from ..text.read_options import ReadOptions
from .stretches import Stretch


@dataclass(frozen=True)
class Found:
    """A recording in a folder. The files of one recording have the same `key`."""

    key: Hashable
    path: Path
    #: The path that opens all its streams, if the folder holds no other recording.
    path_if_alone: Path | None = None


def _never(_: Path) -> bool:
    return False


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[Path, ReadOptions], list[Stretch]]
    #: The suffixes of its files, in lower case.
    suffixes: tuple[str, ...]
    #: Whether a file with one of these suffixes is part of a recording in this format.
    claims: Callable[[Path], object]
    #: Takes a file with one of these suffixes and the folder that is searched. Gives the
    #: recording that the file stands for, or None for a mere companion.
    recording_of: Callable[[Path, Path], Found | None]
    #: How a file with a shared suffix is recognised, for the message about one that was not.
    told_by: str = ""
    has_streams: bool = True
    #: Whether a folder without a recording's main file lies within such a recording.
    encloses: Callable[[Path], object] = _never
    #: Whether it leaves a file to the plain readers if the flags describe raw binary, and a
    #: folder to a format that does not give way.
    gives_way: bool = False
    #: Whether `read` only says why the format is not read, and what to do instead.
    is_refused: bool = False
