"""The list of acquisition systems' formats, and which of them a file or folder is in."""

from collections.abc import Hashable
from pathlib import Path

from ..errors import InputError
from .folders import files_below
from .format import Format, Found
from .neo_formats.entries import NEO_FORMATS
from .plain import EEGLAB, PLAIN_READERS
from .systems.entries import SYSTEMS

#: The first format that claims a file reads it.
FORMATS = (*SYSTEMS, EEGLAB, *NEO_FORMATS)


def format_of_file(path: Path, is_raw_binary: bool = False) -> Format | None:
    suffix = path.suffix.lower()
    for kind in FORMATS:
        if kind.gives_way and is_raw_binary and suffix in PLAIN_READERS:
            continue
        if suffix in kind.suffixes and kind.claims(path):
            return kind
    return None


def recordings_in(folder: Path) -> tuple[list[tuple[Path, Format]], list[tuple[Path, Format]]]:
    """The recordings in or below `folder`, by the paths that open them.

    Those whose formats give way are in the second list.
    """
    found: dict[tuple[Hashable, str], tuple[Found, Format]] = {}
    for file in files_below(folder):
        suffix = file.suffix.lower()
        for kind in FORMATS:
            if suffix in kind.suffixes and (each := kind.recording_of(file, folder)):
                found.setdefault((each.key, kind.name), (each, kind))
                break
    first = _paths([pair for pair in found.values() if not pair[1].gives_way])
    first = first or [(folder, kind) for kind in FORMATS if kind.encloses(folder)][:1]
    second = [pair for pair in found.values() if pair[1].gives_way]
    return first, _paths([pair for pair in second if not pair[1].is_refused] or second)


def _paths(found: list[tuple[Found, Format]]) -> list[tuple[Path, Format]]:
    is_alone = len(found) == 1
    return [((is_alone and each.path_if_alone) or each.path, kind) for each, kind in found]


def unknown(path: Path) -> InputError:
    """The refusal of a file or folder that no format claims."""
    cause = f"{path} is not a kind of recording that neurocore reads"
    suffix = path.suffix.lower() if path.is_file() else None
    users = [kind for kind in FORMATS if suffix in kind.suffixes and kind.told_by]
    if users:
        path.open("rb").close()  # A file that cannot be opened was not recognised either.
        systems = "; ".join(f"{kind.name}, {kind.told_by}" for kind in users)
        return InputError(
            f"{cause}, or it is damaged, or a file that belongs beside it is missing. "
            f"The suffix {suffix} is used by: {systems}. Copy the whole recording, "
            "or export it as EDF or NWB"
        )
    names = ", ".join(dict.fromkeys(kind.name for kind in FORMATS if not kind.is_refused))
    return InputError(
        f"{cause}. Give a file that ends in {', '.join(sorted(PLAIN_READERS))}, "
        f"or a recording in one of these formats: {names}"
    )
