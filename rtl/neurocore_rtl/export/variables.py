"""The names that one module gives its signals, and how each signal's bits are driven."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from amaranth.hdl import ClockDomain, Instance, Signal

from .hierarchy import Block, ExportError
from .layouts import Field, fields_of
from .names import Namespace
from .statements import Assign, Statement, assigns_in, pruned


@dataclass
class Piece:
    """A range of a signal's bits that are assigned together."""

    start: int
    stop: int
    domain: ClockDomain | None
    #: The assignments to these bits, and those of them that no condition stands above.
    assigns: list[Assign]
    unconditional: list[Assign]
    #: The variable that holds the piece, if the piece has one.
    name: str | None = None

    @property
    def is_continuous(self) -> bool:
        """Whether one `assign` can drive the piece."""
        return self.domain is None and len(self.assigns) == len(self.unconditional) == 1


@dataclass
class Variable:
    signal: Signal
    name: str
    fields: list[Field]
    pieces: list[Piece]

    @property
    def stem(self) -> str:
        """The start of the names that are derived from this variable's name."""
        return self.name.strip("\\ _").replace("__", "_")

    @property
    def is_one_piece(self) -> bool:
        return [(piece.start, piece.stop) for piece in self.pieces] == [(0, len(self.signal))]

    @property
    def is_reg(self) -> bool:
        return self.is_one_piece and not self.pieces[0].is_continuous

    def field_around(self, start: int, stop: int) -> Field | None:
        return next((f for f in self.fields if f.start <= start and stop <= f.stop), None)

    def piece_around(self, start: int, stop: int) -> Piece | None:
        return next((p for p in self.pieces if p.start <= start and stop <= p.stop), None)


class Port(NamedTuple):
    name: str
    signal: Signal
    is_output: bool


class Variables:
    """Names are given in the order of their claim: ports, instances, own signals, then wiring."""

    def __init__(self, block: Block, child_ports: dict[Block, list[Port]]) -> None:
        self._block, self.names = block, Namespace()
        self._pieces = _pieces_of(block)
        #: For each pin of a child or of a memory, and each clock, the name that it has here.
        self._borrowed = dict(_pin_names(block, child_ports))
        self._clocks = _clock_names(block)
        #: For each such signal that only copies another signal, that other signal.
        self.copies: dict[int, Signal] = {}
        self.all: dict[int, Variable] = {}
        ports = sorted(
            block.ports, key=lambda key: (key not in self._clocks, key not in block.members)
        )
        for key in ports:
            self._add(key)
        self.ports = [
            Port(self.all[key].name, block.signals[key], block.ports[key]) for key in ports
        ]
        instances = [*(child.name for child in block.children), *block.cells]
        self.instances = {name: self.names.claim(name, f"{name}_block") for name in instances}
        self._find_copies()
        for key in sorted(block.signals, key=lambda key: key in self._borrowed):
            if key not in self.all and key not in self.copies:
                self._add(key)
        for variable in self.all.values():
            self._name_pieces(variable)

    def __getitem__(self, signal: Signal) -> Variable:
        while id(signal) in self.copies:
            signal = self.copies[id(signal)]
        return self.all[id(signal)]

    def statements_of(self, piece: Piece) -> list[Statement]:
        own = set(map(id, piece.assigns))
        return pruned(self._block.statements[piece.domain], lambda each: id(each) in own)

    def is_wiring(self, variable: Variable) -> bool:
        """Whether the source never named the signal, since it is a pin of something else."""
        key = id(variable.signal)
        return key in self._borrowed and key not in self._block.ports

    def _add(self, key: int) -> None:
        block, signal = self._block, self._block.signals[key]
        member = block.members.get(key)
        if member and not block.parent:
            name = self.names.claim_exactly(member.name)
        else:
            wish = member.name if member else self._clocks.get(key) or self._borrowed.get(key)
            wish = wish or signal.name
            is_output = key in block.driven_by
            name = self.names.claim(
                wish, f"{wish}_{'out' if is_output else 'in'}" if key in self._borrowed else wish
            )
        self.all[key] = Variable(signal, name, fields_of(signal), self._pieces.get(key, []))

    def _find_copies(self) -> None:
        """A pin is connected straight to the signal that it copies, or that copies it."""
        block = self._block
        for key, (piece, *others) in self._pieces.items():
            target, source = block.signals[key], piece.assigns[0].value
            is_a_copy = piece.is_continuous and not others and isinstance(source, Signal)
            if (
                not is_a_copy
                or piece.assigns[0][1:3] != (0, len(source))
                or len(source) != len(target)
            ):
                continue
            if piece.assigns[0].value_start:
                continue
            if key not in block.ports and (key in self._borrowed or key in self._clocks):
                self.copies[key] = source
            elif self._is_free_output(id(source)):
                self.copies[id(source)] = target
                self._pieces[key] = []
                if key in self.all:
                    self.all[key].pieces = []

    def _is_free_output(self, key: int) -> bool:
        is_driven_by_a_part = key in self._borrowed and key not in self._pieces
        is_driven = key in self._block.driven_by or key in cell_outputs(self._block)
        return (
            is_driven_by_a_part
            and is_driven
            and not (key in self._block.ports or key in self.copies)
        )

    def _name_pieces(self, variable: Variable) -> None:
        if variable.is_one_piece:
            variable.pieces[0].name = variable.name
            return
        for piece in variable.pieces:
            field = variable.field_around(piece.start, piece.stop)
            if field and field.name and (field.start, field.stop) == (piece.start, piece.stop):
                piece.name = self.names.claim(f"{variable.stem}_{field.name}")
            elif not piece.is_continuous:
                piece.name = self.names.claim(f"{variable.stem}_from_{piece.start}")


