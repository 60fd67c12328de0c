"""`neurocore compile`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .flags import SCENARIO_HELP, Settings
from .messages import warn


def compile_words(
    scenario: Annotated[str, typer.Argument(help=SCENARIO_HELP)] = "stim",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A JSON file, or a C header in .h, to write as well."),
    ] = None,
    chip: Annotated[int, typer.Option(min=1, max=7, help="The chip's ID on the bus.")] = 1,
    settings: Settings = None,
) -> None:
    """Print the SPI words of a scenario's pulses, the resulting waveform, and its error."""
    from ..files.output_files import write_text
    from ..integration.compiling import compile_stimulation, described, listing
    from ..integration.driver.program_header import program_header
    from ..scenario import load_scenario, parse_overrides

    loaded = load_scenario(scenario, parse_overrides(settings or []))
    compiled = compile_stimulation(loaded, chip, warn)
    description = described(compiled)
    if output is not None and output.suffix.lower() == ".h":
        write_text(output, program_header(compiled, output.stem), warn)
    elif output is not None:
        write_text(output, json.dumps(description, indent=2) + "\n", warn)
    print("\n".join(listing(description)))
