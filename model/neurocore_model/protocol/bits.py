"""Named bit fields of a word."""

from dataclasses import dataclass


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
    #: None allows all that the bits hold.
    maximum: int | None = None