def cell_outputs(block: Block) -> set[int]:
    """The signals that the block's memories and foreign modules drive."""
    outputs = set()
    for cell in block.cells.values():
        if isinstance(cell, Instance):
            driven = (value for value, way in cell.ports.values() if way != "i")
            outputs |= {id(signal) for value in driven for signal in value._lhs_signals()}
        else:
            outputs |= {id(port._data) for port in cell._read_ports}
    return outputs


def _pieces_of(block: Block) -> dict[int, list[Piece]]:
    assigns: dict[int, list[tuple[Assign, ClockDomain | None]]] = {}
    unconditional = {id(each) for own in block.statements.values() for each in own}
    for domain, statements in block.statements.items():
        for each in assigns_in(statements):
            assigns.setdefault(id(each.target), []).append((each, domain))
    found = {}
    for key, own in assigns.items():
        pieces: list[Piece] = []
        for each, domain in sorted(own, key=lambda pair: pair[0].start):
            if not pieces or each.start >= pieces[-1].stop:
                pieces.append(Piece(each.start, each.stop, domain, [], []))
            if pieces[-1].domain is not domain:
                raise ExportError(f"two domains drive bit {each.start} of {each.target.name}")
            pieces[-1].stop = max(pieces[-1].stop, each.stop)
            pieces[-1].assigns.append(each)
            pieces[-1].unconditional += [each] * (id(each) in unconditional)
        domain = pieces[0].domain
        if domain is not None and all(piece.domain is domain for piece in pieces):
            # A register stays one variable, whichever of its bits each statement writes.
            pieces = [Piece(0, len(block.signals[key]), domain, [each for each, _ in own], [])]
        found[key] = pieces
    return found


def _pin_names(block: Block, child_ports: dict[Block, list[Port]]) -> Iterator[tuple[int, str]]:
    for child, ports in child_ports.items():
        for port in ports:
            if id(port.signal) in child.members or port.is_output:
                yield id(port.signal), f"{child.name}_{port.name.replace('__', '_').rstrip('_')}"
    for name, cell in block.cells.items():
        if not isinstance(cell, Instance):
            for side, (port, *_) in (("write", cell._write_ports), ("read", cell._read_ports)):
                pins = {"address": port._addr, "data": port._data, "enable": port._en}
                yield from ((id(pin), f"{name}_{side}_{what}") for what, pin in pins.items())


def _clock_names(block: Block) -> dict[int, str]:
    """A block with one clock calls it `clk`, so that one module serves in any clock domain."""
    names: dict[int, str] = {}
    domains = block.fragment.domains.values()
    for pin in ("clk", "rst"):
        signals = {id(signal): signal for signal in (getattr(each, pin) for each in domains)}
        used = [signal for key, signal in signals.items() if key in block.signals]
        from_outside = [signal for signal in used if id(signal) in block.ports]
        names |= {id(signal): signal.name for signal in used}
        if len(from_outside) == 1 and block.parent:
            names[id(from_outside[0])] = pin
    return names
