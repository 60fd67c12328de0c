"""What the model of an optional block adds to the harness of a system run."""

import importlib
import importlib.util
from collections.abc import Mapping
from dataclasses import dataclass, field

from .protocol.block import Block


@dataclass(frozen=True)
class HarnessSide:
    """Verilog beside a block, for work that is too frequent to wake Python for."""

    #: Statements, in which the core's pins, `inputs` and `outputs` are wires.
    verilog: str = ""
    #: The widths of the wires that the board drives, and of the wires that the board polls.
    inputs: Mapping[str, int] = field(default_factory=dict)
    outputs: Mapping[str, int] = field(default_factory=dict)
    #: The block's inputs that the statements drive, in the board's place.
    drives: tuple[str, ...] = ()


def harness_side(block: Block) -> HarnessSide:
    """`HARNESS` of the block's model. A block needs neither."""
    name = f"{__package__}.{block.family}.{block.name}"
    model = importlib.import_module(name) if importlib.util.find_spec(name) else None
    return getattr(model, "HARNESS", HarnessSide())
