"""Values of any width, as rows of nodes. Wiring makes no node, so a bus costs nothing."""

from collections.abc import Iterable
from functools import reduce
from itertools import accumulate, pairwise

from .graph import WORD_BITS, Graph, Node, UntranslatableError, ones

#: The nodes side by side, lowest first.
Vector = tuple[Node, ...]
#: A choice between vectors in more pieces than this is made word by word, not piece by piece.
MOST_CHOSEN_PIECES = 16


def width_of(vector: Vector) -> int:
    return sum(each.width for each in vector)


def word_spans(width: int) -> list[tuple[int, int]]:
    """The lowest bit and the width of each word of a value."""
    return [(low, min(WORD_BITS, width - low)) for low in range(0, width, WORD_BITS)]


class Vectors(Graph):
    def number(self, value: int, width: int) -> Vector:
        return tuple(self.constant(value >> low, bits) for low, bits in word_spans(width))

    def joined(self, pieces: Iterable[Node]) -> Vector:
        """Neighbours that are both constant, or that continue one another, become one piece."""
        row: list[Node] = []
        for piece in pieces:
            if row and (width := row[-1].width + piece.width) <= WORD_BITS:
                last = row[-1]
                whole, low = last.source
                if last.value is not None and piece.value is not None:
                    row[-1] = self.constant(last.value | piece.value << last.width, width)
                    continue
                if piece.source == (whole, low + last.width):
                    row[-1] = self.slice(whole, low, width)
                    continue
            row.append(piece)
        return tuple(row)

    def select(self, vector: Vector, low: int, width: int) -> Vector:
        """Bits outside the vector, on either side, are 0."""
        stop, start = low + width, 0
        pieces = list(self.number(0, min(width, -low)))
        for piece in vector:
            first, last = max(low, start), min(stop, start + piece.width)
            if first < last:
                pieces.append(self.slice(piece, first - start, last - first))
            start += piece.width
        return self.joined([*pieces, *self.number(0, min(width, stop - start))])

    def replaced(self, vector: Vector, low: int, part: Vector) -> Vector:
        stop, width = low + width_of(part), width_of(vector)
        if stop > width:
            raise UntranslatableError("an assignment reaches past the end of its variable")
        above = self.select(vector, stop, width - stop)
        return self.joined([*self.select(vector, 0, low), *part, *above])

    def word(self, vector: Vector) -> Node:
        """The vector as one operand. The result is not for use in another vector."""
        return vector[0] if len(vector) == 1 else self.node("join", width_of(vector), *vector)

    def words(self, vector: Vector) -> list[Node]:
        return [self.word(self.select(vector, *span)) for span in word_spans(width_of(vector))]

    def filled(self, bit: Node, width: int) -> Vector:
        return tuple(self.apply("fill", bits, bit) for _, bits in word_spans(width))

    def sign(self, vector: Vector) -> Node:
        return self.slice(vector[-1], vector[-1].width - 1, 1)

    def bitwise(self, kind: str, left: Vector, right: Vector) -> Vector:
        pairs = zip(self.words(left), self.words(right), strict=True)
        return self._opened(self.apply(kind, a.width, a, b) for a, b in pairs)

    def inverted(self, vector: Vector) -> Vector:
        return self.bitwise("xor", vector, self.number(-1, width_of(vector)))

    def arithmetic(self, kind: str, left: Vector, right: Vector) -> Vector:
        return self._opened([self.apply(kind, width_of(left), self.word(left), self.word(right))])

    def chosen(self, test: Node, if_true: Vector, if_false: Vector) -> Vector:
        """Each field of a struct is chosen by itself, so a reader of one field ignores the rest."""
        if test.value is not None or if_true == if_false:
            return if_true if test.value else if_false
        ends = (accumulate(each.width for each in side) for side in (if_true, if_false))
        cuts = sorted({0}.union(*ends))
        spans = [(low, stop - low) for low, stop in pairwise(cuts)]
        if len(spans) > MOST_CHOSEN_PIECES:
            spans = word_spans(cuts[-1])
        sides = (
            [self.word(self.select(side, *span)) for span in spans] for side in (if_true, if_false)
        )
        pairs = zip(*sides, strict=True)
        return self._opened(self.apply("choose", a.width, test, a, b) for a, b in pairs)

    def is_zero(self, vector: Vector) -> Node:
        return self.apply("equal", 1, self._folded("or", vector), self.constant(0))

    def any(self, vector: Vector) -> Node:
        folded = self._folded("or", vector)
        return folded if folded.width == 1 else self.inverse(self.is_zero(vector))

    def parity(self, vector: Vector) -> Node:
        return self.apply("parity", 1, self._folded("xor", vector))

    def equal(self, left: Vector, right: Vector) -> Node:
        pairs = zip(self.words(left), self.words(right), strict=True)
        return self._folded("and", tuple(self.apply("equal", 1, a, b) for a, b in pairs))

    def less(self, left: Vector, right: Vector, *, is_signed: bool) -> Node:
        a, b = self.word(left), self.word(right)
        if is_signed:
            top_bit = self.constant(1 << a.width - 1, a.width)
            a, b = (self.apply("xor", a.width, each, top_bit) for each in (a, b))
        return self.apply("less", 1, a, b)

    def shifted(self, vector: Vector, distance: Vector, width: int, *, to_left: bool) -> Vector:
        """The lowest `width` bits after the shift, which moves in zeros."""
        places = self.word(distance)
        if places.value is not None:
            return self.select(vector, -places.value if to_left else places.value, width)
        if places.width == WORD_BITS:
            raise UntranslatableError("the distance of a shift is a whole word wide")

        def share(word: Node, gap: int, bits: int) -> Node:
            kind = "subtract" if to_left else "add"
            moved = self.apply(kind, WORD_BITS, self.constant(gap), places)
            return self.apply("shift", bits, word, moved)

        words = list(enumerate(self.words(vector)))
        return tuple(
            self._folded("or", tuple(share(word, low - WORD_BITS * n, bits) for n, word in words))
            for low, bits in word_spans(width)
        )

    def shifted_with_sign(self, vector: Vector, distance: Vector) -> Vector:
        signs = self.filled(self.sign(vector), width := width_of(vector))
        positive = self.bitwise("xor", vector, signs)
        return self.bitwise("xor", self.shifted(positive, distance, width, to_left=False), signs)

    def placed(self, vector: Vector, low: Vector, part: Vector) -> Vector:
        """`vector` with `part` from bit `low` on."""
        width, bits = width_of(vector), width_of(part)
        if (first := self.word(low).value) is not None:
            return self.replaced(vector, first, part)
        hole = self.shifted(self.number(ones(bits), bits), low, width, to_left=True)
        kept = self.bitwise("and", vector, self.inverted(hole))
        return self.bitwise("or", kept, self.shifted(part, low, width, to_left=True))

    def _folded(self, kind: str, nodes: Vector) -> Node:
        return reduce(lambda a, b: self.apply(kind, max(a.width, b.width), a, b), nodes)

    def _opened(self, words: Iterable[Node]) -> Vector:
        """An operation with no effect gives back its operand, which may be a join."""
        return self.joined(
            piece for word in words for piece in (word.operands if word.kind == "join" else [word])
        )
