"""Turns the expressions of Verilator's syntax tree into vectors."""

from abc import ABC, abstractmethod

from .graph import Memory, Node
from .tree import Item, Tree, number_of, only, unknown
from .vectors import Vector, Vectors, width_of, word_spans

_BITWISE = {"AND": "and", "OR": "or", "XOR": "xor"}
_ARITHMETIC = {
    "ADD": "add", "SUB": "subtract", "MUL": "multiply", "MULS": "multiply", "MODDIV": "remainder",
}  # fmt: skip
#: Each comparison as `less`: whether the operands swap, and whether the result is inverted.
_ORDERS = {"LT": (False, False), "GT": (True, False), "GTE": (False, True), "LTE": (True, True)}


class Expressions(ABC):
    def __init__(self, tree: Tree, graph: Vectors) -> None:
        self.tree, self.graph = tree, graph

    @abstractmethod
    def read(self, reference: Item, low: int, width: int) -> Vector:
        """Some bits of a variable."""

    @abstractmethod
    def memory(self, reference: Item) -> Memory: ...

    def word(self, item: Item, field: str) -> Node:
        return self.graph.word(self.operand(item, field))

    def operand(self, item: Item, field: str) -> Vector:
        return self.value(only(item, field))

    def value(self, item: Item) -> Vector:
        graph, width = self.graph, self.tree.width(item)
        match item["type"]:
            case "CONST":
                return graph.number(number_of(item), width)
            case "VARREF" | "ARRAYSEL":
                return self._selected(item, graph.number(0, 1), width)
            case "SEL":
                return self._selected(only(item, "fromp"), self.operand(item, "lsbp"), width)
            case "REPLICATE":
                part = self.operand(item, "srcp")
                if width_of(part) == 1:
                    return graph.filled(part[0], width)
                return graph.joined(part * (width // width_of(part)))
            case "COND":
                arms = self.operand(item, "thenp"), self.operand(item, "elsep")
                return graph.chosen(graph.any(self.operand(item, "condp")), *arms)
        if "lhsp" not in item:
            raise unknown(item)
        left = self.operand(item, "lhsp")
        if "rhsp" in item:
            result = self._binary(item, left, self.operand(item, "rhsp"), width)
        else:
            result = self._unary(item, left, width)
        if width_of(result) != width:
            raise unknown(item)
        return result

    def _selected(self, item: Item, low: Vector, width: int) -> Vector:
        graph, offset = self.graph, self.graph.word(low)
        if item["type"] == "ARRAYSEL":
            memory, address = self.memory(only(item, "fromp")), self.word(item, "bitp")
            return tuple(
                graph.node("read", bits, address, self.plus(offset, first), detail=memory)
                for first, bits in word_spans(width)
            )
        if item["type"] == "VARREF" and offset.value is not None:
            return self.read(item, offset.value, width)
        return graph.shifted(self.value(item), low, width, to_left=False)

    def plus(self, offset: Node, bits: int) -> Node:
        """A sum that cannot wrap."""
        constant = self.graph.constant(bits)
        return self.graph.apply("add", constant.width, offset, constant)

    def _unary(self, item: Item, operand: Vector, width: int) -> Vector:
        graph = self.graph
        match item["type"]:
            case "NOT":
                return graph.inverted(operand)
            case "NEGATE":
                return graph.arithmetic("subtract", graph.number(0, width), operand)
            case "EXTEND":
                return graph.select(operand, 0, width)
            case "EXTENDS":
                return (*operand, *graph.filled(graph.sign(operand), width - width_of(operand)))
            case "REDOR":
                return (graph.any(operand),)
            case "REDAND":
                return (graph.equal(operand, graph.number(-1, width_of(operand))),)
            case "REDXOR":
                return (graph.parity(operand),)
        raise unknown(item)

    def _binary(self, item: Item, left: Vector, right: Vector, width: int) -> Vector:
        graph, kind = self.graph, item["type"]
        match kind:
            case "CONCAT":
                return graph.joined([*right, *left])
            case "SHIFTL" | "SHIFTR":
                return graph.shifted(left, right, width, to_left=kind == "SHIFTL")
            case "SHIFTRS":
                return graph.shifted_with_sign(left, right)
            case _ if width_of(left) != width_of(right):
                raise unknown(item)
            case "EQ":
                return (graph.equal(left, right),)
            case "NEQ":
                return (graph.inverse(graph.equal(left, right)),)
        if kind in _BITWISE:
            return graph.bitwise(_BITWISE[kind], left, right)
        if kind in _ARITHMETIC:
            return graph.arithmetic(_ARITHMETIC[kind], left, right)
        if order := _ORDERS.get(kind.removesuffix("S")):
            swaps, inverts = order
            sides = (right, left) if swaps else (left, right)
            is_less = graph.less(*sides, is_signed=kind.endswith("S"))
            return (graph.inverse(is_less) if inverts else is_less,)
        raise unknown(item)
