"""The ways in which a file can hold the link's bits.

A layout is fed the file's chunks in order. It gives the bits of each probe, packed with the first
bit on top. Layouts with the same fields are equal, and `dataclasses.replace` gives an unused one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.deframer import FRAMING_WORDS
from neurocore_model.protocol.stream import PACKET_PAYLOAD_WORDS, WORD_BITS

#: One element for each sample, with a bit for each probe.
Levels = NDArray[np.unsignedinteger[Any]]
#: The next bytes of each probe.
ProbeBytes = list[bytes]

#: A level that lasts for longer than this lies outside any packet.
_LONGEST_RUN_BITS = WORD_BITS * (FRAMING_WORDS + PACKET_PAYLOAD_WORDS.mask)
_MOST_SAMPLES_AT_ONCE = 1 << 20
_MIRRORED_BYTES = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little")


class Changes(NamedTuple):
    """A chunk of a file that lists changes: the levels from each of these times on."""

    times: NDArray[np.int64]
    levels: Levels


def whole_samples(data: bytes, sample_bytes: int) -> Levels:
    """The samples in `data`, whose first byte holds the probes 0 to 7."""
    count = len(data) // sample_bytes
    if sample_bytes.bit_count() == 1:
        return np.frombuffer(data, f"<u{sample_bytes}", count)
    padded = np.zeros((count, 1 << sample_bytes.bit_length()), np.uint8)
    padded[:, :sample_bytes] = np.frombuffer(data, np.uint8, count * sample_bytes).reshape(
        count, sample_bytes
    )
    return padded.view(f"<u{padded.shape[1]}").ravel()


@dataclass(unsafe_hash=True)
class Packed:
    """One lane, with eight bits in a byte. The bytes of each word are swapped."""

    word_bytes: int
    lowest_bit_first: bool
    #: The bytes of the first word that the file lacks.
    missing_bytes: int

    #: If several layouts give the same packets, the highest rank is reported.
    rank = (2,)

    def __post_init__(self) -> None:
        self._left = bytes(self.missing_bytes)

    def describe(self, name_of: Callable[[int], str]) -> str:
        words = f", in byte-swapped words of {8 * self.word_bytes} bits" * (self.word_bytes > 1)
        return f"packed bits, {'lowest' if self.lowest_bit_first else 'highest'} bit first{words}"

    def feed(self, chunk: bytes) -> Iterator[ProbeBytes]:
        data = self._left + chunk
        words = whole_samples(data, self.word_bytes)
        self._left = data[words.nbytes :]
        data = words.byteswap().tobytes()
        yield [data.translate(_MIRRORED_BYTES.data) if self.lowest_bit_first else data]

    def finish(self) -> Iterator[ProbeBytes]:
        return self.feed(bytes(-len(self._left) % self.word_bytes))


@dataclass(unsafe_hash=True)
class Sampled:
    """Samples of several probes. Without a clock, each sample or each `period` is one bit."""

    probes: int
    #: The size of a sample in a binary file; 0 in a file of `Changes`.
    sample_bytes: int = 0
    clock: int | None = None
    #: The bit is the level just before this edge of the clock.
    at_rise: bool = False
    period: float = 0.0

    def __post_init__(self) -> None:
        self._left_bytes = b""
        self._left_bits: Levels = np.zeros(0, np.uint8)
        self._last_level: Levels = np.zeros(0, np.uint8)
        self._last_time = np.zeros(0, np.int64)

    @property
    def rank(self) -> tuple[int, ...]:
        # Taken for wider than they are, samples are skipped, which may work only for a while.
        return self.clock is None, -self.sample_bytes, not self.at_rise

    def describe(self, name_of: Callable[[int], str]) -> str:
        form = f"samples of {8 * self.sample_bytes} probes" if self.sample_bytes else "a VCD"
        if self.clock is not None:
            edge = "rising" if self.at_rise else "falling"
            return f"{form}, read just before each {edge} edge of {name_of(self.clock)}"
        pace = f"{self.period:.6g} units of time" if self.period else "one sample"
        return f"{form}, with {pace} for each bit"

    def feed(self, chunk: bytes | Changes) -> Iterator[ProbeBytes]:
        if isinstance(chunk, Changes):
            levels = chunk.levels
        else:
            data = self._left_bytes + chunk
            levels = whole_samples(data, self.sample_bytes)
            self._left_bytes = data[len(levels) * self.sample_bytes :]
        if self.clock is not None:
            levels = np.concatenate([self._last_level, levels])
            self._last_level, high = levels[-1:], levels & 1 << self.clock != 0
            edges = high[1:] > high[:-1] if self.at_rise else high[1:] < high[:-1]
            yield self._by_probe(levels[np.flatnonzero(edges)])
        elif isinstance(chunk, Changes):
            yield from map(self._by_probe, self._repeated(chunk))
        else:
            yield self._by_probe(levels)

    def finish(self) -> Iterator[ProbeBytes]:
        # A VCD may end with its last change, which can lie well before the end of the last CRC.
        last = self._last_level if len(self._last_level) else np.zeros(1, np.uint8)
        yield self._by_probe(last.repeat(2 * WORD_BITS + 8))

    def _repeated(self, chunk: Changes) -> Iterator[Levels]:
        times = np.concatenate([self._last_time, chunk.times])
        levels = np.concatenate([self._last_level, chunk.levels])
        self._last_time, self._last_level = times[-1:], levels[-1:]
        runs = np.rint(np.diff(times) / self.period).clip(0, _LONGEST_RUN_BITS).astype(np.int64)
        cuts = np.flatnonzero(np.diff(runs.cumsum() // _MOST_SAMPLES_AT_ONCE)) + 1
        for some, counts in zip(np.split(levels[:-1], cuts), np.split(runs, cuts), strict=True):
            yield some.repeat(counts)

    def _by_probe(self, bits: Levels) -> ProbeBytes:
        bits = np.concatenate([self._left_bits, bits])
        bits, self._left_bits = np.split(bits, [len(bits) - len(bits) % 8])
        used = int(np.bitwise_or.reduce(bits))
        return [
            np.packbits(bits & 1 << probe != 0).tobytes()
            if used >> probe & 1
            else bytes(len(bits) // 8)
            for probe in range(self.probes)
        ]


Layout = Packed | Sampled
