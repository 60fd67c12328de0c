"""`neurocore driver`."""

from pathlib import Path
from typing import Annotated

import typer

from .messages import warn


def driver(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")
    ],
) -> None:
    """Write the C library for a host's firmware, with its examples."""
    from ..integration.driver import write_driver

    print(f"{output}: {write_driver(output, warn)} files; start with README.md")
