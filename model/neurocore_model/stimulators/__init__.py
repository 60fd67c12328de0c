"""The model of each stimulator, as `MODEL` in the module of its name."""

from ..protocol import blocks
from .interface import StimulatorModel


def model_of(kind: blocks.StimulatorKind) -> StimulatorModel:
    model: StimulatorModel = blocks.module_of(blocks.stimulator(kind), "neurocore_model").MODEL
    return model
