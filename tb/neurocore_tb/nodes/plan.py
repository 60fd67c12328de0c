"""The plan of a run of sensor nodes."""

from dataclasses import dataclass
from typing import NamedTuple

from ..board.plan import Plan


class Node(NamedTuple):
    id: int
    #: The process corner, as a factor on the frequency of the node's oscillator.
    speed: float


@dataclass(frozen=True)
class NodesPlan(Plan):
    """`config` is the core that would send the same samples by wire.

    That core is not simulated. The host only stores the nodes' samples in that core's packets.
    """

    #: Node n records channels 4 n to 4 n + 3.
    nodes: tuple[Node, ...] = ()
    snr_db: float | None = None
