"""Writes Amaranth's expressions in Verilog, with every operand at the width of its context.

Amaranth makes each result as wide as it can get, and cuts it when it is assigned. Here the wanted
bits are asked of the operands in turn, so a counter reads `count + 4'd1`, and nothing is extended
or cut unseen. Verilog-2005 cannot slice an expression, so the upper bits of a sum need a wire.
"""

import operator
from collections.abc import Callable
from typing import Protocol

from amaranth.hdl import Const, Shape, Signal, Value, _ast

from . import syntax
from .layouts import Enumeration, bit_range
from .source_names import source_name
from .statements import operands_of
from .syntax import Text

#: An expression without a name gets a wire if its copies would repeat this many operators.
MOST_REPEATED_OPERATORS = 6
_COMPARISONS: dict[str, Callable[[int, int], bool]] = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le,
    ">": operator.gt, ">=": operator.ge,
}  # fmt: skip


class Scope(Protocol):
    """The module in which the expressions stand."""

    def read(self, signal: Signal, start: int, stop: int) -> Text: ...

    def enumeration(self, signal: Signal, start: int, stop: int) -> Enumeration | None: ...

    def member(self, enumeration: Enumeration, value: int, width: int) -> Text | None:
        """The name of the member with this value, if there is one."""

    def wire(self, noun: str, text: Text, known_as: str | None) -> str:
        """Declares a wire for an intermediate value, under any name that the source gave it."""

    def table(self, value: _ast.SwitchValue) -> str:
        """Declares a variable that a `case` gives this value, and returns its name."""


