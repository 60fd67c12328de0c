"""`neurocore verify`."""

from pathlib import Path
from typing import Annotated

import typer

from . import flags
from .messages import CHECK_FAILED, warn


def verify(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE.v...", help="All Verilog files of the core, or a .f list."),
    ],
    out: flags.Out = Path("build/verify"),
    include: flags.Include = None,
    tie: flags.Tie = None,
    top: Annotated[
        str | None, typer.Option(metavar="MODULE", help="The core's module, if it was renamed.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives other random cases.")] = 1,
    case: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this case; * fits any text.")
    ] = None,
) -> None:
    """Run the conformance suite on an edited core or a netlist."""
    from ..integration import verifying
    from .console import RunDisplay

    sources = flags.sources_of(files, include, tie)
    choice = verifying.Choice(seed, case or ())
    with RunDisplay() as display:

        def listen(outcome: verifying.Outcome, part_done: float) -> None:
            verdict = "ok  " if outcome.passed else "FAIL"
            print(f"{verdict} {outcome.case}: {outcome.text}", flush=True)
            display.progress(part_done)

        display.stage("verifying")
        outcomes = verifying.verify(sources, top, out, choice, listen, warn)
    failed = sum(not each.passed for each in outcomes)
    verdict = f"FAIL: {failed} of {len(outcomes)}" if failed else f"PASS: all {len(outcomes)}"
    part = " that --case chose, which are not the whole suite" if case else ""
    junit = out / verifying.JUNIT_FILE
    print(f"{verdict} cases{part}, with the seed {seed}. The results are in {junit}")
    raise typer.Exit(CHECK_FAILED if failed else 0)
