"""`neurocore inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from .flags import Channels, Columns, Dtype, Rate, Segment, Stream, UvPerBit, read_options


def inspect(
    path: Annotated[Path, typer.Argument(help="A recording: a file or a folder.")],
    channels: Channels = None,
    rate: Rate = None,
    uv_per_bit: UvPerBit = None,
    stream: Stream = None,
    segment: Segment = None,
    dtype: Dtype = None,
    columns: Columns = None,
) -> None:
    """Show how a recording is understood, without running it."""
    from ..recordings.opening import describe_recording
    from ..recordings.overview import overview_lines

    options = read_options(channels, rate, uv_per_bit, stream, segment, dtype, columns)
    print("\n".join(overview_lines(describe_recording(path, options))))
