"""The model of each uplink, as `MODEL` in the module of its name."""

from typing import Any

from ..protocol import blocks
from ..protocol.block import UplinkBlock
from .interface import Uplink


def model_of(block: UplinkBlock) -> type[Uplink[Any]]:
    model: type[Uplink[Any]] = blocks.module_of(block, "neurocore_model").MODEL
    return model
