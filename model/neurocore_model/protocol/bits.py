"""Named bit fields of a word, and the registers that are made of such fields."""

from dataclasses import dataclass
from enum import Enum


@dataclass(frozen=True)
class Bits:
    """Bits `msb` down to `lsb` of a word, as a data sheet writes them."""

    msb: int
    lsb: int

    @property
    def width(self) -> int:
        return self.msb - self.lsb + 1

    @property
    def mask(self) -> int:
        return ((1 << self.width) - 1) << self.lsb

    @property
    def slice(self) -> slice:
        """The same bits as an index into an Amaranth value."""
        return slice(self.lsb, self.msb + 1)

    def get(self, word: int) -> int:
        return (word & self.mask) >> self.lsb

    def put(self, value: int) -> int:
        if not 0 <= value < 1 << self.width:
            raise ValueError(f"{value} does not fit into bits {self.msb}:{self.lsb}")
        return value << self.lsb


@dataclass(frozen=True)
class Field:
    name: str
    bits: Bits
    meaning: str
    reset: int = 0
    minimum: int = 0
    #: None allows any value that fits the bits.
    maximum: int | None = None


class Access(Enum):
    READ_ONLY = "read only"
    FREE = "writable at any time"
    STIMULATION = "writable while neither this chip nor `busy_i` is active"
    RECORDING = "writable while `REC_RUN.run` is 0"


@dataclass(frozen=True)
class Register:
    name: str
    address: int
    access: Access
    fields: tuple[Field, ...]
    #: The name of the register whose field `locked` refuses writes to this register until reset.
    lock: str | None = None
    #: The first version of the core that has the register.
    since_version: int = 1
    #: Pairs of a flag and a field. A write is refused if two fields whose flags are set are equal.
    distinct: tuple[tuple[str, str], ...] = ()

    @property
    def when_writable(self) -> str:
        locked = f", until `{self.lock}.locked` is set" if self.lock else ""
        return self.access.value + locked

    def __getitem__(self, name: str) -> Field:
        return {field.name: field for field in self.fields}[name]

    @property
    def mask(self) -> int:
        return sum(field.bits.mask for field in self.fields)

    @property
    def reset(self) -> int:
        return self.pack()

    def pack(self, **values: int) -> int:
        """The register's value with the given fields. The other fields take their reset values."""
        fields = {field.name: field.reset for field in self.fields} | values
        return sum(self[name].bits.put(value) for name, value in fields.items())

    def unpack(self, value: int) -> dict[str, int]:
        return {field.name: field.bits.get(value) for field in self.fields}
