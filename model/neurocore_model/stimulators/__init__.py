"""The model of each stimulator, as `MODEL` in the module of its name."""

from functools import cache

from ..protocol import blocks
from ..protocol.block import BlockError
from .interface import StimulatorModel


@cache
def model_of(kind: blocks.StimulatorKind) -> StimulatorModel:
    block = blocks.stimulator(kind)
    if not isinstance(model := blocks.model_of(block), StimulatorModel):
        raise BlockError(f"{block.name}: MODEL must be an instance of a StimulatorModel")
    return model
