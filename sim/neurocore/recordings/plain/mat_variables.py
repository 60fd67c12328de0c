"""The variables of a .mat file of either kind, as one flat table: `EEG.data`, `data.trial{2}`."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

import numpy as np

from ..pauses import filled_length
from ..wording import parsing
from .mat_v5 import HEADER_BYTES, Fault, load_v5

#: Deeper structs and further entries are not searched for signals.
MOST_DEPTH, MOST_ENTRIES = 4, 20_000
_LONGEST_TEXT = 1 << 16
#: Fields with an entry per event or the like, which would use up MOST_ENTRIES.
_BOOKKEEPING = ("urevent", "epoch", "urchanlocs", "cfg", "#refs#", "#subsystem#")
_POSITIONS = re.compile(r"chanlocs(\{\d+\})?\.(?!labels|type)")
#: EEGLAB's type of a boundary event, where the types are numbers.
_BOUNDARY_CODE = -99

Entries = Iterator[tuple[str, Any]]


@dataclass
class Variables:
    #: Arrays, large matrices in the file, or HDF5 data sets, which have MATLAB's axes in reverse.
    arrays: dict[str, Any] = field(default_factory=dict)
    scalars: dict[str, float] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    #: The structs of events as they are stored, and the variables that cannot be read.
    events: dict[str, Any] = field(default_factory=dict)
    faults: dict[str, Fault] = field(default_factory=dict)
    reversed_axes: bool = False

    def size(self, name: str) -> int:
        """The number of values, which for an unreadable variable is a guess."""
        if name in self.faults:
            return self.faults[name].size_bytes // 8 + 1
        return math.prod(self.arrays[name].shape) if name in self.arrays else 0

    def shape(self, name: str) -> tuple[int, ...]:
        """The array's shape as MATLAB shows it."""
        shape = tuple(self.arrays[name].shape)
        return shape[::-1] if self.reversed_axes else shape


def is_matlab_file(path: Path) -> bool:
    """Whether the content is that of a MATLAB file of version 5 or later, whatever the suffix."""
    try:
        with path.open("rb") as file:
            head = file.read(HEADER_BYTES)
    except OSError:
        return False
    return head.startswith((b"MATLAB ", b"\x89HDF")) or head[124:] in (b"\0\1IM", b"\1\0MI")


def read_variables(path: Path) -> Variables:
    import h5py

    with path.open("rb") as file:
        head = file.read(HEADER_BYTES)
    with parsing(path, "MATLAB"):
        if head.startswith(b"MATLAB 7.3") or h5py.is_hdf5(path):
            variables = Variables(reversed_axes=True)
            # A lock would fail on read-only shares. The file closes with its last data set.
            root = h5py.File(path, "r", locking=False)
            leaves = _Search(variables, _hdf5_entries).leaves(_hdf5_entries(root, "") or ())
        else:
            loaded = load_v5(path, head)
            variables = Variables(faults=loaded.faults)
            found = _Search(variables, _v5_entries).leaves(loaded.values.items())
            leaves = ((n, loaded.large.get(v, v) if isinstance(v, str) else v) for n, v in found)
        for name, leaf in islice(leaves, MOST_ENTRIES):
            _add(variables, name, leaf)
    return variables


@dataclass
class _Search:
    variables: Variables
    entries_of: Callable[[Any, str], Entries | None]
    waiting: list[tuple[str, Any, int]] = field(default_factory=list)

    def leaves(self, top: Iterable[tuple[str, Any]]) -> Entries:
        """Cells and arrays of structs come last, the shortest first: a long one hides nothing."""
        for name, node in top:
            yield from self._below(name, node, 1, may_wait=True)
        for name, node, depth in sorted(self.waiting, key=lambda each: each[1].size):
            yield from self._below(name, node, depth, may_wait=False)

    def _below(self, name: str, node: Any, depth: int, *, may_wait: bool) -> Entries:  # noqa: ANN401
        key = name.rpartition(".")[2]
        if depth > MOST_DEPTH or key in _BOOKKEEPING or _POSITIONS.search(name):
            return
        if (entries := self.entries_of(node, name)) is None:
            yield name, node
        elif key == "event":
            self.variables.events[name] = node
        elif may_wait and (getattr(node, "size", 0) or 0) > 1 and node.dtype.kind in "OV":
            self.waiting.append((name, node, depth))
        else:
            for own_name, entry in entries:
                own_depth = depth + (not isinstance(entry, str))
                yield from self._below(own_name, entry, own_depth, may_wait=may_wait)


