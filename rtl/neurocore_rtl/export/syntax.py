"""Pieces of Verilog expressions, which know their widths and where they need parentheses."""

from collections.abc import Sequence
from functools import reduce
from itertools import groupby
from typing import NamedTuple

#: Each comparison with its opposite.
_COMPARISONS = {"==": "!=", "!=": "==", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_CHAINED = ("&", "|", "^", "*")


class Text(NamedTuple):
    """An expression whose own width in Verilog is exactly `width`."""

    text: str
    width: int
    #: The outermost operator, "unary" for any with one operand, and "" for none.
    operator: str = ""
    #: Whether Verilog takes the expression for signed.
    is_signed: bool = False
    #: The value of a constant.
    number: int | None = None
    #: The inverse, where that has a text without a `~` in front.
    inverse: "Text | None" = None

    @property
    def grouped(self) -> str:
        return self.text if self.operator in ("", "unary") else f"({self.text})"


def constant(value: int, width: int) -> Text:
    number = value & (1 << width) - 1
    if width == 1:
        return Text(f"1'b{number}", 1, number=number)
    if -min(1 << width - 1, 4097) < value < -1:
        return Text(f"-{width}'d{-value}", width, "unary", number=number)
    is_a_pattern = number > 1000 and number % 100
    digits = f"h{number:x}" if is_a_pattern else f"d{number}"
    return Text(f"{width}'{digits}", width, number=number)


def declared_range(width: int, is_signed: bool = False) -> str:
    return "signed " * is_signed + (f"[{width - 1}:0] " if width > 1 else "")


def selected(name: str, width: int, start: int, stop: int, is_signed: bool = False) -> Text:
    """Bits `start` to `stop` of a variable of `width` bits."""
    if stop - start == width:
        return Text(name, width, is_signed=is_signed)
    return Text(f"{name}[{start if stop - start == 1 else f'{stop - 1}:{start}'}]", stop - start)


def joined(parts: Sequence[Text]) -> Text:
    """The concatenation of `parts`, which begin with the lowest bits."""
    merged: list[Text] = []
    for part in parts:
        if merged and part.number is not None and (low := merged[-1]).number is not None:
            merged[-1] = constant(part.number << low.width | low.number, part.width + low.width)
        else:
            merged.append(part)
    runs = [repeated(part, len(list(same))) for part, same in groupby(merged)]
    if len(runs) == 1:
        return runs[0]
    texts = (run.text[1:-1] if _is_a_list(run) else run.text for run in reversed(runs))
    return Text(f"{{{', '.join(texts)}}}", sum(run.width for run in runs))


def _is_a_list(part: Text) -> bool:
    return (
        not part.operator and part.text[0] == "{" and not part.text[1:].partition("{")[0].isdigit()
    )


def repeated(part: Text, times: int) -> Text:
    if times == 1:
        return part
    if part.number is not None:
        return constant(int(f"{part.number:0{part.width}b}" * times, 2), times * part.width)
    return Text(f"{{{times}{{{part.text}}}}}", times * part.width)


def as_signed(part: Text, is_signed: bool = True) -> Text:
    if part.is_signed == is_signed:
        return part
    if is_signed and part.number is not None:
        return part._replace(text=part.text.replace("'", "'s"), is_signed=True, inverse=None)
    return Text(f"${'signed' if is_signed else 'unsigned'}({part.text})", part.width, "", is_signed)


def unary(operator: str, part: Text, width: int) -> Text:
    text = f"({part.text})" if part.operator else part.text
    return Text(operator + text, width, "unary", part.is_signed and operator in "~-")


def inverted(part: Text) -> Text:
    if part.number is not None:
        return constant(~part.number & (1 << part.width) - 1, part.width)
    return (part.inverse or unary("~", part, part.width))._replace(inverse=part)


def binary(left: Text, operator: str, right: Text) -> Text:
    """Parentheses are left out only where no reader has to look up a precedence."""
    if (shorter := _without_neutral(left, operator, right)) is not None:
        return shorter

    def operand(part: Text, is_left: bool) -> str:
        is_sum = part.operator in ("+", "-")
        is_clear = (
            (part.operator == operator and operator in _CHAINED)
            or (is_sum and is_left and operator in ("+", "-"))
            or (part.operator == "*" and operator in ("+", "-"))
            or ((is_sum or part.operator == "*") and operator in _COMPARISONS)
        )
        # `a & &b` and `a - -b` are easy to misread.
        is_doubled = part.operator == "unary" and part.text[0] in "&|^-" and not is_left
        is_doubled = is_doubled and operator not in _COMPARISONS
        return f"({part.text})" if is_doubled else part.text if is_clear else part.grouped

    first, second = operand(left, True), operand(right, False)
    text = f"{first} {operator} {second}"
    if opposite := _COMPARISONS.get(operator):
        return Text(text, 1, operator, inverse=Text(f"{first} {opposite} {second}", 1, opposite))
    is_shift = operator in ("<<", ">>", ">>>")
    return Text(text, left.width, operator, left.is_signed and (is_shift or right.is_signed))


def chained(operator: str, parts: Sequence[Text]) -> Text:
    return reduce(lambda left, right: binary(left, operator, right), parts)


def _without_neutral(left: Text, operator: str, right: Text) -> Text | None:
    ones = (1 << left.width) - 1
    neutral = {"+": 0, "|": 0, "^": 0, "&": ones, "*": 1}.get(operator)
    absorbing = {"&": 0, "|": ones, "*": 0}.get(operator)
    for one, other in ((left, right), (right, left)):
        if one.number is not None and one.number in (neutral, absorbing):
            return one if one.number == absorbing else other
    return left if operator == "-" and right.number == 0 else None


def conditional(condition: Text, if_true: Text, if_false: Text) -> Text:
    if condition.number is not None:
        return if_true if condition.number else if_false
    if if_true.text == if_false.text:
        return if_true
    # A condition that holds another operator is easier to find in parentheses.
    first = condition.grouped
    second = if_true.grouped if if_true.operator == "?" else if_true.text
    is_signed = if_true.is_signed and if_false.is_signed
    return Text(f"{first} ? {second} : {if_false.text}", if_true.width, "?", is_signed)
