"""`neurocore run`."""

from pathlib import Path
from typing import Annotated

import typer

from ..text.read_options import ReadOptions
from . import flags
from .messages import CHECK_FAILED


@flags.with_read_options
def run(
    scenario: Annotated[str, typer.Argument(help=flags.SCENARIO_HELP)] = "bidirectional",
    out: flags.Out = Path("build/sim"),
    input_path: flags.Input = None,
    *,
    options: ReadOptions,
    duration: flags.Duration = None,
    engine: flags.Engine = "verilator",
    rtl: flags.Rtl = None,
    include: flags.Include = None,
    tie: flags.Tie = None,
    waves: flags.Waves = False,
    parts: flags.PartFiles = None,
    settings: flags.Settings = None,
    strict: flags.Strict = False,
) -> None:
    """Simulate the core with its electrodes, and check every pin and packet."""
    from .. import running
    from .console import RunDisplay, verdict_lines

    request = flags.request_of(
        scenario, out, input_path, options, engine, rtl, include, tie, parts, settings,
        duration=duration, waves=waves, strict=strict,
    )  # fmt: skip
    with RunDisplay() as display:
        folder, summary = running.run(request, display, display.note)
    print("\n".join(verdict_lines(summary)))
    print(f"Results are in {folder}; open {folder / 'report.html'}")
    raise typer.Exit(0 if summary["ok"] else CHECK_FAILED)
