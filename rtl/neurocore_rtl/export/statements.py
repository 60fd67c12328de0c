"""Amaranth's statements in a simpler form, where each assignment writes one range of one signal."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from amaranth.hdl import Signal, Value, _ast

#: A pattern has "0", "1" or "-" for each bit, top bit first. None is the default.
Patterns = tuple[str, ...] | None


class Assign(NamedTuple):
    target: Signal
    start: int
    stop: int
    value: Value
    #: The bit of `value` that goes to `start`. Bits above the value's width are its extension.
    value_start: int = 0


class If(NamedTuple):
    #: Each condition with its statements. The condition of an `else` is None.
    arms: Sequence[tuple[Value | None, Sequence["Statement"]]]


class Case(NamedTuple):
    """The patterns of two arms never overlap."""

    test: Value
    arms: Sequence[tuple[Patterns, Sequence["Statement"]]]

    @property
    def is_complete(self) -> bool:
        """Whether each value of `test` has an arm."""
        listed = [pattern for patterns, _ in self.arms for pattern in patterns or ()]
        values = sum(1 << pattern.count("-") for pattern in listed)
        return self.arms[-1][0] is None or values == 1 << len(self.test)


Statement = Assign | If | Case


def simplified(statements: Sequence[_ast.Statement]) -> list[Statement]:
    result: list[Statement] = []
    for each in statements:
        if isinstance(each, _ast.Assign):
            result += assignments(each.lhs, 0, len(each.lhs), each.rhs, 0)
        elif isinstance(each, _ast.Switch):
            result += choice(each.test, [(arm[0], simplified(arm[1])) for arm in each.cases])
        else:
            raise NotImplementedError(f"the export cannot write {each!r:.80} as synthesizable text")
    return _without_overwritten(result)


def _without_overwritten(statements: list[Statement]) -> list[Statement]:
    """Drops each assignment whose bits a later one of the same list writes too."""
    written: dict[int, int] = {}
    kept = []
    for each in reversed(statements):
        if isinstance(each, Assign):
            bits, later = (1 << each.stop) - (1 << each.start), written.get(id(each.target), 0)
            written[id(each.target)] = later | bits
            if not bits & ~later:
                continue
        kept.append(each)
    return kept[::-1]


def assignments(target: Value, start: int, stop: int, value: Value, first: int) -> list[Statement]:
    """Gives bits `start` to `stop` of `target` the bits of `value` from `first` on."""
    stop = min(stop, len(target))
    if start >= stop:
        return []
    if isinstance(target, Signal):
        return [Assign(target, start, stop, value, first)]
    if isinstance(target, _ast.Slice):
        return assignments(target.value, target.start + start, target.start + stop, value, first)
    if isinstance(target, _ast.Operator):
        return assignments(target.operands[0], start, stop, value, first)
    if isinstance(target, _ast.Concat):
        result, offset = [], 0
        for part in target.parts:
            low = max(start, offset)
            result += assignments(part, low - offset, stop - offset, value, first + low - start)
            offset += len(part)
        return result
    if isinstance(target, _ast.Part):
        bits, stride = len(target.offset), target.stride
        arms: list[tuple[Patterns, list[Statement]]] = [
            (
                (f"{n:0{bits}b}" if bits else "",),
                assignments(target.value, n * stride + start, n * stride + stop, value, first),
            )
            for n in range(min(-(-len(target.value) // stride), 1 << bits))
        ]
        return choice(target.offset, arms)
    arms = [(arm, assignments(each, start, stop, value, first)) for arm, each in target.cases]
    return choice(target.test, arms)


def choice(test: Value, arms: Sequence[tuple[Patterns, Sequence[Statement]]]) -> list[Statement]:
    """A switch, in which the first arm that matches wins."""
    reachable: list[tuple[Patterns, Sequence[Statement]]] = []
    for patterns, body in arms:
        if patterns is None or "-" * len(test) in patterns:
            reachable.append((None, body))
            break
        if patterns:
            reachable.append((patterns, body))
    listed = [pattern for patterns, _ in reachable for pattern in patterns or ()]
    is_a_chain = isinstance(test, _ast.Concat) and all(p.strip("-") == "1" for p in listed)
    if is_a_chain or len(listed) < 2 or isinstance(test, _ast.Const) or _overlap(listed):
        return _chain([(_condition(test, patterns), body) for patterns, body in reachable])
    return [Case(test, reachable)]


def _overlap(patterns: Sequence[str]) -> bool:
    if "-" not in "".join(patterns):
        return len(set(patterns)) < len(patterns)
    return any(
        all("-" in pair or pair[0] == pair[1] for pair in zip(one, other, strict=True))
        for place, one in enumerate(patterns)
        for other in patterns[:place]
    )


def _condition(test: Value, patterns: Patterns) -> Value | None:
    if patterns is None:
        return None
    if len(patterns) == 1 and patterns[0].strip("-") == "1":
        place = patterns[0][::-1].index("1")
        is_a_list = isinstance(test, _ast.Concat) and all(len(each) == 1 for each in test.parts)
        return test.parts[place] if is_a_list else test[place]
    return test.matches(*patterns)


def _chain(arms: Sequence[tuple[Value | None, Sequence[Statement]]]) -> list[Statement]:
    """Drops the arms that a constant condition rules out."""
    left: list[tuple[Value | None, Sequence[Statement]]] = []
    for condition, body in arms:
        if condition is None or (isinstance(condition, _ast.Const) and condition.value):
            return [If([*left, (None, body)])] if left else list(body)
        if not isinstance(condition, _ast.Const):
            left.append((condition, body))
    return [If(left)] if left else []


def pruned(statements: Sequence[Statement], keeps: Callable[[Assign], bool]) -> list[Statement]:
    """Only the assignments that are kept, with the choices that lead to them."""
    result: list[Statement] = []
    for each in statements:
        if isinstance(each, Assign):
            result += [each] * keeps(each)
        elif isinstance(each, If):
            branches = [(condition, pruned(body, keeps)) for condition, body in each.arms]
            while branches and not branches[-1][1]:
                branches.pop()
            result += [If(branches)] * bool(branches)
        else:
            arms = [(patterns, pruned(body, keeps)) for patterns, body in each.arms]
            if arms[-1][0] is not None or not arms[-1][1]:
                arms = [arm for arm in arms if arm[1]]
            result += [Case(each.test, arms)] * bool(arms)
    return result


def walk(statements: Sequence[Statement]) -> Iterator[Statement]:
    for each in statements:
        yield each
        if not isinstance(each, Assign):
            for _, body in each.arms:
                yield from walk(body)


def assigns_in(statements: Sequence[Statement]) -> Iterator[Assign]:
    return (each for each in walk(statements) if isinstance(each, Assign))


def values_in(statements: Sequence[Statement]) -> Iterator[Value]:
    """Each expression that the statements read."""
    for each in walk(statements):
        if isinstance(each, If):
            yield from (condition for condition, _ in each.arms if condition is not None)
        else:
            yield each.value if isinstance(each, Assign) else each.test


def operands_of(value: Value) -> Sequence[Value]:
    if isinstance(value, _ast.Operator):
        return tuple(value.operands)
    if isinstance(value, _ast.Slice):
        return (value.value,)
    if isinstance(value, _ast.Concat):
        return tuple(value.parts)
    if isinstance(value, _ast.Part):
        return value.value, value.offset
    if isinstance(value, _ast.SwitchValue):
        return (value.test, *(each for _, each in value.cases))
    return ()


def uses_in(values: Iterator[Value]) -> dict[int, tuple[Value, int]]:
    """Each node of the expressions by its `id`, with the number of places that read the node."""
    uses: dict[int, tuple[Value, int]] = {}
    waiting = list(values)[::-1]
    while waiting:
        value = waiting.pop()
        earlier = uses.get(id(value), (value, 0))[1]
        uses[id(value)] = value, earlier + 1
        if not earlier:
            waiting += operands_of(value)[::-1]
    return uses
