"""The ports that every uplink with a clock of its own has."""

from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.block import UplinkBlock

from ..primitives.ports import block_pins


class Uplink(wiring.Component):
    """The base of an uplink. It has its description's pins, and runs on `link_clk` as `sync`.

    `bit` shows the next bit of an endless stream, which moves on at each edge with `take` high.
    """

    def __init__(self, block: UplinkBlock) -> None:
        super().__init__(block_pins(block) | {"bit": In(1), "take": Out(1)})
