"""The stimulators of Yeager 2014. He gives no circuit, so they recycle charge as Ha's do."""

from ..protocol.block import WIDE_CODE_BITS
from .adiabatic import AdiabaticRails
from .switched import Switched


class Differential(Switched):
    cell_steps = tuple(1 << bit for bit in range(WIDE_CODE_BITS))


#: The charge goes back into the unregulated input of 1.2 V, whose middle is the body's potential.
MODEL = Differential(AdiabaticRails(return_v=0.6))
