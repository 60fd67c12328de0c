"""The work of `neurocore generate`: size a build, and write the core or one block as Verilog."""

import re
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

from neurocore_model.protocol.config import ChipConfig

from ..errors import InputError, as_input_error
from ..files.output_files import write_text
from ..files.ownership import Tell, warn_in_python
from ..planning import chip_config
from ..scenario import DEFAULT_SCENARIO, load_scenario
from .blocks import find_block
from .core import cached_verilog, core_verilog


def sized_config(
    overrides: Mapping[str, object],
    record_channels: int | None = None,
    stim_channels: int | None = None,
) -> ChipConfig:
    """The build of the default scenario with these keys and sizes."""
    keys = dict(overrides)
    sizes = {"record_channels": record_channels, "stim_channels": stim_channels}
    for name, size in sizes.items():
        if size is not None:
            with as_input_error(f"--{name.replace('_', '-')}: "):
                ChipConfig(**{name: size})  # type: ignore[arg-type]
            keys[name.replace("_", ".")] = size
    scenario = load_scenario(DEFAULT_SCENARIO, keys)
    return chip_config(scenario, scenario.record.channels)


def write_verilog(
    output: Path,
    config: ChipConfig,
    block: str | None = None,
    suffix: str | None = None,
    tell: Tell = warn_in_python,
) -> str:
    """Write the core, or one block of it. Returns a line that says what was written."""
    if block is not None:
        verilog, content = block_verilog(block, config, suffix), _describe(block, config, suffix)
    else:
        verilog, content = core_verilog(config, _module_name(None, suffix)), _size(config)
    write_text(output, verilog, tell)
    return content


def write_core_package(folder: Path, config: ChipConfig, suffix: str | None, tell: Tell) -> str:
    """Returns a line that says what was written."""
    from .package import write_package

    write_package(folder, config, _module_name(None, suffix), tell)
    return _size(config)


def _size(config: ChipConfig) -> str:
    return f"{config.record_channels} recording channels, {config.stim_channels} stimulators"


def block_verilog(name: str, config: ChipConfig, suffix: str | None = None) -> str:
    """One block's Verilog, in which every module's name begins with the top module's name."""
    banner = f"// {_describe(name, config, suffix)}\n// SPDX-License-Identifier: BSD-2-Clause\n"
    return f"{banner}\n{_exported(name, config, _module_name(name, suffix))}"


def _describe(name: str, config: ChipConfig, suffix: str | None) -> str:
    size = find_block(name).size(config)
    return f"module {_module_name(name, suffix)}: {size}"


def _module_name(block: str | None, suffix: str | None) -> str:
    if suffix is not None and not re.fullmatch(r"\w{1,64}", suffix, re.ASCII):
        raise InputError(
            f"--suffix {suffix!r:.80} cannot be part of a module's name. "
            "Use up to 64 letters, digits and underscores"
        )
    return "_".join(filter(None, ("neurocore", block, suffix))).replace("-", "_")


def _exported(name: str, config: ChipConfig, module: str) -> str:
    block = find_block(name)

    def generate() -> str:
        # Importing Amaranth takes a while, and a cached block does not need it.
        from .block_export import export

        return export(block.build(config), block.ports, module)

    own = [(files(__package__) / f).read_text("utf-8") for f in ("blocks.py", "block_export.py")]
    return cached_verilog("block", [name, module, block.size(config), *own], generate)
