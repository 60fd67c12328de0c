"""`neurocore generate`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .flags import Settings


def generate(
    output: Annotated[Path, typer.Option("--output", "-o", help="The Verilog file to write.")],
    record_channels: Annotated[
        int | None, typer.Option(help="16 to 1,024 in steps of 16; 128 if not given.")
    ] = None,
    stim_channels: Annotated[int | None, typer.Option(help="1 to 32; 32 if not given.")] = None,
    settings: Settings = None,
) -> None:
    """Write the core as Verilog."""
    from neurocore_model.protocol.config import ChipConfig

    from ..core import core_verilog
    from ..output_files import replacing
    from ..planning import chip_config
    from ..scenario import DEFAULT_SCENARIO, load_scenario, parse_overrides

    overrides = parse_overrides(settings or [])
    sizes = {"record_channels": record_channels, "stim_channels": stim_channels}
    for name, size in sizes.items():
        if size is not None:
            try:
                ChipConfig(**{name: size})  # type: ignore[arg-type]
            except ValueError as error:
                raise InputError(f"--{name.replace('_', '-')}: {error}") from None
            overrides[name.replace("_", ".")] = size
    scenario = load_scenario(DEFAULT_SCENARIO, overrides)
    config = chip_config(scenario, scenario.record.channels)
    with replacing(output) as staged:
        staged.write_text(core_verilog(config), encoding="utf-8")
    print(
        f"{output}: {config.record_channels} recording channels, {config.stim_channels} stimulators"
    )
