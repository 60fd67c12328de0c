"""A circuit as a graph of operations on unsigned words of up to 64 bits."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

WORD_BITS = 64
#: The instance names that lead from the top module to a part of the circuit.
Block = tuple[str, ...]


class UntranslatableError(Exception):
    """The Verilog uses something that the translator does not know."""


def ones(width: int) -> int:
    return (1 << width) - 1


def _signed(word: int) -> int:
    return word - (word >> WORD_BITS - 1 << WORD_BITS)


def _shifted(word: int, distance: int) -> int:
    places = _signed(distance)
    return word >> places if places >= 0 else word << min(-places, WORD_BITS)


class Operation(NamedTuple):
    """The same function in C++ and in Python. model.h.j2 defines the helpers."""

    cpp: str
    fold: Callable[..., int]
    #: Whether the result can have bits above the node's width, which must then be cleared.
    spills: bool = False


OPERATIONS = {
    "and": Operation("({} & {})", lambda a, b: a & b),
    "or": Operation("({} | {})", lambda a, b: a | b),
    "xor": Operation("({} ^ {})", lambda a, b: a ^ b),
    "add": Operation("({} + {})", lambda a, b: a + b, spills=True),
    "subtract": Operation("({} - {})", lambda a, b: a - b, spills=True),
    "multiply": Operation("({} * {})", lambda a, b: a * b, spills=True),
    "remainder": Operation("remainder({}, {})", lambda a, b: a % b if b else 0),
    "equal": Operation("Word({} == {})", lambda a, b: int(a == b)),
    "less": Operation("Word({} < {})", lambda a, b: int(a < b)),
    "parity": Operation("Word(__builtin_parityll({}))", lambda a: a.bit_count() & 1),
    # Each bit of the result is the operand's one bit.
    "fill": Operation("(-{})", lambda a: -a, spills=True),
    # To the right, or to the left if the distance is negative as a whole word.
    "shift": Operation("shifted({}, {})", _shifted, spills=True),
    "choose": Operation("({} ? {} : {})", lambda test, a, b: a if test else b),
}


@dataclass(eq=False, slots=True)
class Node:
    """`kind` is one of `OPERATIONS`, or one of the kinds below.

    | Kind | Value |
    |---|---|
    | constant | `detail` |
    | stored | a word of an input or of a register |
    | slice | the operand's bits from bit `detail` on |
    | join | the operands side by side, lowest first |
    | read | bits of the `Memory` in `detail`, at an address and at an offset in that word |
    | latch | the second operand while the first is 1, and otherwise the value from before |
    | watch | the operand, which is an output or has edges that clock something |
    """

    kind: str
    width: int
    operands: tuple["Node", ...]
    detail: object
    block: Block
    #: A node's number is above those of its operands.
    number: int

    @property
    def value(self) -> int | None:
        return self.detail if self.kind == "constant" and isinstance(self.detail, int) else None

    @property
    def source(self) -> tuple["Node", int]:
        """The node that this one is a slice of, and the slice's lowest bit."""
        if self.kind == "slice" and isinstance(self.detail, int):
            return self.operands[0], self.detail
        return self, 0


class Edge(NamedTuple):
    watch: Node
    #: The level that follows the edge.
    level: int


class Register(NamedTuple):
    stored: Node
    next: Node
    edges: frozenset[Edge]
    #: None for a register that powers up at random.
    initial: int | None


class Write(NamedTuple):
    enable: Node
    address: Node
    offset: Node
    data: Node


@dataclass(eq=False)
class Memory:
    name: str
    width: int
    depth: int
    block: Block
    #: The later of two writes wins.
    writes: list[Write] = field(default_factory=list)
    edges: frozenset[Edge] = frozenset()


@dataclass
class Circuit:
    """Each port is a list of words, lowest first. The outputs' words are of the kind `watch`."""

    inputs: dict[str, list[Node]] = field(default_factory=dict)
    outputs: dict[str, list[Node]] = field(default_factory=dict)
    #: The memories that the simulator's user reads or fills.
    shared_memories: dict[str, Memory] = field(default_factory=dict)
    registers: dict[Node, Register] = field(default_factory=dict)


class Graph:
    """Makes nodes. Equal nodes are one node, and constant operands are worked out at once."""

    def __init__(self) -> None:
        #: The block that new nodes belong to.
        self.block: Block = ()
        self._nodes: dict[tuple[object, ...], Node] = {}

    def node(self, kind: str, width: int, *operands: Node, detail: object = None) -> Node:
        if width > WORD_BITS:
            raise UntranslatableError(f"`{kind}` is {width} bits wide")
        key = kind, width, operands, detail
        if key not in self._nodes:
            self._nodes[key] = Node(*key, self.block, len(self._nodes))
        return self._nodes[key]

    def constant(self, value: int, width: int = WORD_BITS) -> Node:
        return self.node("constant", width, detail=value & ones(width))

    def slice(self, node: Node, low: int, width: int) -> Node:
        if width == node.width:
            return node
        if node.value is not None:
            return self.constant(node.value >> low, width)
        if node.kind == "fill":
            return self.apply("fill", width, *node.operands)
        whole, first = node.source
        return self.node("slice", width, whole, detail=first + low)

    def apply(self, kind: str, width: int, *operands: Node) -> Node:
        values = [each.value for each in operands]
        if None not in values:
            return self.constant(OPERATIONS[kind].fold(*values), width)
        if kind == "xor" and width == 1 and any(each.kind == "parity" for each in operands):
            # One parity of many words is much cheaper than the parity of each.
            words = [each.operands[0] if each.kind == "parity" else each for each in operands]
            return self.apply("parity", 1, self.apply("xor", max(w.width for w in words), *words))
        shorter = self._without_operation(kind, width, operands, values)
        return shorter if shorter and shorter.width == width else self.node(kind, width, *operands)

    def inverse(self, node: Node) -> Node:
        return self.apply("xor", node.width, node, self.constant(-1, node.width))

    def _without_operation(
        self, kind: str, width: int, operands: tuple[Node, ...], values: list[int | None]
    ) -> Node | None:
        if kind == "fill":
            return operands[0]
        if kind == "choose" and (values[0] is not None or operands[1] is operands[2]):
            return operands[1 if values[0] else 2]
        neutral = {"and": ones(width), "or": 0, "xor": 0, "add": 0}.get(kind, -1)
        absorbing = {"and": 0, "or": ones(width), "multiply": 0}.get(kind, -1)
        if absorbing in values:
            return self.constant(absorbing, width)
        return operands[1 - values.index(neutral)] if neutral in values else None
