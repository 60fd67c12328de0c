"""Runs the statements of one process on symbols, which gives each variable's value as logic."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

from .expressions import Expressions
from .graph import Block, Memory, Node, UntranslatableError, Write
from .tree import Item, Tree, only, unknown
from .vectors import Vector, Vectors, width_of, word_spans


@dataclass(eq=False)
class Variable:
    name: str
    width: int
    initial: int | None = None
    #: The lowest bit and the width of each part that something drives, with the part's value.
    drivers: list[tuple[int, int, Callable[[], Vector]]] = field(default_factory=list)

    def read(self, graph: Vectors, low: int, width: int) -> Vector:
        """Works out only the drivers of these bits, so one part may depend on another."""
        value = graph.number((self.initial or 0) >> low, width)
        for start, bits, driver in self.drivers:
            first, stop = max(low, start), min(low + width, start + bits)
            if first < stop:
                part = graph.select(driver(), first - start, stop - first)
                value = graph.replaced(value, first - low, part)
        return value


class Scope(Protocol):
    """The variables and memories of one instance, by their addresses in the syntax tree."""

    block: Block
    variables: dict[str, Variable]
    memories: dict[str, Memory]


#: The value that a process has given each variable so far.
Values = dict[Variable, Vector]


class Process(Expressions):
    """In a clocked process, a variable that is not assigned keeps its value."""

    def __init__(self, tree: Tree, graph: Vectors, scope: Scope, *, is_clocked: bool) -> None:
        super().__init__(tree, graph)
        self._scope, self._is_clocked = scope, is_clocked
        self.values: Values = {}
        self.writes: list[tuple[Memory, Write]] = []
        #: For each variable, whether later statements see its new value at once.
        self._is_blocking: dict[Variable, bool] = {}
        self._reached = graph.constant(1, 1)

    def read(self, reference: Item, low: int, width: int) -> Vector:
        variable = self._scope.variables[reference["varp"]]
        if variable in self.values and self._is_blocking[variable]:
            return self.graph.select(self.values[variable], low, width)
        return variable.read(self.graph, low, width)

    def memory(self, reference: Item) -> Memory:
        if reference["type"] != "VARREF":
            raise unknown(reference)
        return self._scope.memories[reference["varp"]]

    def run(self, statements: Sequence[Item]) -> None:
        for each in statements:
            match each["type"]:
                case "BEGIN" if not each["declsp"]:
                    self.run(each["stmtsp"])
                case "ASSIGN" | "ASSIGNDLY" if not each["timingControlp"]:
                    is_blocking = each["type"] == "ASSIGN"
                    self._assign(only(each, "lhsp"), self.operand(each, "rhsp"), is_blocking)
                case "IF":
                    test = self.graph.any(self.operand(each, "condp"))
                    self._branch([(test, each["thensp"])], each["elsesp"])
                case "CASE":
                    self._case(each)
                case "LOOP" if each["stmtsp"][0]["type"] == "LOOPTEST" and not each["contsp"]:
                    self._loop(*each["stmtsp"])
                case _:
                    raise unknown(each)

    def _loop(self, test: Item, *body: Item) -> None:
        while goes_on := self.word(test, "condp").value:
            self.run(body)
        if goes_on is None:
            raise unknown(test)

    def _case(self, statement: Item) -> None:
        graph, tested = self.graph, self.operand(statement, "exprp")
        arms, default = [], []
        for arm in statement["itemsp"]:
            if matches := tuple(graph.equal(tested, self.value(each)) for each in arm["condsp"]):
                arms.append((graph.any(matches), arm["stmtsp"]))
            else:
                default = arm["stmtsp"]
        self._branch(arms, default)

    def _branch(self, arms: Sequence[tuple[Node, list[Item]]], otherwise: list[Item]) -> None:
        """The first arm whose test holds is taken."""
        graph, before, reached = self.graph, self.values, self._reached
        results, left = [], reached
        for test, statements in arms:
            self.values, self._reached = dict(before), graph.apply("and", 1, left, test)
            self.run(statements)
            results.append((test, self.values))
            left = graph.apply("and", 1, left, graph.inverse(test))
        self.values, self._reached = dict(before), left
        self.run(otherwise)
        self._reached = reached
        for test, taken in reversed(results):
            self.values = {
                each: self._merged(each, test, taken.get(each), self.values.get(each))
                for each in taken | self.values
            }

    def _merged(
        self, variable: Variable, test: Node, if_true: Vector | None, if_false: Vector | None
    ) -> Vector:
        graph = self.graph
        if self._is_clocked or (if_true and if_false):
            held = partial(variable.read, graph, 0, variable.width)
            return graph.chosen(test, if_true or held(), if_false or held())
        if self._reached.value != 1 or not if_true or variable.width != 1:
            raise UntranslatableError(f"{variable.name} is a latch, and not a clock gate's")
        return (graph.node("latch", 1, test, if_true[0]),)

    def _assign(self, target: Item, value: Vector, is_blocking: bool) -> None:
        graph = self.graph
        if target["type"] == "CONCAT":
            low_part, high_part = only(target, "rhsp"), only(target, "lhsp")
            low = self.tree.width(low_part)
            self._assign(low_part, graph.select(value, 0, low), is_blocking)
            self._assign(high_part, graph.select(value, low, width_of(value) - low), is_blocking)
            return
        first = graph.number(0, 1)
        if target["type"] == "SEL":
            target, first = only(target, "fromp"), self.operand(target, "lsbp")
        if target["type"] == "ARRAYSEL" and self._is_clocked:
            self._write(target, graph.word(first), value, is_blocking)
            return
        if target["type"] != "VARREF":
            raise unknown(target)
        variable = self._scope.variables[target["varp"]]
        if self._is_blocking.setdefault(variable, is_blocking) != is_blocking:
            raise UntranslatableError(f"{variable.name} has both kinds of assignment")
        if width_of(value) < variable.width:
            held = self.values.get(variable) or variable.read(graph, 0, variable.width)
            value = graph.placed(held, first, value)
        self.values[variable] = value

    def _write(self, word: Item, offset: Node, value: Vector, is_blocking: bool) -> None:
        graph, memory = self.graph, self.memory(only(word, "fromp"))
        if is_blocking:
            raise unknown(word)
        address, enable = self.word(word, "bitp"), self._reached
        if 1 << address.width > memory.depth:
            exists = graph.apply("less", 1, address, graph.constant(memory.depth))
            enable = graph.apply("and", 1, enable, exists)
        for (low, _), data in zip(word_spans(width_of(value)), graph.words(value), strict=True):
            self.writes.append((memory, Write(enable, address, self.plus(offset, low), data)))
