"""`neurocore serve`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..text.read_options import ReadOptions
from . import flags
from .messages import CHECK_FAILED


@flags.with_read_options
def serve(
    scenario: Annotated[str, typer.Argument(help=flags.SCENARIO_HELP)] = "bidirectional",
    *,
    socket: Annotated[Path, typer.Option(help="The path of the Unix socket to create.")],
    out: flags.Out = Path("build/serve"),
    chips: Annotated[int, typer.Option(help="The number of chips on the bus.")] = 1,
    input_path: flags.Input = None,
    options: ReadOptions,
    engine: flags.Engine = "native",
    rtl: flags.Rtl = None,
    include: flags.Include = None,
    tie: flags.Tie = None,
    waves: flags.Waves = False,
    parts: flags.PartFiles = None,
    settings: flags.Settings = None,
    strict: flags.Strict = False,
) -> None:
    """Offer a simulated chip to another process, which is the host and advances time."""
    from ..live import server
    from ..live.session import Session, for_each_chip
    from ..live.unix_socket import listening
    from .console import RunDisplay, verdict_lines

    request = flags.request_of(
        scenario, out, input_path, options, engine, rtl, include, tie, parts, settings,
        duration=None, waves=waves, strict=strict,
    )  # fmt: skip
    requests = [request] if chips == 1 else for_each_chip(request, chips)
    extra = ["--socket", str(socket), *["--chips", str(chips)] * (chips > 1)]
    with listening(socket) as listener, RunDisplay() as display:
        session = Session(requests, request.command_line("serve", *extra), display, display.note)
        print(f"Listening on {socket}", flush=True)
        mistake = server.serve(session, listener)
    assert session.results is not None
    for folder, summary in session.results:
        print("\n".join(verdict_lines(summary)))
        print(f"Results are in {folder}; open {folder / 'report.html'}")
    if mistake:
        raise InputError(mistake)
    raise typer.Exit(0 if all(summary["ok"] for _, summary in session.results) else CHECK_FAILED)
