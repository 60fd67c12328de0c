"""The 16-bit words of the control bus; docs/reference/protocol.md explains them."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from .bits import Bits

SPI_CLOCK_HZ = 8_000_000
WORD_BITS = 16
SLOTS = 8
HOST_ID = 0
FIRST_HOST_EDGE = 16
BREAK_CLOCKS = 32
SILENCE_CLOCKS = 1024
#: Clocks from the start of a pass, when the recorders disconnect, to the origin of the table.
TABLE_LEAD_CLOCKS = 7
#: Clocks from the end of a pass until the next pass can start, without balancing.
TURNAROUND_CLOCKS = 3
TABLE_ENTRIES = 127

# Headers and footers
MARK = Bits(15, 14)
HEADER_MARK = 0b11
FOOTER_MARK = 0b01
PACKAGE_TYPE = Bits(13, 10)
HEADER_DIVIDER = Bits(9, 7)
HEADER_COUNT = Bits(6, 0)
FOOTER_CRC = Bits(9, 0)
CRC10_POLYNOMIAL = 0x233
#: The length of a full table in which every entry has the longest time and the largest divider.
LONGEST_TABLE_CLOCKS = TABLE_ENTRIES * 127 * 8

# Data words
TIMING_COMMAND = Bits(10, 7)
TIMING_TIME = Bits(6, 0)
WORD_CHIP = Bits(15, 13)
AMPL_LCU = Bits(12, 8)
AMPL_IS_GAIN = Bits(7, 7)
AMPL_GAIN = Bits(6, 0)
AMPL_VOLTAGE_MODE = Bits(6, 6)
AMPL_ANODIC_FIRST = Bits(5, 5)
AMPL_AMPLITUDE = Bits(4, 0)
NEW_AMPL_AMPLITUDE = Bits(7, 0)
GLOBAL_SETUP = Bits(11, 0)
GLOBAL_LOW_GAIN = Bits(11, 11)
GLOBAL_AFTER_RESET = 0b0100_0000_0011
REGISTER_ADDRESS = Bits(7, 0)
ALL_CHIPS = 0

# Words from a chip
REPLY_MARK = Bits(15, 13)
REPLY_MARK_VALUE = 0b100
REPLY_CHIP = Bits(12, 10)
REPLY_BYTE_INDEX = Bits(9, 8)
REPLY_BYTE = Bits(7, 0)
REPLY_WORDS = 4
ERROR_MARK = Bits(15, 12)
ERROR_MARK_VALUE = 0b1010
ERROR_STATE = Bits(11, 9)
ERROR_ACTIVE = Bits(8, 8)
ERROR_TYPE = Bits(7, 4)
ERROR_STATE_AGAIN = Bits(2, 0)


class PackageType(IntEnum):
    TIMING = 1
    AMPL = 2
    GLOBAL = 3
    START_STIM = 4
    RST_LCU = 5
    REG_WRITE = 6
    REG_READ = 7
    STOP_STIM = 8
    LIMITS = 9
    NEW_AMPL = 10


#: The number of data words that each command may have.
DATA_WORDS = {
    PackageType.TIMING: range(1, 128),
    PackageType.AMPL: range(1, 128),
    PackageType.GLOBAL: range(1, 2),
    PackageType.START_STIM: range(1),
    PackageType.RST_LCU: range(1),
    PackageType.REG_WRITE: range(3, 4),
    PackageType.REG_READ: range(1, 2),
    PackageType.STOP_STIM: range(1),
    PackageType.LIMITS: range(4, 5),
    PackageType.NEW_AMPL: range(1, 128),
}


class DduState(IntEnum):
    WAIT_HEADER = 0
    TIMING = 1
    AMPL = 2
    GLOBAL = 3
    START_STIM = 4
    RST_LCU = 5
    REGISTER = 6
    #: Also the state inside NEW_AMPL.
    STOP_OR_LIMITS = 7


class Refusal(IntEnum):
    """The values of `REFUSAL.reason`. If several reasons apply, the chip gives the lowest."""

    NONE = 0
    WRONG_LENGTH = 1
    TIMED_OUT = 2
    BAD_HEADER = 3
    STRAY_BIT = 4
    BAD_FOOTER = 5
    UNKNOWN_ADDRESS = 6
    READ_ONLY = 7
    LOCKED = 8
    ACTIVE = 9
    RECORDING = 10
    REPLY_WAITING = 11
    BAD_VALUE = 12
    NO_LIMITS = 13
    FAULT = 14


class Command(IntEnum):
    STIM_OFF = 0
    STIM_ON = 1
    LSB_UP = 2
    LSB_DOWN = 3
    DOUBLE = 4
    HALF = 5
    INV_POL = 6
    INIT_DAC = 7
    DISCH = 8
    RST_LNA = 9
    IDLE = 10
    RST_LCU = 11
    I_PULSE = 12
    V_PULSE = 13
    END_STIM = 14
    REC = 15


class Entry(NamedTuple):
    """A row of the waveform table: wait `time` units, then execute `command`."""

    command: Command
    time: int

    @property
    def word(self) -> int:
        return TIMING_COMMAND.put(self.command) | TIMING_TIME.put(self.time)


DEFAULT_DIVIDER = 7
DEFAULT_TABLE = (
    Entry(Command.STIM_ON, 0),
    Entry(Command.STIM_OFF, 100),
    Entry(Command.INV_POL, 10),
    Entry(Command.STIM_ON, 10),
    Entry(Command.STIM_OFF, 100),
    Entry(Command.DISCH, 0),
    Entry(Command.END_STIM, 100),
)


def crc10(words: Iterable[int]) -> int:
    """CRC-10/ATM of 16-bit words, most significant bit first."""
    crc = 0
    for word in words:
        for bit in reversed(range(WORD_BITS)):
            feedback = (crc >> 9 ^ word >> bit) & 1
            crc = (crc << 1 & FOOTER_CRC.mask) ^ (CRC10_POLYNOMIAL if feedback else 0)
    return crc
