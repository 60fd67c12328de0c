"""The tree of a design's blocks, and the signals that cross each block's boundary."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from amaranth.hdl import ClockDomain, Fragment, Instance, Signal, Value, _ir, _mem
from amaranth.lib import wiring

from .sharing import Sharing
from .statements import Statement, assignments, assigns_in, simplified, uses_in, values_in


class ExportError(ValueError):
    """The design has something that the delivered Verilog cannot express."""


class Member(NamedTuple):
    """A port that a component's signature declares."""

    name: str
    signal: Signal
    is_output: bool


@dataclass(eq=False)
class Block:
    """One instance of a module. Signals are keyed by `id`, since Amaranth's cannot be hashed."""

    name: str
    parent: "Block | None"
    fragment: Any
    #: What was elaborated, which gives the module its name and its comment.
    origin: object
    members: dict[int, Member] = field(default_factory=dict)
    #: The statements of each clock domain, and under None the combinational statements.
    statements: dict[ClockDomain | None, list[Statement]] = field(default_factory=dict)
    children: list["Block"] = field(default_factory=list)
    #: The memories and the instances of foreign modules, by name.
    cells: dict[str, Any] = field(default_factory=dict)
    #: Every signal that the module's text must declare.
    signals: dict[int, Signal] = field(default_factory=dict)
    #: For each port, whether it is an output.
    ports: dict[int, bool] = field(default_factory=dict)
    #: The signals that this block drives itself, and the child that drives each of the others.
    driven: set[int] = field(default_factory=set)
    driven_by: dict[int, "Block"] = field(default_factory=dict)

    @property
    def path(self) -> tuple[str, ...]:
        return (*self.parent.path, self.name) if self.parent else ()

    @property
    def is_empty(self) -> bool:
        """Such a block is left out, since tools take a module without a body for a black box."""
        has_outputs = any(member.is_output for member in self.members.values())
        return not (has_outputs or self.statements or self.children or self.cells)

    def ancestry(self) -> list["Block"]:
        """The blocks from the top down to this block."""
        return [*self.parent.ancestry(), self] if self.parent else [self]

    def descend(self) -> Iterator["Block"]:
        yield self
        for child in self.children:
            yield from child.descend()


def elaborate(component: wiring.Component, name: str) -> _ir.Design:
    directions = {True: _ir.PortDirection.Output, False: _ir.PortDirection.Input}
    ports = {each.name: (each.signal, directions[each.is_output]) for each in _members(component)}
    return Fragment.get(component, None).prepare(ports=ports, hierarchy=(name,))


def block_tree(design: _ir.Design) -> Block:
    top = _block("", None, design.fragment)
    top.members = {
        id(signal): Member(name, signal, direction == _ir.PortDirection.Output)
        for name, signal, direction in design.ports
        if len(signal)
    }
    top.signals |= {key: member.signal for key, member in top.members.items()}
    users: dict[int, list[Block]] = {}
    for block in top.descend():
        for key in block.signals:
            users.setdefault(key, []).append(block)
    for key, blocks in users.items():
        _route(key, blocks)
    top.ports = {key: member.is_output for key, member in top.members.items()}
    return top


def _members(component: object) -> Iterator[Member]:
    if isinstance(component, wiring.Component):
        for path, member, value in component.signature.flatten(component):
            signal = Value.cast(value)
            if isinstance(signal, Signal) and len(signal):
                yield Member("__".join(map(str, path)), signal, member.flow == wiring.Out)


