"""`neurocore figures`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .flags import Engine
from .messages import CHECK_FAILED, warn


def figures(
    topics: Annotated[
        list[str] | None,
        typer.Argument(help="Blocks such as tbcb, modulator or spikes; all if none is given."),
    ] = None,
    engine: Engine = "native",
    recordings: Annotated[
        Path | None,
        typer.Option(envvar="NEUROCORE_RECORDINGS", help="The folder of real recordings."),
    ] = None,
) -> None:
    """Measure the sources' published figures on the generated Verilog, and judge each."""
    from ..studies.published import page, tally
    from ..studies.published.figure import Row, Verdict
    from ..studies.published.topics import measure_topics

    rows: list[Row] = []
    for measured in measure_topics(topics or [], engine, recordings):
        print(page.section(measured), end="\n\n", flush=True)
        rows += measured.rows
    print(tally.headline(rows))
    if any(row.verdict == Verdict.NOT_RUN for row in rows):
        warn("some figures need a real recording. Give its folder with --recordings")
    changed = [row for row in rows if row.changed]
    for row in changed:
        print(f"FAIL: {row.change}", file=sys.stderr)
    raise typer.Exit(CHECK_FAILED if changed else 0)
