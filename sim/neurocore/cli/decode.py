"""`neurocore decode`."""

from pathlib import Path
from typing import Annotated

import typer

from .messages import warn


def decode(
    link: Annotated[Path, typer.Argument(help="A link.bin.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The file to write: .npz, .nwb or .edf.")
    ],
) -> None:
    """Decode a stored link into a NumPy, NWB or EDF+ file."""
    from ..results.exports import export, export_warnings, format_of
    from ..results.signals import open_link

    # Refuse an unknown format before the link is opened, which reads all of it.
    format_of(output)
    reader = open_link(link)
    spikes = export(reader, output, warn)
    for warning in export_warnings(reader, spikes, output):
        warn(warning)
    content = f"{reader.samples:,} samples of {reader.header.settings.channels} channels"
    print(f"{output}: {content}" + (f", and {spikes.epochs:,} spikes" if spikes else ""))
