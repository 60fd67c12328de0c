"""The logic of each front end, as `LOGIC` in the module of its name."""

import importlib

from neurocore_model.protocol.front_end import FrontEndSpec

from .interface import FrontEndLogic


def logic_of(spec: FrontEndSpec) -> FrontEndLogic:
    logic: FrontEndLogic = importlib.import_module(f".{spec.identifier}", __name__).LOGIC
    return logic
