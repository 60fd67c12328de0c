"""`neurocore registers`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .messages import warn


def registers(
    output: Annotated[Path, typer.Option("--output", "-o", help="The .h or .rdl file to write.")],
) -> None:
    """Write the register map as a C header or as SystemRDL."""
    from neurocore_model.front_ends import all_registers

    from ..files.output_files import write_text
    from ..integration.c_header import c_header
    from ..integration.system_rdl import system_rdl

    text_of = {".h": c_header, ".rdl": system_rdl}.get(output.suffix.lower())
    if text_of is None:
        raise InputError(f"cannot write {output}: the format is unknown. Give a name in .h or .rdl")
    write_text(output, text_of(), warn)
    print(f"{output}: {len(all_registers())} registers")
