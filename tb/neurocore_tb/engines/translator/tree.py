"""Verilator's syntax tree, in which each expression has its width and each parameter its value."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from .graph import UntranslatableError

Item = Mapping[str, Any]
_NUMBER = re.compile(r"\d+'s?h([0-9a-f]+)")
_RANGE = re.compile(r"(\d+):0")
_DEPTH = re.compile(r"\[0:(\d+)\]")


class Tree:
    def __init__(self, root: Item) -> None:
        self.top: Item = root["modulesp"][0]
        self.modules = {each["addr"]: each for each in root["modulesp"]}
        self._types = {each["addr"]: each for each in root["miscsp"][0]["typesp"]}
        self._widths: dict[str, int] = {}

    def width(self, item: Item) -> int:
        """The width of an expression or a variable, or of one word of a memory."""
        if (address := item["dtypep"]) not in self._widths:
            own = self._types[address]
            word = self._types[own["refDTypep"]] if self.depth(item) else own
            is_bits = word.get("keyword") in ("logic", "bit", "integer")
            found = _RANGE.fullmatch(word.get("range", "0:0"))
            if not (is_bits and found):
                raise unknown(word)
            self._widths[address] = int(found[1]) + 1
        return self._widths[address]

    def depth(self, item: Item) -> int:
        """The number of words in a memory, and 0 for any other variable."""
        own = self._types[item["dtypep"]]
        if own["type"] != "UNPACKARRAYDTYPE":
            return 0
        if not (found := _DEPTH.fullmatch(own["declRange"])):
            raise unknown(own)
        return int(found[1]) + 1


def unknown(item: Item) -> UntranslatableError:
    return UntranslatableError(f"{item['type']} {item['name']} at {item['loc']}")


def number_of(constant: Item) -> int:
    if not (found := _NUMBER.fullmatch(constant["name"])):
        raise unknown(constant)
    return int(found[1], 16)


def only(item: Item, field: str) -> Item:
    children: list[Item] = item[field]
    (child,) = children
    return child


def members(items: list[Item]) -> Iterator[Item]:
    """A module's items, with those of its generate blocks."""
    for item in items:
        yield from members(item["itemsp"]) if item["type"] == "GENBLOCK" else [item]


def assignments_in(statements: list[Item]) -> Iterator[Item]:
    for each in statements:
        if "lhsp" in each:
            yield each
        for field in ("stmtsp", "thensp", "elsesp", "itemsp"):
            yield from assignments_in(each.get(field, []))
