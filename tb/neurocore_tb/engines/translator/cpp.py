"""Writes a divided circuit as C++. model.h.j2 has the scheduler that runs the parts."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import accumulate

from .graph import OPERATIONS, WORD_BITS, Edge, Memory, Node, ones
from .parts import Division, Part


def literal(value: int) -> str:
    return f"{value:#x}ull"


def stride_bits(memory: Memory) -> int:
    """Wide words follow one another with no gap, as Verilator's do if they fill whole bytes."""
    return max(memory.width, WORD_BITS)


def memory_words(memory: Memory) -> int:
    """A power of two, so that a mask keeps any address within the array."""
    return 1 << (-(-stride_bits(memory) * memory.depth // WORD_BITS) - 1).bit_length()


def _is_a_mask(choice: Node, worked_out: Collection[Node]) -> bool:
    """Whether the choice is between 0 and a value that is at hand, and so needs no branch."""
    _, if_true, if_false = choice.operands
    return if_false.value == 0 and if_true.source[0] not in worked_out


def _is_parity(node: Node) -> bool:
    return node.kind == "parity" or (node.kind == "choose" and _is_parity(node.operands[2]))


class Writer:
    def __init__(self, division: Division) -> None:
        self.division, circuit = division, division.circuit
        self._places = {
            part: place
            for parts in (division.combinational, division.clocked)
            for place, part in enumerate(parts)
        }
        #: Where each value that outlives a part is kept in the struct `State`.
        self.names: dict[Node | Memory, str] = {m: n for n, m in circuit.shared_memories.items()}
        for name, words in (circuit.inputs | circuit.outputs).items():
            self.names |= {w: name + f"[{n}]" * (len(words) > 1) for n, w in enumerate(words)}
        kept = [each.stored for part in division.clocked for each in part.registers]
        kept += (n for part in division.combinational for n in part.nodes if self._leaves(n, part))
        self.variables = [each for each in kept if each not in self.names]
        self.names |= {each: f"n{each.number}" for each in self.variables}
        self.names = {m: f"memory_{n}" for n, m in enumerate(division.memories)} | self.names
        self._clocked_by: dict[Edge, list[Part]] = defaultdict(list)
        for part in division.clocked:
            for edge in part.edges:
                self._clocked_by[edge].append(part)

    def _leaves(self, node: Node, part: Part) -> bool:
        return node.kind in ("watch", "latch") or self.division.readers[node].keys() != {part}

    def body(self, part: Part) -> Iterator[str]:
        """The statements of a part. All values are worked out before the first is stored."""
        uses = Counter(each.source[0] for node in part.nodes for each in node.operands)
        uses.update(each.source[0] for each in part.results)
        texts: dict[Node, str] = {}
        for node in reversed(part.nodes):
            texts[node] = self._operation(node, texts)
            # A value with one reader stays inside the reader's expression, which may skip it.
            if uses[node] > 1 or node in self.names:
                yield f"const Word t{node.number} = {texts[node]};"
                texts[node] = f"t{node.number}"
        for node in (each for each in part.nodes if each in self.names):
            yield self._store(node, texts[node], part)
        for number, result in enumerate(part.results):
            yield f"const Word r{number} = {self._operand(result, texts)};"
        results = (f"r{n}" for n, _ in enumerate(part.results))
        for register in part.registers:
            yield self._store(register.stored, next(results), part)
        for memory in part.memories:
            readers = self.division.readers[memory]
            for write in memory.writes:
                enable, address, offset, data = (next(results) for _ in write)
                place = self._place(memory, address, offset)
                call = f"write<{write.data.width}>({place}, {data}, -{enable}); "
                if readers.keys() == {part}:
                    # A memory that feeds only itself sums up data, which no branch can predict.
                    yield call + self.marks(readers, f"-{enable} & ")
                else:
                    yield f"if ({enable}) {{ {call}{self.marks(readers)}}}"

    def _operand(self, node: Node, texts: Mapping[Node, str]) -> str:
        whole, low = node.source
        if node.value is not None:
            return literal(node.value)
        text = texts.get(whole) or f"s.{self.names[whole]}"
        return text if whole is node else f"({text} >> {low} & {literal(ones(node.width))})"

    def _operation(self, node: Node, texts: Mapping[Node, str]) -> str:
        operands = [self._operand(each, texts) for each in node.operands]
        if isinstance(node.detail, Memory):
            return f"read<{node.width}>({self._place(node.detail, *operands)})"
        match node.kind:
            case "watch":
                return operands[0]
            case "latch":
                return f"({operands[0]} ? {operands[1]} : s.{self.names[node]})"
            case "choose" if _is_a_mask(node, texts):
                return f"(-{operands[0]} & {operands[1]})"
            case "join":
                lows = accumulate((each.width for each in node.operands), initial=0)
                return f"({' | '.join(map('{} << {}'.format, operands, lows))})"
        operation = OPERATIONS[node.kind]
        text = operation.cpp.format(*operands)
        return f"({text} & {literal(ones(node.width))})" if operation.spills else text

    def _place(self, memory: Memory, address: str, offset: str) -> str:
        return f"s.{self.names[memory]}, {address} * {stride_bits(memory)} + {offset}"

    def _store(self, node: Node, value: str, part: Part) -> str:
        name, readers = f"s.{self.names[node]}", dict(self.division.readers[node])
        if not part.edges:
            readers.pop(part, None)
        store = f"{name} = {value}; "
        if part.edges and any(each.edges and each is not part for each in readers):
            # Each part that runs at this edge must still find the value from before the edge.
            store = f"*s.late_end++ = {{&{name}, {value}}}; "
        if node.kind == "watch" and not node.detail:
            return self._edges(node, f"{value} & ~{name}", f"{name} & ~{value}") + store
        if (register := self.division.circuit.registers.get(node)) and _is_parity(register.next):
            # The parity of a counter changes at times that no branch can predict.
            return self.marks(readers, f"-({name} ^ {value}) & ") + store
        by_bits: dict[int, list[Part]] = defaultdict(list)
        for reader, bits in readers.items():
            by_bits[bits].append(reader)
        effects = self._marks_by(part, by_bits.pop(ones(node.width), []))
        for bits, parts in by_bits.items():
            effects += f"if (flipped & {literal(bits)}) {{ {self._marks_by(part, parts)}}} "
        effects += "s.outputs_moved = true; " * (node.kind == "watch")
        if not effects:
            return store
        return f"if (const Word flipped = {name} ^ {value}; rare(flipped)) {{ {store}{effects}}}"

    def _edges(self, watch: Node, rises: str, falls: str) -> str:
        statements = ""
        for level, happens in enumerate((falls, rises)):
            if places := [self._places[part] for part in self._clocked_by[Edge(watch, level)]]:
                marks = _set_bits("clocked", places)
                statements += f"if ({happens}) {{ s.has_edge = true; {marks}}} "
        return statements

    def _marks_by(self, part: Part, readers: list[Part]) -> str:
        """A mark in the word of `stale` that is being worked through is handed back instead."""
        word = None if part.edges else self._places[part] // WORD_BITS
        near = [r for r in readers if not r.edges and self._places[r] // WORD_BITS == word]
        mask = sum(1 << self._places[each] % WORD_BITS for each in near)
        far = [each for each in readers if each not in near]
        return f"next_parts |= {literal(mask)}; " * bool(near) + self.marks(far)

    def marks(self, readers: Collection[Part], gate: str = "") -> str:
        """Statements that make these parts run again. `gate` stands before each mask."""
        places = [self._places[each] for each in readers if not each.edges]
        clocked = [self._places[each] for each in readers if each.edges]
        return (
            _set_bits("stale", places, gate)
            + _set_bits("stale_words", [place // WORD_BITS for place in places], gate)
            + _set_bits("stale_clocked", clocked, gate)
        )


def _set_bits(array: str, places: list[int], gate: str = "") -> str:
    masks: dict[int, int] = defaultdict(int)
    for place in sorted(places):
        masks[place // WORD_BITS] |= 1 << place % WORD_BITS
    return "".join(f"s.{array}[{word}] |= {gate}{literal(mask)}; " for word, mask in masks.items())
