"""The register map. The logic, the host and docs/registers.md all come from it."""

from dataclasses import dataclass
from enum import Enum, IntEnum

from .bits import Bits
from .config import MAX_RECORD_CHANNELS, ChipConfig
from .stream import DEFAULT_KEY_INTERVAL, Codec, Spatial

REGISTER_BITS = 32
CORE_VERSION = 1


class Access(Enum):
    READ_ONLY = "read only"
    FREE = "writable at any time"
    STIMULATION = "writable while neither this chip nor `busy_i` is active"
    RECORDING = "writable while `REC_RUN.run` is 0"


class BalanceMode(IntEnum):
    NONE = 0
    TBCB = 1
    PASSIVE = 2


@dataclass(frozen=True)
class Field:
    name: str
    bits: Bits
    meaning: str
    reset: int = 0
    minimum: int = 0
    #: None allows all that the bits hold.
    maximum: int | None = None


@dataclass(frozen=True)
class Register:
    name: str
    address: int
    access: Access
    fields: tuple[Field, ...]

    def __getitem__(self, name: str) -> Field:
        return {field.name: field for field in self.fields}[name]

    @property
    def mask(self) -> int:
        return sum(field.bits.mask for field in self.fields)

    @property
    def reset(self) -> int:
        return self.pack()

    def pack(self, **values: int) -> int:
        """The register's value with these fields, and the others as after reset."""
        fields = {field.name: field.reset for field in self.fields} | values
        return sum(self[name].bits.put(value) for name, value in fields.items())

    def unpack(self, value: int) -> dict[str, int]:
        return {field.name: field.bits.get(value) for field in self.fields}


def _register(name: str, address: int, access: Access, *fields: Field) -> Register:
    return Register(name, address, access, fields)


ID = _register(
    "ID", 0x00, Access.READ_ONLY,
    Field("version", Bits(31, 28), "version of the core"),
    Field("tbcb", Bits(21, 21), "the TBCB controller is built"),
    Field("huffman", Bits(20, 20), "the Huffman encoder is built"),
    Field("clock_multiple", Bits(19, 13), "periods of `rec_clk` in a modulator clock"),
    Field("groups", Bits(12, 6), "groups of 16 recording channels"),
    Field("stim_channels", Bits(5, 0), "stimulators"),
)  # fmt: skip
STATUS = _register(
    "STATUS", 0x01, Access.READ_ONLY,
    Field("passes", Bits(31, 16), "passes that ran to their end since START_STIM"),
    Field("late", Bits(3, 3), "a pass had to wait for a later period, since START_STIM"),
    Field("aborted", Bits(2, 2), "a break or `halt` ended the last stimulation"),
    Field("limits_set", Bits(1, 1), "LIMITS has been received"),
    Field("active", Bits(0, 0), "the level of `busy_o`"),
)  # fmt: skip
INITIALISED = _register(
    "INITIALISED", 0x02, Access.READ_ONLY,
    Field("channels", Bits(31, 0), "a bit for each initialised LCU"),
)  # fmt: skip
BALANCE_TIMEOUTS = _register(
    "BALANCE_TIMEOUTS", 0x03, Access.READ_ONLY,
    Field("channels", Bits(31, 0), "a bit for each channel that TBCB gave up on since START_STIM"),
)  # fmt: skip
CHARGE_LIMITS = _register(
    "CHARGE_LIMITS", 0x04, Access.READ_ONLY,
    Field("phase_nc", Bits(31, 16), "charge per phase from LIMITS, nC"),
    Field("net_nc", Bits(15, 0), "net charge per pass from LIMITS, nC"),
)  # fmt: skip
TIME_LIMITS = _register(
    "TIME_LIMITS", 0x05, Access.READ_ONLY,
    Field("phase_us", Bits(31, 16), "longest phase from LIMITS, µs"),
    Field("rest_us", Bits(15, 0), "shortest rest from LIMITS, µs"),
)  # fmt: skip

