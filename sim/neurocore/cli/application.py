"""The command `neurocore`, and its exit status."""

import io
import os
import sys
from typing import Any

import typer
from typer.core import TyperGroup

from .compile import compile_words
from .decode import decode
from .doctor import doctor
from .driver import driver
from .endings import ending_with_a_message, unwind_on_signals
from .figures import figures
from .generate import generate
from .inspect import inspect
from .registers import registers
from .run import run
from .scenarios import scenarios
from .serve import serve
from .sweep import sweep
from .verify import verify


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:  # noqa: ANN401
        # Catch errors here, before Typer turns an EOFError or a closed pipe into status 1.
        with ending_with_a_message():
            return super().invoke(ctx)


app = typer.Typer(
    cls=_Commands,
    help="The digital core of a bidirectional neural interface, and its mixed-signal testbench.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(run)
app.command()(inspect)
app.command()(sweep)
app.command()(serve)
app.command()(decode)
app.command()(generate)
app.command()(verify)
app.command("compile")(compile_words)
app.command()(registers)
app.command()(driver)
app.command()(scenarios)
app.command()(figures)
app.command()(doctor)


def main() -> None:
    unwind_on_signals()
    # PyNWB writes its cache in place, and cannot be imported once that file is cut short.
    os.environ.setdefault("PYNWB_NO_CACHE_DIR", "1")
    # A terminal that has no µ must still get the message.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    app()
