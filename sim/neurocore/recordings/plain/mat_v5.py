"""MATLAB files before v7.3, of which SciPy can only load whole variables.

Each variable is copied without its large matrices, and SciPy loads the copy. The large matrices
stay in the file and are read in parts. The layout is that of MathWorks' "MAT-File Format".
"""

import io
import math
import struct
import warnings
import zlib
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..wording import parsing, truncated

#: MATLAB's limit for one variable before v7.3. It bounds the time that opening a file takes.
MOST_UNPACKED_BYTES = 1 << 31
HEADER_BYTES = 128
#: A smaller matrix is loaded.
LARGE_BYTES = 1 << 16
_PACKED_BYTES, _PIECE_BYTES = 1 << 14, 1 << 20
#: The types of elements, and the classes of arrays.
_INT32, _UINT32, _MATRIX, _COMPRESSED, _UTF8 = 5, 6, 14, 15, 16
_NUMBERS = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_CELL, _STRUCT, _OBJECT, _CHAR, _NUMERIC_CLASSES = 1, 2, 3, 4, range(6, 16)
_COMPLEX = 0x800


class Fault(NamedTuple):
    error: InputError
    size_bytes: int


class _Cursor:
    """A place in the bytes of one variable, which may have to be unpacked."""

    def __init__(self, path: Path, start: int, *, is_packed: bool) -> None:
        self._path, self._start = path, start
        self._unpacker = zlib.decompressobj() if is_packed else None
        self._used_bytes = self.position = 0
        #: Spares opening the file for each of a struct's many small elements.
        self._ahead = memoryview(b"")

    def read(self, count: int) -> bytes:
        self.position += count
        if count <= len(self._ahead):
            piece, self._ahead = self._ahead[:count], self._ahead[count:]
            return bytes(piece)
        found = bytearray(self._ahead)
        with self._path.open("rb") as file:
            while len(found) < count:
                file.seek(self._start + self._used_bytes)
                most = max(_PACKED_BYTES, count - len(found))
                stored = file.read(_PACKED_BYTES if self._unpacker else most)
                more = self._unpacked(stored, most)
                if not more and (not stored or (self._unpacker and self._unpacker.eof)):
                    raise OSError("a variable ends early")
                found += more
        self._ahead = memoryview(found[count:])
        return bytes(memoryview(found)[:count])

    def _unpacked(self, stored: bytes, most: int) -> bytes:
        if self._unpacker is None:
            self._used_bytes += len(stored)
            return stored
        piece = self._unpacker.decompress(stored, most)
        self._used_bytes += len(stored) - len(self._unpacker.unconsumed_tail)
        return piece

    def move_to(self, position: int) -> None:
        if self._unpacker is None:
            self._used_bytes, self.position, self._ahead = position, position, memoryview(b"")
        while self.position < position:
            self.read(min(_PIECE_BYTES, position - self.position))

    def verify(self, stop: int) -> None:
        """Unpacks up to the variable's end in the file, where a wrong checksum raises."""
        if self._unpacker is None:
            return
        with self._path.open("rb") as file:
            file.seek(at := self._start + self._used_bytes)
            rest = b"" if self._unpacker.eof else file.read(max(0, min(stop - at, _PACKED_BYTES)))
        if self._unpacked(rest, _PIECE_BYTES) or len(self._ahead):
            raise ValueError("a variable unpacks to more than its size")

    def fork(self) -> "_Cursor":
        twin = copy(self)
        twin._unpacker = self._unpacker and self._unpacker.copy()
        return twin


