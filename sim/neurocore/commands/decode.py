"""`neurocore decode`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .messages import warn


def decode(
    link: Annotated[Path, typer.Argument(help="A link.bin.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The .npz file to write.")],
) -> None:
    """Decode a stored link into samples."""
    from ..output_files import replacing
    from ..signals import open_link, write_signals

    if output.suffix.lower() != ".npz":
        raise InputError(f"cannot write {output}: the format is unknown. Give a name in .npz")
    reader = open_link(link)
    with replacing(output) as staged:
        spikes = write_signals(reader, staged)
    for warning in reader.report.warnings + (spikes.warnings if spikes else []):
        warn(warning)
    content = f"{reader.samples:,} samples of {reader.header.settings.channels} channels"
    print(f"{output}: {content}" + (f", and {spikes.epochs:,} spikes" if spikes else ""))
