"""Writes what a link holds in the format that the file's suffix names.

See docs/guide/exports.md.
"""

import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.spike_decoder import SpikeReport

from ...errors import InputError
from ...files.output_files import replacing
from ...files.ownership import Tell, warn_in_python
from .metadata import NO_METADATA, Metadata

if TYPE_CHECKING:
    from ..artifacts import Removal


def format_of(path: Path) -> str:
    """The suffix in lower case, if it is one that can be written."""
    suffix = path.suffix.lower()
    if suffix not in (".npz", ".nwb", ".edf", ".bin"):
        raise InputError(
            f"cannot write {path}: the format is unknown. Give a name in .npz, .nwb or .edf, "
            "or in .bin for a link file"
        )
    return suffix


def export(
    link: LinkReader,
    path: Path,
    removal: "Removal | None" = None,
    tell: Tell = warn_in_python,
    metadata: Metadata = NO_METADATA,
) -> SpikeReport | None:
    """Writes `path` and completes `link.report`. Returns the spike report, if there is one.

    An earlier file at `path` is replaced, or set aside, only once the new one is whole.
    """
    write: Callable[[LinkReader, Path, Removal | None], SpikeReport | None]
    # Each writer is loaded only when asked for: pynwb alone takes a second.
    match format_of(path):
        case ".nwb":
            from .nwb import write_nwb

            write = partial(write_nwb, metadata=metadata)
        case ".edf":
            from .edf import write_edf

            write = partial(write_edf, metadata=metadata)
        case ".bin" if removal:
            raise InputError(
                f"cannot write {path}: a link file holds only the raw packets. To remove "
                "artifacts, give a name in .npz, .nwb or .edf"
            )
        case ".bin":
            write = _copy_link
        case _:
            from ..signals import write_signals

            write = write_signals

    if path.exists() and path.samefile(link.path):
        raise InputError(f"cannot write {path}: it is the link itself. Give another name")
    with replacing(path, tell) as staged:
        return write(link, staged, removal)


def _copy_link(
    link: LinkReader, path: Path, removal: "Removal | None" = None
) -> SpikeReport | None:
    from ..signals import open_spikes

    shutil.copyfile(link.path, path)
    # Only decoding tells what the file has lost.
    for _ in link.blocks():
        pass
    spikes = open_spikes(link)
    return None if spikes is None else spikes.report


def export_warnings(
    link: LinkReader, spikes: SpikeReport | None, path: Path, metadata: Metadata
) -> list[str]:
    """After `export`: what was lost on the link, and what the file's format could not hold."""
    warnings = link.report.warnings + (spikes.warnings if spikes else [])
    if format_of(path) == ".edf":
        from .edf import edf_warnings

        warnings += edf_warnings(link, metadata)
    elif format_of(path) != ".nwb" and metadata.given:
        warnings.append(
            f"{path} has no place for the metadata, so they were not stored; .nwb holds them"
        )
    return warnings


def export_notes(path: Path, metadata: Metadata, how_to_give: str) -> list[str]:
    """The one note on what an archive will still ask for, if there is cause for it."""
    if format_of(path) != ".nwb":
        return []
    from .nwb_metadata import archive_note

    return [note] if (note := archive_note(metadata, how_to_give)) else []
