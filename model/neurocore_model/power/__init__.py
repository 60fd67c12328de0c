"""The power converters. One that can feed a system run has a `MODEL` in the module of its name."""

from functools import cache
from importlib import import_module

from ..protocol import blocks
from .interface import Converter


@cache
def known() -> dict[str, type[Converter]]:
    described = (block for block in blocks.all_blocks() if block.family == "power")
    modules = {block.name: import_module(f"{__name__}.{block.name}") for block in described}
    return {name: module.MODEL for name, module in modules.items() if hasattr(module, "MODEL")}
