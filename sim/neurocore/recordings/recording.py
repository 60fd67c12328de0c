"""What all readers have in common."""

import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .wording import reading

Floats = NDArray[np.float64]
#: Reads the samples from `start` to before `stop`, in microvolts, as samples × chosen channels.
BlockReader = Callable[[int, int], Floats]

BLOCK_VALUES = 1 << 19
_UV_PER_UNIT = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}
_UNIT_WORDS = {"nano": "n", "micro": "u", "milli": "m", "volts": "v", "volt": "v", "μ": "u"}


@dataclass(frozen=True)
class Recording:
    """The chosen channels of a file. It holds no open file, so another process can be given it."""

    path: Path
    channel_names: tuple[str, ...]
    rate_hz: float
    samples: int
    open_reader: Callable[[], BlockReader]
    #: Notes that tell the user what the reader assumed or left out.
    notes: tuple[str, ...] = ()
    format_name: str = ""
    #: Each chosen channel's number for --channels, and its scale.
    channel_numbers: tuple[int, ...] = ()
    uv_per_bit: tuple[float, ...] = ()
    #: A line for each choice of --stream and of --segment; empty if there is only one choice.
    streams: tuple[str, ...] = ()
    segments: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate_hz

    def blocks_uv(self, block_samples: int | None = None) -> Iterator[Floats]:
        length = block_samples or BLOCK_VALUES // len(self.channel_names)
        with reading(self.path):
            read = self.open_reader()
            for start in range(0, self.samples, length):
                yield read(start, min(start + length, self.samples))


def uv_per_unit(unit: str) -> float | None:
    """Microvolts per `unit`, or None if `unit` is not a voltage."""
    # µ and μ in UTF-8 that was read as Latin-1, and in the code pages of DOS and Japan.
    for garbled in ("Âµ", "Î¼", "æ", "\x83Ê"):
        unit = unit.replace(garbled, "u")
    spelled = unicodedata.normalize("NFKC", unit).strip(" \t\0").lower()
    for word, letter in _UNIT_WORDS.items():
        spelled = spelled.replace(word, letter)
    return _UV_PER_UNIT.get(spelled)