STIM_RANGE = _register(
    "STIM_RANGE", 0x20, Access.STIMULATION,
    Field("range", Bits(1, 0), "one step of current is 32, 64, 160 or 320 µA"),
)  # fmt: skip
TRAIN_PASSES = _register(
    "TRAIN_PASSES", 0x21, Access.STIMULATION,
    Field("passes", Bits(15, 0), "passes of the table for each START_STIM", reset=1, minimum=1),
)  # fmt: skip
TRAIN_PERIOD = _register(
    "TRAIN_PERIOD", 0x22, Access.STIMULATION,
    Field("clocks", Bits(23, 0), "from the start of a pass to the next", reset=80_000, minimum=16),
)  # fmt: skip
BALANCE = _register(
    "BALANCE", 0x23, Access.STIMULATION,
    Field("level", Bits(7, 4), "balancing current in steps of 25 µA", reset=8, minimum=1),
    Field("mode", Bits(1, 0), "after a pass: 0 nothing, 1 TBCB, 2 passive discharge", maximum=2),
)  # fmt: skip
TBCB_TIMING = _register(
    "TBCB_TIMING", 0x24, Access.STIMULATION,
    Field("max_cycles", Bits(31, 16), "cycles until the time-out", reset=256, minimum=1),
    Field("convert_ticks", Bits(15, 12), "K, the ticks of the third phase", reset=6, minimum=2),
    Field("tick_clocks", Bits(11, 0), "clocks in a tick", reset=80, minimum=4),
)  # fmt: skip
DISCHARGE_TIME = _register(
    "DISCHARGE_TIME", 0x25, Access.STIMULATION,
    Field("clocks", Bits(23, 0), "length of a passive discharge", reset=8000, minimum=8),
)  # fmt: skip

REC_RUN = _register(
    "REC_RUN", 0x40, Access.FREE,
    Field("run", Bits(0, 0), "record and send"),
)  # fmt: skip
REC_CHANNELS = _register(
    "REC_CHANNELS", 0x41, Access.RECORDING,
    Field("channels", Bits(10, 0), "send the first so many channels, at most all that are built",
          reset=16, minimum=1, maximum=MAX_RECORD_CHANNELS),
)  # fmt: skip
REC_CODEC = _register(
    "REC_CODEC", 0x42, Access.RECORDING,
    Field("reference", Bits(11, 8), "reference channel within each group"),
    Field("spatial", Bits(5, 4), "difference: 0 none, 1 to the neighbour, 2 to the reference",
          reset=Spatial.ADJACENT, maximum=Spatial.REFERENCE),
    Field("codec", Bits(1, 0), "0 raw, 1 Huffman", maximum=Codec.HUFFMAN),
)  # fmt: skip
REC_KEY_INTERVAL = _register(
    "REC_KEY_INTERVAL", 0x43, Access.RECORDING,
    Field("frames", Bits(11, 0), "from one key frame to the next",
          reset=DEFAULT_KEY_INTERVAL, minimum=1),
)  # fmt: skip
REC_FIRST_SAMPLE = _register(
    "REC_FIRST_SAMPLE", 0x44, Access.RECORDING,
    Field("index", Bits(31, 0), "sample index of the first frame after reset"),
)  # fmt: skip
AFE_SETUP = _register(
    "AFE_SETUP", 0x45, Access.RECORDING,
    Field("lfp_band", Bits(4, 4), "0 the full band, 1 the LFP low-pass"),
    Field("lowpass", Bits(3, 2), "corner of the LFP low-pass: 150, 200, 250 or 300 Hz", reset=3),
    Field("gain", Bits(1, 0), "gain step of the amplifiers", reset=2),
)  # fmt: skip

REGISTERS = (
    ID, STATUS, INITIALISED, BALANCE_TIMEOUTS, CHARGE_LIMITS, TIME_LIMITS,
    STIM_RANGE, TRAIN_PASSES, TRAIN_PERIOD, BALANCE, TBCB_TIMING, DISCHARGE_TIME,
    REC_RUN, REC_CHANNELS, REC_CODEC, REC_KEY_INTERVAL, REC_FIRST_SAMPLE, AFE_SETUP,
)  # fmt: skip


def id_value(config: ChipConfig) -> int:
    return ID.pack(
        version=CORE_VERSION,
        tbcb=config.tbcb,
        huffman=config.huffman,
        clock_multiple=config.clock_multiple,
        groups=config.groups,
        stim_channels=config.stim_channels,
    )


def values_not_built(config: ChipConfig) -> list[tuple[Register, Field, int]]:
    """Field values that ask for a block which this build leaves out; writing one is an error."""
    missing: list[tuple[Register, Field, int]] = []
    if not config.tbcb:
        missing.append((BALANCE, BALANCE["mode"], BalanceMode.TBCB))
    if not config.huffman:
        missing.append((REC_CODEC, REC_CODEC["codec"], Codec.HUFFMAN))
    return missing