class Expressions:
    def __init__(
        self, scope: Scope, uses: dict[int, tuple[Value, int]], named: dict[int, Signal]
    ) -> None:
        """`named` has the signals that equal an expression, by the expression's `id`."""
        self._scope, self._uses, self._named = scope, uses, named
        #: These hold their nodes, so that no `id` is used twice.
        self._wires: dict[int, tuple[Value, str, int]] = {}
        self._facts: dict[int, tuple[Value, Shape, int]] = {}

    def whole(self, value: Value) -> Text:
        return self.bits(value, 0, max(self._shape(value).width, 1))

    def condition(self, value: Value) -> Text:
        text = self.whole(value)
        if text.number is not None:
            return syntax.constant(int(text.number != 0), 1)
        return text if text.width == 1 else syntax.unary("|", text, 1)

    def name_of(self, value: Value) -> Signal | None:
        return self._named.get(id(value))

    def enumeration_of(self, value: Value) -> Enumeration | None:
        whole, start, stop = bit_range(value)
        return self._scope.enumeration(whole, start, stop) if isinstance(whole, Signal) else None

    def bits(self, value: Value, start: int, stop: int, names: Enumeration | None = None) -> Text:
        """Bits `start` to `stop` of the value, extended as far as needed.

        A constant that is a member of `names` is written by its name.
        """
        key = id(value)
        if key in self._named:
            return self.bits(self._named[key], start, stop)
        if key in self._wires or self._is_worth_a_wire(value):
            return self._through_a_wire(value, start, stop)
        return self.written_out(value, start, stop, names)

    def written_out(
        self, value: Value, start: int, stop: int, names: Enumeration | None = None
    ) -> Text:
        """As `bits`, but never by the name of a wire that holds the whole value."""
        if isinstance(value, Const):
            number, width = value.value >> start, stop - start
            member = self._scope.member(names, number, width) if names else None
            return member or syntax.constant(number, width)
        if isinstance(value, _ast.Operator) and (text := self._operation(value, start, stop)):
            return text
        if isinstance(value, _ast.SwitchValue) and _is_a_mux(value):
            if_false, if_true = (self.bits(each, start, stop, names) for _, each in value.cases)
            return syntax.conditional(self.condition(value.test), if_true, if_false)
        return self._extended(value, start, stop, lambda a, b: self._own_bits(value, a, b, names))

    def _extended(
        self, value: Value, start: int, stop: int, own_bits: Callable[[int, int], Text]
    ) -> Text:
        shape = self._shape(value)
        parts = [own_bits(start, min(stop, shape.width))] if start < shape.width else []
        if (extra := stop - max(start, shape.width)) > 0:
            top = own_bits(shape.width - 1, shape.width) if shape.signed else syntax.constant(0, 1)
            parts.append(syntax.repeated(top, extra))
        return syntax.joined(parts)

    def _own_bits(self, value: Value, start: int, stop: int, names: Enumeration | None) -> Text:
        if isinstance(value, Signal):
            return self._scope.read(value, start, stop)
        if isinstance(value, _ast.Slice):
            return self.bits(value.value, value.start + start, value.start + stop, names)
        if isinstance(value, _ast.Concat):
            parts, offset = [], 0
            for part in value.parts:
                width = self._shape(part).width
                if max(start, offset) < min(stop, offset + width):
                    parts.append(self.bits(part, max(start - offset, 0), min(stop - offset, width)))
                offset += width
            return syntax.joined(parts)
        if isinstance(value, _ast.Operator):
            if value.operator in ("s", "u"):
                return self.bits(value.operands[0], start, stop, names)
            if value.operator == "~":
                return syntax.inverted(self.bits(value.operands[0], start, stop))
            if value.operator in _COMPARISONS:
                return self._comparison(value.operator, *value.operands)
            if value.operator in ("b", "r|", "r&", "r^"):
                return self._reduction(value)
        if isinstance(value, _ast.Part) and (text := self._indexed(value, start, stop)):
            return text
        return self._through_a_wire(value, start, stop)

    def _operation(self, value: _ast.Operator, start: int, stop: int) -> Text | None:
        """The operators that give the right bits at any width. None for all others."""
        sign, (left, *others) = value.operator, value.operands
        right = others[0] if others else None
        if sign in ("&", "|", "^"):
            return syntax.binary(self.bits(left, start, stop), sign, self.bits(right, start, stop))
        if (shift := _shift_of(value)) is not None:
            zeros = min(max(-shift - start, 0), stop - start)
            parts = [syntax.constant(0, zeros)] if zeros else []
            if zeros < stop - start:
                parts.append(self.bits(left, start + zeros + shift, stop + shift))
            return syntax.joined(parts)
        if start:
            return None
        if sign == "-" and right is None:
            return syntax.unary("-", self.bits(left, 0, stop), stop)
        if sign in ("+", "-"):
            return syntax.binary(self.bits(left, 0, stop), sign, self.bits(right, 0, stop))
        if sign == "*" and not self._shape(value).signed:
            return syntax.binary(self._factor(left, stop), sign, self._factor(right, stop))
        is_whole = stop >= self._shape(left).width and not self._shape(left).signed
        if sign == "<<" or (sign == ">>" and is_whole):
            return syntax.binary(self.bits(left, 0, stop), sign, self.whole(right))
        return None

    def _factor(self, value: Value, width: int) -> Text:
        """A sum at the width of the product would hide from a tool how narrow the factor is."""
        is_a_sum = isinstance(value, _ast.Operator) and value.operator in ("+", "-")
        if is_a_sum and id(value) not in self._named and self._shape(value).width < width:
            return self._through_a_wire(value, 0, width)
        return self.bits(value, 0, width)

    def _comparison(self, sign: str, left: Value, right: Value) -> Text:
        shape = Shape._unify([self._shape(left), self._shape(right)])
        (least, most), (other_least, other_most) = self._limits(left), self._limits(right)
        outcomes = {_COMPARISONS[sign](a, b) for a, b in ((least, other_most), (most, other_least))}
        are_apart = most < other_least or other_most < least
        is_ordered = sign not in ("==", "!=")
        if len(outcomes) == 1 and (is_ordered or are_apart or shape.width == 0):
            return syntax.constant(outcomes.pop(), 1)
        names = self.enumeration_of(left) or self.enumeration_of(right)
        one, other = (self.bits(each, 0, shape.width, names) for each in (left, right))
        if is_ordered and (shape.signed or (one.is_signed and other.is_signed)):
            one, other = (syntax.as_signed(each, shape.signed) for each in (one, other))
        return syntax.binary(one, sign, other)

    def _limits(self, value: Value) -> tuple[int, int]:
        if isinstance(value, Const):
            return value.value, value.value
        shape = self._shape(value)
        lowest = -(1 << shape.width - 1) if shape.signed else 0
        return lowest, lowest + (1 << shape.width) - 1

    def _reduction(self, value: _ast.Operator) -> Text:
        sign, (operand,) = value.operator[-1].replace("b", "|"), value.operands
        if not self._shape(operand).width:
            return syntax.constant(int(sign == "&"), 1)
        parts = operand.parts if isinstance(operand, _ast.Concat) else ()
        if sign != "^" and parts and all(self._shape(part).width == 1 for part in parts):
            return syntax.chained(sign, [self.whole(part) for part in parts])
        if sign == "|":
            return self.condition(operand)
        text = self.whole(operand)
        return text if text.width == 1 else syntax.unary(sign, text, 1)

    def _indexed(self, part: _ast.Part, start: int, stop: int) -> Text | None:
        """A select at a variable place, if no offset can leave the variable."""
        source, offset_bits = self.whole(part.value), self._shape(part.offset).width
        last = ((1 << offset_bits) - 1) * part.stride + part.width
        if not source.text.isidentifier() or source.number is not None or last > source.width:
            return None
        if not offset_bits:
            return self.bits(part.value, start, stop)
        index = self.bits(part.offset * part.stride + start, 0, (source.width - 1).bit_length())
        place = syntax.as_signed(index, False).text
        return Text(
            f"{source.text}[{place}{f' +: {stop - start}' * (stop - start > 1)}]", stop - start
        )

    def _through_a_wire(self, value: Value, start: int, stop: int) -> Text:
        if id(value) not in self._wires:
            if isinstance(value, _ast.SwitchValue) and not _is_a_mux(value):
                name, width = self._scope.table(value), self._shape(value).width
            else:
                noun, text = self._intermediate(value)
                name, width = self._scope.wire(noun, text, source_name(value)), text.width
            self._wires[id(value)] = value, name, width
        _, name, width = self._wires[id(value)]
        return self._extended(value, start, stop, lambda a, b: syntax.selected(name, width, a, b))

    def _intermediate(self, value: Value) -> tuple[str, Text]:
        """A word for the value, and its text on the right of a declaration."""
        shape = self._shape(value)
        if isinstance(value, _ast.Part):
            # Amaranth's back end shifts zeros in, even into a signed value.
            source = self.bits(value.value, 0, max(self._shape(value.value).width, value.width))
            return "shifted", syntax.binary(source, ">>", self.whole(value.offset * value.stride))
        sign = value.operator if isinstance(value, _ast.Operator) else ""
        if sign == ">>" and not isinstance(value.operands[1], Const):
            source, places = self.bits(value.operands[0], 0, shape.width), value.operands[1]
            source = syntax.as_signed(source) if shape.signed else source
            return "shifted", syntax.binary(source, ">>" + ">" * shape.signed, self.whole(places))
        if sign == "*" and shape.signed and _shift_of(value) is None:
            # A synthesis tool finds the smaller multiplier only if it sees the operands' signs.
            left, right = (
                syntax.as_signed(self.bits(each, 0, own.width + (not own.signed)))
                for each, own in zip(value.operands, map(self._shape, value.operands), strict=True)
            )
            return "product", Text(f"{left.grouped} * {right.grouped}", shape.width, "*")
        if sign in ("//", "%"):
            raise NotImplementedError("the export writes no divider. Divide by shifting")
        nouns = {"+": "sum", "-": "difference", "*": "product", "<<": "shifted"}
        return nouns.get(sign, "term"), self.written_out(value, 0, shape.width)

    def _is_worth_a_wire(self, value: Value) -> bool:
        copies = self._uses.get(id(value), (value, 1))[1] - 1
        if isinstance(value, _ast.Operator) and _shift_of(value) is None:
            has_a_constant = any(isinstance(each, Const) for each in value.operands)
            # Copies at different widths would be separate multipliers or adders to a tool.
            if value.operator == "*" and (copies or not has_a_constant):
                return True
            if value.operator in ("+", "-") and copies and not has_a_constant:
                return True
        if not copies:
            return False
        operators = self._fact(value)[2]
        is_long = operators > 1 and operators * copies >= MOST_REPEATED_OPERATORS
        return is_long or (operators > 0 and source_name(value) is not None)

    def _shape(self, value: Value) -> Shape:
        return self._fact(value)[1]

    def _fact(self, value: Value) -> tuple[Value, Shape, int]:
        """The node, its shape, and how many operators its text would have."""
        if id(value) not in self._facts:
            operators = sum(
                self._fact(each)[2]
                for each in operands_of(value)
                if not (id(each) in self._named or self._is_worth_a_wire(each))
            )
            is_wiring = isinstance(value, Const | Signal | _ast.Slice | _ast.Concat) or (
                isinstance(value, _ast.Operator)
                and (value.operator in ("s", "u", "~") or _shift_of(value) is not None)
            )
            self._facts[id(value)] = value, value.shape(), operators + (not is_wiring)
        return self._facts[id(value)]


def _shift_of(value: _ast.Operator) -> int | None:
    """By how many places the operator moves its first operand down, if that is all it does."""
    number = value.operands[-1].value if isinstance(value.operands[-1], Const) else -1
    if value.operator == "*" and number > 0 and number.bit_count() == 1:
        return 1 - number.bit_length()
    return {">>": number, "<<": -number}.get(value.operator) if number >= 0 else None


def _is_a_mux(value: _ast.SwitchValue) -> bool:
    return [patterns for patterns, _ in value.cases] == [("0" * len(value.test),), None]
