"""The fields of a struct and the members of an enumeration, which name the bits of a signal."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from amaranth.hdl import Format, Signal, Value, _ast


class Enumeration(NamedTuple):
    name: str
    members: Mapping[int, str]


class Field(NamedTuple):
    #: The names that lead to the field, joined by underscores. The whole signal has no name.
    name: str
    start: int
    stop: int
    enumeration: Enumeration | None


def fields_of(signal: Signal) -> list[Field]:
    """The whole signal and all its named fields, the smallest first."""
    found = [each for each in _fields(signal, signal._format, "") if each.stop > each.start]
    return sorted(found, key=lambda each: (each.stop - each.start, -len(each.name)))


def bit_range(value: Value) -> tuple[Value, int, int]:
    """What `value` is a plain slice of, and which bits of that."""
    start, width = 0, len(value)
    while True:
        if isinstance(value, _ast.Slice):
            value, start = value.value, start + value.start
        elif isinstance(value, _ast.Operator) and value.operator in ("s", "u"):
            value = value.operands[0]
        else:
            return value, start, start + width


def _fields(signal: Signal, shown: object, name: str, is_listed: bool = True) -> Iterator[Field]:
    if isinstance(shown, Format):
        values = [chunk[0] for chunk in shown._chunks if not isinstance(chunk, str)]
    else:
        values = [shown._value]  # type: ignore[attr-defined]
    whole, start, stop = bit_range(values[0]) if len(values) == 1 else (None, 0, 0)
    if whole is not signal:
        return
    enumeration = None
    if isinstance(shown, Format.Enum):
        enumeration = Enumeration(shown._name.rpartition(".")[2], shown._variants)
    if is_listed:
        yield Field(name, start, stop, enumeration)
    if isinstance(shown, Format.Struct):
        for part, inner in shown._fields.items():
            yield from _fields(signal, inner, f"{name}_{part}".lstrip("_"))
    elif isinstance(shown, Format.Array):
        # An element reads well enough as a range of bits, but the fields within it need names.
        for index, inner in enumerate(shown._fields):
            yield from _fields(signal, inner, f"{name}_{index}".lstrip("_"), is_listed=False)
