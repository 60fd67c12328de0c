"""The model of each uplink, as `MODEL` in the module of its name."""

import re
from typing import Any

from ..protocol import blocks
from ..protocol.block import BlockError, UplinkBlock
from .interface import Uplink


def model_of(block: UplinkBlock) -> type[Uplink[Any]]:
    model: type[Uplink[Any]] = blocks.model_of(block)
    needed = [*block.inputs, "link_data", "link_half_ps"] if block.is_paced else []
    if missing := [name for name in needed if not re.search(rf"\b{name}\b", model.HARNESS)]:
        raise BlockError(f"{block.name}: HARNESS does not assign {', '.join(missing)}")
    return model
