"""The variables of a .mat file of either kind, as one flat table: `EEG.data`, `data.trial{2}`."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..wording import parsing, truncated

#: A file before v7.3 cannot be read in parts. This is MATLAB's limit for one variable in it.
MOST_UNPACKED_BYTES = 1 << 31
#: Deeper structs and further entries are not searched for signals.
MOST_DEPTH, MOST_ENTRIES = 4, 20_000
_LONGEST_TEXT = 1 << 16
_HEADER_BYTES, _COMPRESSED = 128, 15
#: Fields with an entry per event or the like, which would use up MOST_ENTRIES.
_BOOKKEEPING = ("event", "urevent", "epoch", "urchanlocs", "cfg", "#refs#", "#subsystem#")


@dataclass
class Variables:
    #: NumPy arrays, or HDF5 data sets. The latter have MATLAB's axes in reverse.
    arrays: dict[str, Any] = field(default_factory=dict)
    scalars: dict[str, float] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    reversed_axes: bool = False

    def shape(self, name: str) -> tuple[int, ...]:
        """The array's shape as MATLAB shows it."""
        shape = tuple(self.arrays[name].shape)
        return shape[::-1] if self.reversed_axes else shape


def read_variables(path: Path) -> Variables:
    import h5py

    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
    with parsing(path, "MATLAB"):
        if head.startswith(b"MATLAB 7.3") or h5py.is_hdf5(path):
            variables = Variables(reversed_axes=True)
            # A lock would fail on read-only shares. The file closes with its last data set.
            leaves = _hdf5_leaves(h5py.File(path, "r", locking=False), "", 0)
        else:
            variables = Variables()
            leaves = _v5_file_leaves(path, head)
        for _, (name, leaf) in zip(range(MOST_ENTRIES), leaves, strict=False):
            _add(variables, name.removeprefix("."), leaf)
    return variables


def _add(variables: Variables, name: str, leaf: Any) -> None:  # noqa: ANN401
    if isinstance(leaf, str):
        # The texts in a cell or a struct array, such as labels, make one list.
        parts = (part.partition("{")[0] for part in name.split("."))
        variables.texts.setdefault(".".join(parts), []).append(leaf.strip())
    elif leaf.dtype.kind in "iuf" and math.prod(leaf.shape) == 1:
        variables.scalars[name] = float(np.ravel(leaf[()])[0])
    elif leaf.dtype.kind in "iuf" and math.prod(leaf.shape) > 1:
        variables.arrays[name] = leaf


def _v5_file_leaves(path: Path, head: bytes) -> Iterator[tuple[str, Any]]:
    from scipy.io import loadmat

    order = {b"IM": "<", b"MI": ">"}.get(head[126:])
    unpacked_bytes = _unpacked_bytes(path, order) if order else path.stat().st_size
    if unpacked_bytes > MOST_UNPACKED_BYTES:
        raise InputError(
            f"{path} unpacks to {unpacked_bytes / 2**30:.1f} GiB, and the most for its version "
            f"is {MOST_UNPACKED_BYTES >> 30} GiB. Save it with -v7.3, which is read in parts"
        )
    with warnings.catch_warnings(action="ignore"):
        loaded = loadmat(str(path), appendmat=False)
    for name, value in loaded.items():
        if not name.startswith("__"):
            yield from _v5_leaves(value, name, 1)


def _unpacked_bytes(path: Path, order: str) -> int:
    """The total unpacked size, read from each variable's tag without unpacking the variable."""
    total, position, size = 0, _HEADER_BYTES, path.stat().st_size
    with path.open("rb") as file:
        while position < size:
            file.seek(position)
            kind, length = struct.unpack(f"{order}II", file.read(8))
            position += 8 + length
            if position > size:
                raise truncated(path, "its last variable is cut")
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(min(length, 4096)), 8)
                _, length = struct.unpack(f"{order}II", tag)
            total += length
    return total


def _v5_leaves(value: object, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, np.ndarray) or depth > MOST_DEPTH:
        return
    if value.dtype.kind == "U":
        yield from ((name, str(text)) for text in (value.flat if value.size else [""]))
    elif value.dtype.names:
        for number, entry in enumerate(value.ravel("F"), 1):
            own = name if value.size == 1 else f"{name}{{{number}}}"
            for key in value.dtype.names:
                if key not in _BOOKKEEPING:
                    yield from _v5_leaves(entry[key], f"{own}.{key}", depth + 1)
    elif value.dtype.kind == "O":
        for number, entry in enumerate(value.ravel("F"), 1):
            yield from _v5_leaves(entry, f"{name}{{{number}}}", depth + 1)
    else:
        yield name, value


def _hdf5_leaves(node: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:  # noqa: ANN401
    import h5py

    if node is None or depth > MOST_DEPTH or "MATLAB_sparse" in node.attrs:
        return
    if "MATLAB_object_decode" in node.attrs:  # A string or a table: only handles are stored.
        return
    kind = node.attrs.get("MATLAB_class", b"")
    if isinstance(node, h5py.Group):
        for key in node:
            if key not in _BOOKKEEPING:
                yield from _hdf5_leaves(node.get(key), f"{name}.{key}", depth + 1)
    elif node.attrs.get("MATLAB_empty", 0):
        yield name, ""
    elif h5py.check_ref_dtype(node.dtype):
        if node.size <= MOST_ENTRIES:
            for number, reference in enumerate(node[()].flat, 1):
                yield from _hdf5_leaves(node.file[reference], f"{name}{{{number}}}", depth + 1)
    elif kind in (b"char", "char"):
        if node.size <= _LONGEST_TEXT:
            for codes in np.atleast_2d(node[()].T):
                yield name, codes.astype("<u2").tobytes().decode("utf-16-le", "replace")
    elif kind not in (b"logical", "logical"):
        yield name, node
