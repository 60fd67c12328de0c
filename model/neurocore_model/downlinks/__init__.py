"""The model of each downlink, as `MODEL` in the module of its name."""

from ..protocol import blocks
from ..protocol.block import Block
from .interface import Downlink


def model_of(block: Block) -> type[Downlink]:
    model: type[Downlink] = blocks.model_of(block)
    return model
