"""Flattens the modules of a syntax tree into one circuit."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Generic, TypeVar

from .graph import Block, Circuit, Edge, Memory, Register, UntranslatableError, ones
from .processes import Process, Values, Variable
from .tree import Item, Tree, assignments_in, members, number_of, only, unknown
from .vectors import Vector, Vectors, word_spans

_Result = TypeVar("_Result")
_LEVELS_AFTER = {"POS": (1,), "NEG": (0,), "BOTH": (0, 1)}


def circuit_of(tree: Tree, shown: Iterable[str]) -> Circuit:
    """`shown` names the top's variables and memories that are reached from outside, like ports."""
    graph, circuit = Vectors(), Circuit()
    top = _Instance(tree, graph, tree.top, ())
    declared = {item["name"]: item for item in members(tree.top["stmtsp"]) if item["type"] == "VAR"}
    for name, item in declared.items():
        if item.get("direction") == "INPUT":
            circuit.inputs[name] = list(top.store(top.variables[item["addr"]]))
    top.add_clocked_logic(circuit)
    ports = (name for name, item in declared.items() if item.get("direction") == "OUTPUT")
    for name in (*ports, *shown):
        if variable := top.variables.get(declared[name]["addr"]):
            words = enumerate(graph.words(variable.read(graph, 0, variable.width)))
            watches = (graph.node("watch", w.width, w, detail=(name, n)) for n, w in words)
            circuit.outputs[name] = list(watches)
        else:
            circuit.shared_memories[name] = top.memories[declared[name]["addr"]]
    return circuit


class _Once(Generic[_Result]):
    """Logic that is worked out when it is first read."""

    def __init__(self, name: str, work: Callable[[], _Result]) -> None:
        self._name, self._work = name, work
        self._has_begun = False
        self._result: _Result | None = None

    def __call__(self) -> _Result:
        if self._result is None:
            if self._has_begun:
                raise UntranslatableError(f"{self._name} is in a combinational loop")
            self._has_begun = True
            self._result = self._work()
        return self._result


