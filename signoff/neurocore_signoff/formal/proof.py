"""The parts of a proof besides its claim: a cover, a scene and a seeded bug."""

from collections.abc import Callable
from typing import NamedTuple

from .designs import STANDARD, Design
from .trace import Trace

#: The modules that most seeded bugs edit.
GUARD, SEQUENCER = "stim.channel.guard", "gcu.sequencer"


class Bug(NamedTuple):
    meaning: str
    #: The module of the generated Verilog to edit, below the top module. "" is the top itself.
    module: str
    #: Text that occurs once in that module, and the text that takes its place.
    before: str
    after: str


class Proof(NamedTuple):
    name: str
    meaning: str
    cover: str
    #: The scene reaches the cover, and breaks the claim once the bug is seeded.
    scene: Callable[[], Trace]
    bug: Bug
    replayed_on: Design = STANDARD
