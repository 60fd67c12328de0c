"""Writes what a link holds in the format that the file's suffix names; see docs/exports.md."""

from collections.abc import Callable
from pathlib import Path

from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.spike_decoder import SpikeReport

from ..errors import InputError
from ..output_files import replacing
from ..signals import write_signals

_WRITERS: dict[str, Callable[[LinkReader, Path], SpikeReport | None]] = {".npz": write_signals}


def export(link: LinkReader, path: Path) -> SpikeReport | None:
    """Afterwards `link.report` is ready. The spikes' report is returned, if the link has them.

    An earlier file at `path` is replaced only once the new one is whole.
    """
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(
            f"cannot write {path}: the format is unknown. Give a name in {', '.join(_WRITERS)}"
        )
    with replacing(path) as staged:
        return write(link, staged)
