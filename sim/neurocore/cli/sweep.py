"""`neurocore sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from ..text.read_options import ReadOptions
from . import flags
from .messages import CHECK_FAILED, COULD_NOT_RUN


@flags.with_read_options
def sweep(
    scenario: Annotated[str, typer.Argument(help=flags.SCENARIO_HELP)] = "bidirectional",
    out: flags.Out = Path("build/sweep"),
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="V1,V2,... or FIRST..LAST for a grid; normal(MEAN,SD), uniform(LOW,HIGH) or "
            "loguniform(LOW,HIGH) for draws. May be repeated.",
        ),
    ] = None,
    draws: Annotated[
        int | None, typer.Option(help="Monte Carlo draws at each grid point, each with its seed.")
    ] = None,
    require: Annotated[
        list[str] | None,
        typer.Option(metavar="FIGURE<=BOUND", help="A bound for the yield; may be repeated."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="An existing Dask scheduler.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local workers; one for each core if not given.")
    ] = None,
    input_path: flags.Input = None,
    *,
    options: ReadOptions,
    duration: flags.Duration = None,
    engine: flags.Engine = "native",
    rtl: flags.Rtl = None,
    include: flags.Include = None,
    tie: flags.Tie = None,
    parts: flags.PartFiles = None,
    settings: flags.Settings = None,
    strict: flags.Strict = False,
) -> None:
    """Run a grid or Monte Carlo draws on Dask. Run it again to go on after an interruption."""
    from ..sweep import Sweep, run_sweep
    from .console import RunDisplay

    request = flags.request_of(
        scenario, out, input_path, options, engine, rtl, include, tie, parts, settings,
        duration=duration, waves=False, strict=strict,
    )  # fmt: skip
    with RunDisplay() as display:
        table = run_sweep(
            Sweep(request, vary or [], draws, require or [], scheduler, workers), display
        )
    print("\n".join(table.verdict_lines()))
    print(f"Results are in {out}; open {out / 'report.html'}")
    raise typer.Exit({"PASS": 0, "FAIL": CHECK_FAILED, "UNFINISHED": COULD_NOT_RUN}[table.headline])
