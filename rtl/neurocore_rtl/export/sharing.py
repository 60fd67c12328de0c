"""Makes equal expressions one object, so that a module can give them one wire.

Amaranth copies an expression for each of its uses when it resolves the clock domains.
"""

from collections.abc import Hashable

from amaranth.hdl import Const, Signal, Value, _ast, _xfrm

from .statements import operands_of


class Sharing(_xfrm.ValueTransformer, _xfrm.StatementTransformer):
    def __init__(self) -> None:
        self._nodes: dict[Hashable, Value] = {}

    def on_value(self, value: Value) -> Value:
        if isinstance(value, Signal):
            return value
        node = super().on_value(value)
        key = type(node), _own_part(node), *map(id, operands_of(node))
        return self._nodes.setdefault(key, node)


def _own_part(node: Value) -> Hashable:
    """What tells two nodes of one type with the same operands apart."""
    if isinstance(node, Const):
        return node.value, node.shape().width, node.shape().signed
    if isinstance(node, _ast.Operator):
        return str(node.operator)
    if isinstance(node, _ast.Slice):
        return node.start, node.stop
    if isinstance(node, _ast.Part):
        return node.width, node.stride
    if isinstance(node, _ast.SwitchValue):
        return tuple(patterns for patterns, _ in node.cases)
    if isinstance(node, _ast.Concat):
        return None
    raise NotImplementedError(f"the export cannot write {node!r:.80} as synthesizable text")