def event_gaps(variables: Variables, scope: str) -> list[tuple[int, int]]:
    """The samples that EEGLAB's events mark as filler. A joint is a gap of no length."""
    events: Any = variables.events.get(f"{scope}event")
    if variables.reversed_axes:
        names = set(events) if hasattr(events, "keys") else set()
    else:
        names = set(events.dtype.names or ()) if isinstance(events, np.ndarray) else set()
    if not {"type", "latency"} <= names:
        return []
    entries_of = _hdf5_entries if variables.reversed_axes else _v5_entries

    def values(name: str) -> Iterable[Any]:
        return _hdf5_field(events[name]) if variables.reversed_axes else events[name].flat

    def number(value: Any) -> float:  # noqa: ANN401
        is_number = value is not None and entries_of(value, "") is None
        return float(np.ravel(value[()])[0]) if is_number else math.nan

    durations = chain(values("duration") if "duration" in names else (), repeat(None))
    gaps = []
    for kind, latency, duration in zip(values("type"), values("latency"), durations, strict=False):
        mark = "".join(str(text) for _, text in entries_of(kind, "") or ())
        mark = "boundary" if number(kind) == _BOUNDARY_CODE else mark
        if filled_length(mark, 0) is not None and math.isfinite(at := number(latency)):
            # Latencies count from 1, and a boundary lies half-way between two samples.
            first = math.ceil(at - 1e-6) - 1
            filled = filled_length(mark, float(np.nan_to_num(number(duration), posinf=0)))
            gaps.append((first, first + max(0, round(filled or 0))))
    return gaps


def _add(variables: Variables, name: str, leaf: Any) -> None:  # noqa: ANN401
    if isinstance(leaf, str):
        # The texts in a cell or a struct array, such as labels, make one list.
        parts = (part.partition("{")[0] for part in name.split("."))
        variables.texts.setdefault(".".join(parts), []).append(leaf.strip())
    elif leaf.dtype.kind in "iuf" and math.prod(leaf.shape) == 1:
        variables.scalars[name] = float(np.ravel(leaf[()])[0])
    elif leaf.dtype.kind in "iuf" and math.prod(leaf.shape) > 1:
        variables.arrays[name] = leaf


def _v5_entries(value: Any, name: str) -> Entries | None:  # noqa: ANN401
    """What `value` holds, or None if it is a text or numbers."""
    if isinstance(value, str):
        return None
    if not isinstance(value, np.ndarray):
        return iter(())
    if not value.size:
        return iter([(name, "")])
    if value.dtype.kind == "U":
        return ((name, str(text)) for text in value.flat)
    numbered = enumerate(value.ravel("F"), 1) if value.dtype.kind in "OV" else None
    if numbered is None:
        return None
    if keys := value.dtype.names:
        own = ((name if value.size == 1 else f"{name}{{{n}}}", entry) for n, entry in numbered)
        return ((f"{struct_name}.{key}", entry[key]) for struct_name, entry in own for key in keys)
    return ((f"{name}{{{number}}}", entry) for number, entry in numbered)


def _hdf5_entries(node: Any, name: str) -> Entries | None:  # noqa: ANN401
    """What `node` holds, or None if it is a text or numbers."""
    import h5py

    if isinstance(node, str):
        return None
    # Of a string or a table, only handles are stored.
    if node is None or "MATLAB_sparse" in node.attrs or "MATLAB_object_decode" in node.attrs:
        return iter(())
    kind = node.attrs.get("MATLAB_class", b"")
    if isinstance(node, h5py.Group):
        return ((f"{name}.{key}".removeprefix("."), _hdf5_node(node, key)) for key in node)
    if not isinstance(node, h5py.Dataset) or node.shape is None or kind in (b"logical", "logical"):
        return iter(())
    if node.attrs.get("MATLAB_empty", 0):
        return iter([(name, "")])
    if h5py.check_ref_dtype(node.dtype):
        entries = _hdf5_field(node) if node.size <= MOST_ENTRIES else ()
        return ((f"{name}{{{number}}}", entry) for number, entry in enumerate(entries, 1))
    if kind in (b"char", "char"):
        rows = np.atleast_2d(node[()].T) if node.size <= _LONGEST_TEXT else ()
        return ((name, row.astype("<u2").tobytes().decode("utf-16-le", "replace")) for row in rows)
    return None


def _hdf5_field(node: Any) -> Iterator[Any]:  # noqa: ANN401
    """The entries of a cell or of a struct array's field. A single struct has no references."""
    import h5py

    if h5py.check_ref_dtype(node.dtype):
        yield from (_hdf5_node(node.file, reference) for reference in node[()].flat)
    else:
        yield node


def _hdf5_node(group: Any, key: object) -> Any:  # noqa: ANN401
    """None where a link or a reference leads nowhere."""
    try:
        return group[key]
    except (KeyError, ValueError):
        return None
