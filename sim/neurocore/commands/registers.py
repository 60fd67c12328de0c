"""`neurocore registers`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError


def registers(
    output: Annotated[Path, typer.Option("--output", "-o", help="The .h or .rdl file to write.")],
) -> None:
    """Write the register map as a C header or as SystemRDL."""
    from neurocore_model.front_ends import all_registers

    from ..c_header import c_header
    from ..output_files import replacing
    from ..system_rdl import system_rdl

    text_of = {".h": c_header, ".rdl": system_rdl}.get(output.suffix.lower())
    if text_of is None:
        raise InputError(f"cannot write {output}: the format is unknown. Give a name in .h or .rdl")
    with replacing(output) as staged:
        staged.write_text(text_of(), encoding="utf-8")
    print(f"{output}: {len(all_registers())} registers")
