"""Divides a circuit into parts, each of which is worked out only after an operand has changed.

Small parts skip more, and large parts spend less on finding out what has changed. So a node joins
its readers' part where it can, and only a value that leaves a part is stored and compared.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from .graph import Block, Circuit, Edge, Memory, Node, Register, UntranslatableError, ones


@dataclass(eq=False)
class Part:
    """A clocked part has `edges`, and runs only at these. Any other part runs at once."""

    block: Block
    edges: frozenset[Edge] = frozenset()
    #: Each node stands before its operands.
    nodes: list[Node] = field(default_factory=list)
    registers: list[Register] = field(default_factory=list)
    memories: list[Memory] = field(default_factory=list)

    @property
    def results(self) -> Iterator[Node]:
        """What a clocked part stores."""
        yield from (each.next for each in self.registers)
        yield from (node for each in self.memories for write in each.writes for node in write)


class Division:
    """Logic that reaches no output is left out."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.nodes, self.memories = _what_outputs_need(circuit)
        #: For each node or memory, the parts that read it, and the bits that each of them reads.
        self.readers: dict[Node | Memory, dict[Part, int]] = defaultdict(dict)
        self._clocked: dict[object, Part] = {}
        self._add_clocked_parts()
        self.clocked = list(self._clocked.values())
        #: For each one-bit input, the part that holds all logic behind it, such as the clock gates.
        self.behind: dict[Node, Part] = {}
        self._fixed = self._logic_behind_single_inputs()
        self._parts: dict[object, Part] = dict(self.behind)  # type: ignore[arg-type]
        for node in reversed(self.nodes):
            if node.kind not in ("constant", "stored", "slice"):
                self._place(node, self._fixed.get(node) or self._part_for(node))
        #: Each part stands before the parts that read it.
        self.combinational = list(self._parts.values())[::-1]

    def _add_clocked_parts(self) -> None:
        def part(block: Block, edges: frozenset[Edge]) -> Part:
            return self._clocked.setdefault((block, edges), Part(block, edges))

        for register in filter(None, map(self.circuit.registers.get, self.nodes)):
            part(register.stored.block, register.edges).registers.append(register)
        for memory in (each for each in self.memories if each.writes):
            part(memory.block, memory.edges).memories.append(memory)
        for each in self._clocked.values():
            for node in each.results:
                self._note_reader(node, each)

    def _logic_behind_single_inputs(self) -> dict[Node, Part]:
        for first, *_ in self.circuit.inputs.values():
            if first.width == 1:
                self.behind[first] = Part(())
        parts = dict(self.behind)
        for node in self.nodes:
            if found := {parts[each] for each in node.operands if each in parts}:
                if len(found) > 1:
                    raise UntranslatableError(f"logic in {'.'.join(node.block)} joins two clocks")
                parts[node] = found.pop()
        return parts

    def _part_for(self, node: Node) -> Part:
        """A node only ever joins a part whose readers were made earlier, so no loop can form."""
        readers = frozenset(self.readers[node])
        key: object = readers, node.block
        if node.kind in ("watch", "latch"):
            key = node
        elif len(readers) == 1 and self._may_join(node, *readers):
            return next(iter(readers))
        return self._parts.setdefault(key, Part(node.block))

    def _place(self, node: Node, part: Part) -> None:
        part.nodes.append(node)
        for operand in node.operands:
            self._note_reader(operand, part)
        if isinstance(node.detail, Memory):
            self.readers[node.detail][part] = -1

    def _note_reader(self, node: Node, part: Part) -> None:
        whole, low = node.source
        self.readers[whole][part] = self.readers[whole].get(part, 0) | ones(node.width) << low

    def _may_join(self, node: Node, part: Part) -> bool:
        if part in self.behind.values():
            return False
        if isinstance(node.detail, Memory) and part.edges:
            # Another clocked part might run after the write, and so read the new word.
            return node.detail in part.memories
        # A flag from another block, such as a timer's end, changes less often than its operands.
        return node.block == part.block or node.width > 1 or node.kind == "join"


def _what_outputs_need(circuit: Circuit) -> tuple[list[Node], list[Memory]]:
    """Each node stands after its operands."""
    found: dict[Node | Memory, None] = {}
    waiting: list[Node | Memory] = [word for port in circuit.outputs.values() for word in port]
    waiting += circuit.shared_memories.values()
    while waiting:
        if (item := waiting.pop()) in found:
            continue
        found[item] = None
        if isinstance(item, Memory):
            waiting += (node for write in item.writes for node in write)
            waiting += (edge.watch for edge in item.edges)
        elif register := circuit.registers.get(item):
            waiting += (register.next, *(edge.watch for edge in register.edges))
        else:
            waiting += [*item.operands, *[item.detail] * isinstance(item.detail, Memory)]  # type: ignore[list-item]
    nodes = sorted((each for each in found if isinstance(each, Node)), key=lambda n: n.number)
    return nodes, sorted((each for each in found if isinstance(each, Memory)), key=lambda m: m.name)