def _block(name: str, parent: Block | None, fragment: Fragment) -> Block:
    origins = fragment.origins or (None,)
    # A component may have another one stand in for it, as a memory does in a build for a scan test.
    origin = next((each for each in origins[::-1] if isinstance(each, wiring.Component)), None)
    # A transformer, such as a renamer of domains, wraps what it was applied to.
    origin = origin or next((each for each in origins if "_elaboratable_" not in dir(each)), None)
    block = Block(name, parent, fragment, origin, {id(m.signal): m for m in _members(origin)})
    read: list[Value] = [member.signal for member in block.members.values()]
    written: list[Statement] = []
    unheard: set[int] = set()
    for number, (inner, inner_name, _) in enumerate(fragment.subfragments):
        inner_name = inner_name or f"part_{number}"
        if isinstance(inner, _mem.MemoryInstance | Instance):
            block.cells[inner_name] = inner
            inputs, outputs = _pins_of(inner_name, inner)
            read += inputs
            written += (s for each in outputs for s in assignments(each, 0, len(each), each, 0))
        elif type(inner) is Fragment:
            child = _block(inner_name, block, inner)
            if child.is_empty:
                unheard |= child.members.keys()
            else:
                block.children.append(child)
                read += (member.signal for member in child.members.values())
    sharing = Sharing()
    for domain_name, statements in fragment.statements.items():
        domain = None if domain_name == "comb" else fragment.domains[domain_name]
        if own := _without(unheard, simplified(sharing.on_statement(statements))):
            block.statements[domain] = own
            written += own
            has_reset = not all(each.target.reset_less for each in assigns_in(own))
            if domain is not None:
                read += [domain.clk, *[domain.rst] * (has_reset and domain.rst is not None)]
    targets = [each.target for each in assigns_in(written)]
    nodes = uses_in(iter([*read, *targets, *values_in(written)])).values()
    block.signals = {id(n): n for n, _ in nodes if isinstance(n, Signal) and len(n)}
    block.driven = set(map(id, targets))
    if unheard & block.signals.keys():
        raise ExportError(f"{name or 'the top'} reads an input of a block that has no logic")
    return block


def _without(targets: set[int], statements: list[Statement]) -> list[Statement]:
    """Leaves out the statements that assign nothing but `targets`."""
    return [s for s in statements if any(id(a.target) not in targets for a in assigns_in([s]))]


def _pins_of(name: str, cell: Any) -> tuple[list[Value], list[Value]]:  # noqa: ANN401
    """The inputs and the outputs of a memory or of a foreign module."""
    if isinstance(cell, Instance):
        pins = cell.ports.values()
        return [v for v, way in pins if way == "i"], [v for v, way in pins if way != "i"]
    _require_a_ram(name, cell)
    ports = [*cell._write_ports, *cell._read_ports]
    clocked = [port for port in ports if port._domain != "comb"]
    inputs = [
        *(cell.domains[port._domain].clk for port in clocked),
        *(port._en for port in clocked),
        *(port._addr for port in ports),
        *(port._data for port in cell._write_ports),
    ]
    return inputs, [port._data for port in cell._read_ports]


def _require_a_ram(name: str, memory: _mem.MemoryInstance) -> None:
    if any(memory._data._init._raw):
        raise ExportError(
            f"the memory {name} has initial content, which silicon lacks. Write a ROM as a Switch"
        )
    writes, reads = memory._write_ports, memory._read_ports
    if (
        (len(writes), len(reads)) != (1, 1)
        or reads[0]._domain not in ("comb", writes[0]._domain)
        or reads[0]._transparent_for
        or memory.domains[writes[0]._domain].clk_edge != "pos"
        or memory._data._depth < 2
    ):
        raise ExportError(
            f"the memory {name} does not fit the RAM primitive. Give it two words or more, and one "
            "write port and one read port on one rising edge, without transparency"
        )


def _route(key: int, users: list[Block]) -> None:
    """Makes the signal a port of each block between its users and their common ancestor."""
    signal, lines = users[0].signals[key], [user.ancestry() for user in users]
    shared = sum(len(set(level)) == 1 for level in zip(*lines, strict=False))
    drivers = [user for user in users if key in user.driven]
    if len(drivers) > 1:
        places = " and ".join(".".join(each.path) or "the top" for each in drivers)
        raise ExportError(f"{places} each drive bits of {signal.name}. Give each its own signal")
    owners = [each for each in users if key in each.members and each.members[key].is_output]
    home = lines[0][shared - 1]
    if not drivers and (owners or home.parent or key not in home.members):
        # A signal that nothing drives keeps its initial value.
        drivers = owners[-1:] or [home]
        drivers[0].driven.add(key)
    from_driver = drivers[0].ancestry() if drivers else []
    for line in lines:
        for block in line[shared:]:
            assert block.parent is not None
            block.ports[key] = block in from_driver
            block.signals[key] = block.parent.signals[key] = signal
            if block.ports[key]:
                block.parent.driven_by[key] = block