class _Instance:
    def __init__(self, tree: Tree, graph: Vectors, module: Item, path: Block) -> None:
        self._tree, self._graph, self._path = tree, graph, path
        items = list(members(module["stmtsp"]))
        declared = [each for each in items if each["type"] == "VAR"]
        is_a_ram = any(map(tree.depth, declared)) and all(each["type"] != "CELL" for each in items)
        #: A RAM's ports change whenever the logic round it does, so the two are one block.
        self.block = path[:-1] if is_a_ram else path
        self.variables: dict[str, Variable] = {}
        self.memories: dict[str, Memory] = {}
        self._parts: list[_Instance] = []
        self._clocked: list[Item] = []
        for item in declared:
            self._declare(item)
        for item in items:
            self._add(item)

    def _declare(self, item: Item) -> None:
        name, width = ".".join((*self._path, item["name"])), self._tree.width(item)
        if depth := self._tree.depth(item):
            self.memories[item["addr"]] = Memory(name, width, depth, self.block)
        else:
            value = number_of(only(item, "valuep")) if item["valuep"] else None
            self.variables[item["addr"]] = Variable(name, width, value)

    def _add(self, item: Item) -> None:
        match item["type"]:
            case "VAR":
                pass
            case "CELL" if not item["rangep"]:
                self._add_part(item)
            case "INITIAL" | "INITIALSTATIC":
                for each in item["stmtsp"]:
                    if each["type"] != "ASSIGN" or only(each, "lhsp")["type"] != "VARREF":
                        raise unknown(each)
                    target = self.variables[only(each, "lhsp")["varp"]]
                    target.initial = number_of(only(each, "rhsp"))
            case "ALWAYS" if item["keyword"] == "cont_assign" or _is_a_quiet_wire(item):
                for each in item["stmtsp"]:
                    self._drive(only(each, "lhsp"), partial(self._value, only(each, "rhsp")))
            case "ALWAYS" if item["sentreep"]:
                self._clocked.append(item)
                for variable in self._targets(item):
                    self.store(variable)
            case "ALWAYS":
                values = _Once(f"the block at {item['loc']}", partial(self._values_after, item))
                for variable in self._targets(item):
                    _connect(variable, 0, variable.width, lambda each=variable: values()[each])  # type: ignore[misc]
            case _:
                raise unknown(item)

    def _add_part(self, cell: Item) -> None:
        module = self._tree.modules[cell["modp"]]
        part = _Instance(self._tree, self._graph, module, (*self._path, cell["name"]))
        self._parts.append(part)
        directions = {each["addr"]: each.get("direction") for each in module["stmtsp"]}
        for pin in (each for each in cell["pinsp"] if each["exprp"]):
            port, outside = part.variables[pin["modVarp"]], only(pin, "exprp")
            if directions[pin["modVarp"]] == "OUTPUT" and self._tree.width(outside) == port.width:
                self._drive(outside, partial(port.read, self._graph, 0, port.width))
            elif directions[pin["modVarp"]] == "INPUT" and self._tree.width(outside) == port.width:
                _connect(port, 0, port.width, partial(self._value, outside))
            else:
                raise unknown(pin)

    def _drive(self, target: Item, value: Callable[[], Vector], first: int = 0) -> None:
        """Drives `target` with the bits of `value` from bit `first` on."""
        if target["type"] == "CONCAT":
            low_part, once = only(target, "rhsp"), _Once(target["loc"], value)
            self._drive(low_part, once, first)
            self._drive(only(target, "lhsp"), once, first + self._tree.width(low_part))
            return
        low, width = 0, self._tree.width(target)
        if target["type"] == "SEL":
            target, low = only(target, "fromp"), number_of(only(target, "lsbp"))
        if target["type"] != "VARREF":
            raise unknown(target)
        variable = self.variables[target["varp"]]
        _connect(variable, low, width, lambda: self._graph.select(value(), first, width))

    def _targets(self, process: Item) -> list[Variable]:
        def references(target: Item) -> Iterator[str]:
            if target["type"] == "VARREF":
                yield target["varp"]
            for field in ("fromp", "lhsp", "rhsp"):
                for inner in target.get(field, []):
                    yield from references(inner)

        targets = (only(each, "lhsp") for each in assignments_in(process["stmtsp"]))
        addresses = dict.fromkeys(address for each in targets for address in references(each))
        return [self.variables[each] for each in addresses if each in self.variables]

    def store(self, variable: Variable) -> Vector:
        with self._process():
            words = tuple(
                self._graph.node("stored", bits, detail=(variable, low))
                for low, bits in word_spans(variable.width)
            )
        _connect(variable, 0, variable.width, lambda: words)
        return words

    @contextmanager
    def _process(self, *, is_clocked: bool = False) -> Iterator[Process]:
        outer, self._graph.block = self._graph.block, self.block
        yield Process(self._tree, self._graph, self, is_clocked=is_clocked)
        self._graph.block = outer

    def _value(self, expression: Item) -> Vector:
        with self._process() as process:
            return process.value(expression)

    def _values_after(self, item: Item) -> Values:
        with self._process() as process:
            process.run(item["stmtsp"])
            return process.values

    def add_clocked_logic(self, circuit: Circuit) -> None:
        for item in self._clocked:
            with self._process(is_clocked=True) as process:
                edges = frozenset(self._edges(item))
                process.run(item["stmtsp"])
                for variable, value in process.values.items():
                    for each in self._registers(variable, value, edges):
                        circuit.registers[each.stored] = each
            for memory, write in process.writes:
                if memory.writes and memory.edges != edges:
                    raise UntranslatableError(f"{memory.name} is written on two clocks")
                memory.edges = edges
                memory.writes.append(write)
        for part in self._parts:
            part.add_clocked_logic(circuit)

    def _registers(
        self, variable: Variable, value: Vector, edges: frozenset[Edge]
    ) -> Iterator[Register]:
        stored, start = variable.read(self._graph, 0, variable.width), variable.initial
        words = zip(word_spans(variable.width), stored, self._graph.words(value), strict=True)
        for (low, bits), old, new in words:
            yield Register(old, new, edges, None if start is None else start >> low & ones(bits))

    def _edges(self, process: Item) -> Iterator[Edge]:
        for sense in only(process, "sentreep")["sensesp"]:
            if sense["edgeType"] not in _LEVELS_AFTER or sense["condp"]:
                raise unknown(sense)
            bit = self._graph.select(self._value(only(sense, "sensp")), 0, 1)
            watch = self._graph.node("watch", 1, *bit)
            yield from (Edge(watch, level) for level in _LEVELS_AFTER[sense["edgeType"]])


def _is_a_quiet_wire(process: Item) -> bool:
    """Whether the process has the form `always @(i) o <= i`."""
    senses = [sense for each in process["sentreep"] for sense in each["sensesp"]]
    match senses, process["stmtsp"]:
        case [{"edgeType": "CHANGED", "sensp": [{"varp": sensed}]}], [{"rhsp": [{"varp": read}]}]:
            return bool(sensed == read)
    return False


def _connect(variable: Variable, low: int, width: int, value: Callable[[], Vector]) -> None:
    if any(start < low + width and low < start + bits for start, bits, _ in variable.drivers):
        raise UntranslatableError(f"{variable.name} has two drivers")
    variable.drivers.append((low, width, _Once(variable.name, value)))
