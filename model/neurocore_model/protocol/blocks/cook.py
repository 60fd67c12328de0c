"""Cyclic on-off keying (Ha 2019, chapter 7). The frame, the tables and the scrambler are ours."""

from dataclasses import dataclass
from enum import IntEnum

from ..block import Clock, UplinkBlock, key

#: 13.56 MHz, to the nearest multiple of 8 ps.
CARRIER_PERIOD_PS = 73_744
CARRIER_HZ = 1e12 / CARRIER_PERIOD_PS


class Mode(IntEnum):
    """`cook_mode`. The value 3 acts as `LOAD_SHIFT`."""

    QUATERNARY = 0
    BINARY = 1
    LOAD_SHIFT = 2


SYMBOL_SLOTS = 4
#: A frame begins with the preamble, and the rest is data.
FRAME_SYMBOLS = 1024
PREAMBLE_SYMBOLS = 32
FRAME_SLOTS = FRAME_SYMBOLS * SYMBOL_SLOTS
PREAMBLE_SLOTS = PREAMBLE_SYMBOLS * SYMBOL_SLOTS

SLOT_CYCLES = {Mode.QUATERNARY: 1, Mode.BINARY: 1, Mode.LOAD_SHIFT: 8}
SYMBOL_BITS = {Mode.QUATERNARY: 2, Mode.BINARY: 1, Mode.LOAD_SHIFT: 1}
#: The shorted slots for each value of a symbol, with the first slot in bit 0. The earlier of a
#: symbol's two data bits is the more significant.
SYMBOL_SHORTS = {
    Mode.QUATERNARY: (0b0000, 0b0001, 0b0010, 0b0100),
    Mode.BINARY: (0b0000, 0b0001),
    Mode.LOAD_SHIFT: (0b0000, 0b1111),
}

#: The preamble's shorted slots. Six lie in each of a symbol's four places, and COOK data leaves one
#: place empty, so no shifted data looks like them. Autocorrelation side lobes are below 0.23.
PREAMBLE_SHORTS = (
    0, 8, 12, 16, 18, 23, 30, 43, 47, 50, 57, 60,
    62, 68, 77, 79, 89, 95, 101, 106, 110, 115, 117, 125,
)  # fmt: skip

#: Data is XORed with the sequence of x^11 + x^9 + 1, which starts from all ones in each frame.
SCRAMBLER_BITS = 11
SCRAMBLER_TAP = 9


def frame_bits(mode: Mode) -> int:
    return (FRAME_SYMBOLS - PREAMBLE_SYMBOLS) * SYMBOL_BITS[mode]


def frame_cycles(mode: Mode) -> int:
    return FRAME_SLOTS * SLOT_CYCLES[mode]


def data_rate_bps(mode: Mode) -> float:
    """The data rate that remains after the preambles' overhead."""
    return CARRIER_HZ * frame_bits(mode) / frame_cycles(mode)


@dataclass(frozen=True)
class Keys:
    symbols: str = key(
        "quaternary",
        "whether a symbol has two bits or one, or is plain load-shift keying",
        choices=("quaternary", "binary", "load-shift"),
    )
    distance: float = key(10e-3, "distance between the coils", unit="m", limits=(10e-3, 50e-3))
    noise: float = key(0.0, "rms noise at the host's pick-off", unit="V", limits=(0, 10))


BLOCK = UplinkBlock(
    name="cook",
    title="COOK uplink",
    clock=Clock("link_clk", CARRIER_HZ),
    inputs={"cook_mode": 2},
    outputs={"cook_short": 1, "cook_mask": 1},
    synchronous_inputs=("cook_mode",),
    keys=Keys,
    burst_bps=6.781e6,
)
