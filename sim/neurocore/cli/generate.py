"""`neurocore generate`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..integration.blocks import BLOCKS
from .flags import Settings
from .messages import warn


def generate(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The Verilog file to write.")
    ] = None,
    package: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="In place of -o: the folder that an integrator needs."),
    ] = None,
    record_channels: Annotated[
        int | None, typer.Option(help="16 to 1,024 in steps of 16; 128 if not given.")
    ] = None,
    stim_channels: Annotated[int | None, typer.Option(help="1 to 32; 32 if not given.")] = None,
    block: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"Only this block: {', '.join(BLOCKS)}.")
    ] = None,
    suffix: Annotated[
        str | None,
        typer.Option(help="Ends the module's name, so that two builds fit in one design."),
    ] = None,
    settings: Settings = None,
) -> None:
    """Write the core, or one of its blocks, as Verilog."""
    from ..integration.generating import sized_config, write_core_package, write_verilog
    from ..scenario import parse_overrides

    if package and block is not None:
        raise InputError("--package holds the whole core. Write a block with -o")
    config = sized_config(parse_overrides(settings or []), record_channels, stim_channels)
    if output and not package:
        print(f"{output}: {write_verilog(output, config, block, suffix, warn)}")
    elif package and not output:
        print(f"{package}: {write_core_package(package, config, suffix, warn)}")
    else:
        raise InputError("give either -o FILE for one Verilog file, or --package DIR for a folder")
