"""The parts of a proof besides its claim: a cover, a scene and a seeded bug."""

from collections.abc import Callable
from typing import NamedTuple

from .designs import STANDARD, Design
from .trace import Trace

#: The modules that most seeded bugs edit, and a pattern for a wire that has only a number.
GUARD, SEQUENCER = "stim.channel.guard", "gcu.sequencer"
WIRE = r"_w\d+"


class Bug(NamedTuple):
    meaning: str
    #: The module of the generated Verilog to edit, below the top module. "" is the top itself.
    module: str
    pattern: str
    replacement: str


class Proof(NamedTuple):
    name: str
    meaning: str
    cover: str
    #: The scene reaches the cover, and breaks the claim once the bug is seeded.
    scene: Callable[[], Trace]
    bug: Bug
    replayed_on: Design = STANDARD
