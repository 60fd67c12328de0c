"""The command `neurocore`, and its exit status."""

import io
import signal
import sys
from typing import NoReturn

import typer

from neurocore_tb.engines.errors import SimulatorError
from neurocore_tb.tools import MissingToolError

from .commands.compile import compile_words
from .commands.decode import decode
from .commands.doctor import doctor
from .commands.figures import figures
from .commands.generate import generate
from .commands.inspect import inspect
from .commands.messages import CHECK_FAILED, INPUT_REFUSED
from .commands.registers import registers
from .commands.run import run
from .commands.scenarios import scenarios
from .commands.sweep import sweep
from .errors import InputError

app = typer.Typer(
    help="The digital core of a bidirectional neural interface, and its mixed-signal testbench.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(run)
app.command()(inspect)
app.command()(sweep)
app.command()(decode)
app.command()(generate)
app.command("compile")(compile_words)
app.command()(registers)
app.command()(scenarios)
app.command()(figures)
app.command()(doctor)


def main() -> None:
    # Ending by an exception lets a run stop its simulator and remove its work folder.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # A terminal that has no µ must still get the message.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except (InputError, MissingToolError) as error:
        _fail(str(error), INPUT_REFUSED)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        _fail(f"{cause}. Check the path, its permissions and the free space", INPUT_REFUSED)
    except SimulatorError as error:
        _fail(str(error), CHECK_FAILED)


def _fail(text: str, status: int) -> NoReturn:
    print(f"error: {text}", file=sys.stderr)
    sys.exit(status)
