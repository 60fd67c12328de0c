"""`neurocore inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from ..text.read_options import ReadOptions
from .flags import with_read_options


@with_read_options
def inspect(
    path: Annotated[Path, typer.Argument(help="A recording: a file or a folder.")],
    *,
    options: ReadOptions,
) -> None:
    """Show how a recording is understood, without running it."""
    from ..recordings.opening import describe_recording
    from ..recordings.overview import overview_lines

    print("\n".join(overview_lines(describe_recording(path, options))))
