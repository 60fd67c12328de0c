"""Reads a few signals from a value change dump (VCD) of any length.

pyvcd's reader takes a Python call for each character, and a second of the link can fill 500 MB.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from neurocore_model.kernels import inlined_kernel, kernel

from ..errors import InputError
from ..files.text_files import encoding_of
from ..recordings.wording import listed
from .layouts import Changes

CHUNK_CHARACTERS = 1 << 20
MOST_PROBES = 64
DATA_PINS, CLOCK_PIN = ("link_data", "spike_data"), "rec_clk"

_KEYWORD = re.compile(rb"\$(?:date|version|timescale|scope|var|comment)\s")
_DECLARATION = re.compile(r"\$(\w+)\s(.*?)\$end(?!\S)", re.DOTALL)
_RANGE = re.compile(r"\[(\d+)(?::(\d+))?\]$")
_LONGEST_ITEM_CHARACTERS = 1 << 24
_SPACE, _ZERO, _NINE, _ONE, _HIGH, _TIME, _DOLLAR, _VECTOR, _REAL, _STRING = b" 091h#$brs"
_LOWER_CASE = 0x20


class _Variable(NamedTuple):
    scope: tuple[str, ...]
    name: str
    code: str
    #: The index of each bit, from the last character of a value on. None if there is no index.
    indices: Sequence[int | None]


class _Bit(NamedTuple):
    code: str
    place: int


def is_vcd(start: bytes) -> bool:
    # Without its zeros, text in UTF-16 reads as ASCII.
    return bool(_KEYWORD.search(start[:4096].replace(b"\0", b"")))


class VcdReader:
    """Reads the named signals, or else the core's pins, or else all signals if they are few."""

    def __init__(self, path: Path, data: Sequence[str], clock: str | None) -> None:
        self._path, self._encoding = path, encoding_of(path)
        with self._open() as file:
            self._variables, _ = self._header(file)
        self._probes: dict[_Bit, str] = {}
        if not data and (pins := self._matching(DATA_PINS[0])):
            beside = (each for each in self._variables if each.scope == pins[0].scope)
            self.data = self._add([each for each in beside if each.name in DATA_PINS])
        else:
            self.data = [probe for name in data for probe in self._add_named("--data", name)]
        self.clock: int | None = None
        if clock is not None or self._matching(CLOCK_PIN):
            self.clock, *more = self._add_named("--clock", clock or CLOCK_PIN)
            if more:
                raise InputError(f"--clock {clock} has several bits in {path}. Name one of them")
        if not self.data or (self.clock is None and self._all_bits() <= MOST_PROBES):
            if self._all_bits() > MOST_PROBES:
                raise InputError(
                    f"{path} has many signals, and none is called {DATA_PINS[0]}. Name the link's "
                    "signals with --data, and their clock with --clock"
                )
            self._add(self._variables)
        if len(self._probes) > MOST_PROBES:
            raise InputError(f"--data names more than {MOST_PROBES} bits of {path}. Name fewer")
        self.names = list(self._probes.values())

    def changes(self) -> Iterator[Changes]:
        """The probes' levels. x and z read as 0, which the packets' CRC then finds out."""
        codes = [np.frombuffer(bit.code.encode(), np.uint8) for bit in self._probes]
        keys = np.array([_key(code.copy(), 0, len(code)) for code in codes], np.int64)
        places = np.array([bit.place for bit in self._probes], np.int64)
        state = np.zeros(3, np.int64)
        with self._open() as file:
            left, is_last = self._header(file)[1].encode(), False
            while not is_last:
                text = file.read(CHUNK_CHARACTERS)
                is_last = not text
                data = np.frombuffer(bytearray(left + text.encode() + b"\n" * is_last), np.uint8)
                times, levels = np.empty((2, len(data) // 2 + 1), np.int64)
                count, used = _scan(data, keys, places, state, times, levels)
                self._require_short(left := data[used:].tobytes())
                if is_last:
                    times[count], levels[count], count = state[0], state[1], count + 1
                yield Changes(times[:count], levels[:count].view(np.uint64))

    def _open(self) -> TextIO:
        return self._path.open(encoding=self._encoding, errors="replace")

    def _header(self, file: TextIO) -> tuple[list[_Variable], str]:
        """The variables with bits, and the text that was read beyond the header."""
        variables: list[_Variable] = []
        scope: list[str] = []
        text = ""
        while more := file.read(CHUNK_CHARACTERS):
            self._require_short(text)
            text, used = text + more, 0
            for found in _DECLARATION.finditer(text):
                keyword, words, used = found[1], found[2].split(), found.end()
                if keyword == "enddefinitions" and variables:
                    return variables, text[used:]
                if keyword == "scope":
                    scope.append(" ".join(words[1:]))
                elif keyword == "upscope":
                    del scope[-1:]
                elif keyword == "var" and (variable := _variable(tuple(scope), words)):
                    variables.append(variable)
            text = text[used:]
        raise InputError(
            f"{self._path} begins like a VCD, but has no header that declares a logic signal and "
            "ends with $enddefinitions. Export the capture again"
        )

    def _require_short(self, unfinished: str | bytes) -> None:
        if len(unfinished) > _LONGEST_ITEM_CHARACTERS:
            raise InputError(f"{self._path} is a damaged VCD. Export the capture again")

    def _all_bits(self) -> int:
        return sum({each.code: len(each.indices) for each in self._variables}.values())

    def _matching(self, name: str) -> list[_Variable]:
        """The variables whose path ends with `name`. Of several, those nearest to the top."""
        found = [
            v for v in self._variables if ".".join(("", *v.scope, v.name)).endswith(f".{name}")
        ]
        depth = min((len(each.scope) for each in found), default=0)
        return [each for each in found if len(each.scope) == depth]

    def _add_named(self, flag: str, name: str) -> list[int]:
        index = _RANGE.search(name)
        found = self._matching(name[: index.start()].rstrip() if index else name)
        if probes := self._add(found, int(index[1]) if index and not index[2] else None):
            return probes
        known = listed(dict.fromkeys(each.name for each in self._variables))
        raise InputError(f"{flag} {name:.60}: {self._path} has no such signal. Choose from {known}")

    def _add(self, variables: Sequence[_Variable], only: int | None = None) -> list[int]:
        """Makes probes of the variables' bits, and returns their numbers."""
        bits = []
        for scope, name, code, indices in variables:
            is_ambiguous = len({each.scope for each in variables if each.name == name}) > 1
            path = ".".join((*scope, name)) if is_ambiguous else name
            for place, index in enumerate(indices[: MOST_PROBES + 1] if only is None else indices):
                if only in (None, index):
                    bits.append(bit := _Bit(code, place))
                    self._probes.setdefault(bit, path if index is None else f"{path}[{index}]")
        return [list(self._probes).index(bit) for bit in dict.fromkeys(bits)]


def _variable(scope: tuple[str, ...], words: list[str]) -> _Variable | None:
    if len(words) < 4 or words[0].startswith(("real", "string", "event")):
        return None
    if not re.fullmatch(r"[1-9]\d{0,5}", words[1]):
        return None
    width, name = int(words[1]), " ".join(words[3:])
    indices: Sequence[int | None] = range(width) if width > 1 else [None]
    if found := _RANGE.search(name):
        first, last = int(found[1]), int(found[2] or found[1])
        step = 1 if first >= last else -1
        name, indices = name[: found.start()].rstrip(), range(last, last + step * width, step)
    return _Variable(scope, name, words[2], indices)


@kernel
def _key(text: NDArray[np.uint8], start: int, stop: int) -> int:
    """A number for an identifier code. Codes of up to nine characters never share one."""
    key = np.int64(0)
    for place in range(start, stop):
        key = key << 7 ^ key >> 56 ^ np.int64(text[place])
    return key  # type: ignore[return-value]


@inlined_kernel
def _next_word(text: NDArray[np.uint8], start: int) -> tuple[int, int]:
    """A word that stops at the end of the text may be unfinished."""
    while start < len(text) and text[start] <= _SPACE:
        start += 1
    stop = start
    while stop < len(text) and text[stop] > _SPACE:
        stop += 1
    return start, stop


@kernel
def _scan(
    text: NDArray[np.uint8],
    keys: NDArray[np.int64],
    places: NDArray[np.int64],
    state: NDArray[np.int64],
    times: NDArray[np.int64],
    levels: NDArray[np.int64],
) -> tuple[int, int]:
    """Gives the number of changes, and of the characters that were used.

    `state` carries the time, the levels, and whether a comment is open.
    """
    time, level, in_comment = state[0], state[1], state[2] != 0
    count = used = 0
    while True:
        start, stop = _next_word(text, used)
        if stop == len(text):
            break
        first, kind = text[start], text[start] | _LOWER_CASE
        if in_comment or first == _DOLLAR:
            # Of the keywords among the changes, only $comment has a c and only $end an e.
            letter = text[start + 1] if first == _DOLLAR else 0
            in_comment = letter != ord("e") if in_comment else letter == ord("c")
        elif first == _TIME:
            if count == 0 or levels[count - 1] != level:
                times[count], levels[count] = time, level
                count += 1
            time = 0
            for digit in text[start + 1 : stop]:
                if not _ZERO <= digit <= _NINE:
                    break
                time = 10 * time + np.int64(digit) - _ZERO
        else:
            value_start, value_stop, code_start = start, start + 1, start + 1
            if kind in (_VECTOR, _REAL, _STRING):
                value_start, value_stop = start + 1, stop
                code_start, stop = _next_word(text, stop)
                if stop == len(text):
                    break
            key = _key(text, code_start, stop)
            for probe in range(len(keys)):
                if keys[probe] == key:
                    place = value_stop - 1 - places[probe]
                    digit = text[place] | _LOWER_CASE if place >= value_start else _ZERO
                    level &= ~(1 << probe)
                    level |= np.int64(digit in (_ONE, _HIGH)) << probe
        used = stop
    state[0], state[1], state[2] = time, level, in_comment
    return count, used