@dataclass
class LargeMatrix:
    """Gives slices as an array does. Unpacking resumes where an earlier slice ended."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    origin: _Cursor
    _cursors: dict[int, _Cursor] = field(default_factory=dict)

    def __getitem__(self, index: tuple[Any, ...]) -> NDArray[Any]:
        height, width = self.shape[:2]
        rows, columns = range(height)[index[0]], range(width)[index[1]]
        first = index[2] * height * width if len(index) > 2 else 0
        block = np.empty((len(columns), len(rows)), self.dtype)
        if height > width:
            for at, column in enumerate(columns):
                block[at] = self._values(first + column * height + rows.start, len(rows))
            return block.T
        step = max(1, _PIECE_BYTES // (height * self.dtype.itemsize))
        for at in range(0, len(columns), step):
            count = min(step, len(columns) - at)
            whole = self._values(first + columns[at] * height, count * height)
            block[at : at + count] = whole.reshape(count, height)[:, index[0]]
        return block.T

    def _values(self, first: int, count: int) -> NDArray[Any]:
        position = self.origin.position + first * self.dtype.itemsize
        cursor = self._cursors.pop(position, None)
        if cursor is None:
            nearest = max((at for at in self._cursors if at < position), default=-1)
            cursor = self._cursors.get(nearest, self.origin).fork()
            cursor.move_to(position)
        values = np.frombuffer(cursor.read(count * self.dtype.itemsize), self.dtype)
        self._cursors[cursor.position] = cursor
        return values


@dataclass
class Loaded:
    values: dict[str, Any] = field(default_factory=dict)
    #: Each large matrix, by the text that stands for it among the values.
    large: dict[str, LargeMatrix] = field(default_factory=dict)
    faults: dict[str, Fault] = field(default_factory=dict)


class _Stored(NamedTuple):
    start: int
    stop: int
    is_packed: bool
    unpacked_bytes: int


def load_v5(path: Path, head: bytes) -> Loaded:
    order = {b"IM": "<", b"MI": ">"}.get(head[126:])
    stored = _stored_variables(path, order) if order else []
    size_bytes = path.stat().st_size
    unpacked_bytes = sum(each.unpacked_bytes for each in stored) if order else size_bytes
    if unpacked_bytes > MOST_UNPACKED_BYTES:
        raise InputError(
            f"{path} unpacks to {unpacked_bytes / 2**30:.1f} GiB, and the most for its version "
            f"is {MOST_UNPACKED_BYTES >> 30} GiB. Save it with -v7.3"
        )
    if order is None:
        return Loaded(_scipy_values(str(path)))
    loaded = Loaded()
    for number, each in enumerate(stored, 1):
        try:
            if each.stop > size_bytes:
                raise truncated(path, "its last variable is cut")
            cursor = _Cursor(path.absolute(), each.start, is_packed=each.is_packed)
            with parsing(path, "MATLAB"):
                slim = _slim_element(cursor, order, loaded.large)
                cursor.verify(each.stop)
                loaded.values |= _scipy_values(io.BytesIO(head + slim))
        except InputError as error:
            loaded.faults[f"variable {number}"] = Fault(InputError(str(error)), each.unpacked_bytes)
    return loaded


def _scipy_values(source: Any) -> dict[str, Any]:  # noqa: ANN401
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):
        values = loadmat(source, appendmat=False)
    return {name: value for name, value in values.items() if not name.startswith("__")}


def _stored_variables(path: Path, order: str) -> list[_Stored]:
    """Where each variable lies and its unpacked size, from its tag alone."""
    stored: list[_Stored] = []
    position, size = HEADER_BYTES, path.stat().st_size
    with path.open("rb") as file:
        while position < size:
            file.seek(position)
            kind, length = struct.unpack(f"{order}II", file.read(8).ljust(8, b"\xff"))
            stop, is_packed = position + 8 + length, kind == _COMPRESSED
            if kind not in (_MATRIX, _COMPRESSED):
                return [*stored, _Stored(position, size + 1, False, size - position)]
            if is_packed:
                with suppress(zlib.error, struct.error):
                    tag = zlib.decompressobj().decompress(file.read(min(length, 4096)), 8)
                    _, length = struct.unpack(f"{order}II", tag)
            stored.append(_Stored(position + 8 * is_packed, stop, is_packed, length))
            position = stop
    return stored


def _slim_element(cursor: _Cursor, order: str, large: dict[str, LargeMatrix]) -> bytes:
    """The next element, with a text in place of each large matrix."""
    tag = cursor.read(8)
    kind, length = struct.unpack(f"{order}II", tag)
    if kind >> 16:  # A tag holds up to four bytes itself.
        return tag
    if kind != _MATRIX or length < LARGE_BYTES:
        return tag + cursor.read(length + -length % 8)
    stop = cursor.position + length
    flags = _slim_element(cursor, order, large)
    (bits,) = struct.unpack(f"{order}I", flags[8:12])
    if bits & 0xFF in (_CELL, _STRUCT, _OBJECT):
        parts = [flags]
        while cursor.position < stop:
            parts.append(_slim_element(cursor, order, large))
        return _element(order, _MATRIX, b"".join(parts))
    sizes, name = _slim_element(cursor, order, large), _slim_element(cursor, order, large)
    text = ""  # What is large and no real matrix, such as a sparse one, is no signal either.
    if bits & 0xFF in _NUMERIC_CLASSES and not bits & _COMPLEX:
        shape = tuple(np.frombuffer(sizes[8:], f"{order}i4").tolist())
        shape = shape[: struct.unpack(f"{order}I", sizes[4:8])[0] // 4]
        kind, length = struct.unpack(f"{order}II", cursor.read(8))
        dtype = np.dtype(order + _NUMBERS[kind])
        if length != math.prod(shape) * dtype.itemsize or min(shape) < 1:
            raise ValueError("a matrix does not fit its size")
        text = f"\x01matrix {len(large)}"
        large[text] = LargeMatrix(shape, dtype, cursor.fork())
    cursor.move_to(stop)
    parts = [
        _element(order, _UINT32, struct.pack(f"{order}II", _CHAR, 0)),
        _element(order, _INT32, struct.pack(f"{order}ii", 1, len(text))),
        name,
        _element(order, _UTF8, text.encode()),
    ]
    return _element(order, _MATRIX, b"".join(parts))


def _element(order: str, kind: int, content: bytes) -> bytes:
    return struct.pack(f"{order}II", kind, len(content)) + content + bytes(-len(content) % 8)
