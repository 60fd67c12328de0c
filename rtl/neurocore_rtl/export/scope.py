"""How one module's expressions refer to its variables, and the declarations that this adds."""

from amaranth.hdl import Signal

from . import syntax
from .layouts import Enumeration, Field
from .names import snake_case
from .syntax import Text
from .variables import Piece, Variable, Variables


class References:
    """Reads signals by the names of their fields, and constants by the names of their members."""

    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._members: dict[tuple[str, int, int], str] = {}
        self._fields: dict[tuple[int, str], tuple[str, str]] = {}

    @property
    def parameter_lines(self) -> list[str]:
        return [
            f"localparam {syntax.declared_range(bits)}{name} = {syntax.constant(value, bits).text};"
            for (_, bits, value), name in sorted(self._members.items())
        ]

    @property
    def field_lines(self) -> list[str]:
        return [line for _, line in self._fields.values()]

    def read(self, signal: Signal, start: int, stop: int) -> Text:
        variable = self._variables[signal]
        field, piece = variable.field_around(start, stop), variable.piece_around(start, stop)
        if field is None or not field.name or field.stop - field.start == len(signal):
            return self.place(variable, start, stop)
        if piece and piece.name not in (None, variable.name) and _is_within(piece, field):
            return self.place(variable, start, stop)
        if (key := (id(variable.signal), field.name)) not in self._fields:
            self._fields[key] = self._field_wire(variable, field)
        first, name = field.start, self._fields[key][0]
        return syntax.selected(name, field.stop - first, start - first, stop - first)

    def place(self, variable: Variable, start: int, stop: int) -> Text:
        """The bits where they are stored, which is also where an assignment must write them."""
        piece, width = variable.piece_around(start, stop), len(variable.signal)
        if piece and piece.name and not variable.is_one_piece:
            first = piece.start
            return syntax.selected(piece.name, piece.stop - first, start - first, stop - first)
        return syntax.selected(variable.name, width, start, stop, variable.signal.shape().signed)

    def enumeration(self, signal: Signal, start: int, stop: int) -> Enumeration | None:
        field = self._variables[signal].field_around(start, stop)
        return field.enumeration if field and (field.start, field.stop) == (start, stop) else None

    def member(self, enumeration: Enumeration, value: int, width: int) -> Text | None:
        if value not in enumeration.members or not 0 <= value < 1 << width:
            return None
        if (key := (enumeration.name, width, value)) not in self._members:
            member = enumeration.members[value]
            qualified = f"{snake_case(enumeration.name).upper()}_{member}"
            self._members[key] = self._variables.names.claim(member, qualified)
        return Text(self._members[key], width)

    def _field_wire(self, variable: Variable, field: Field) -> tuple[str, str]:
        name = self._variables.names.claim(f"{variable.stem}_{field.name}")
        source = self.place(variable, field.start, field.stop)
        return name, f"wire {syntax.declared_range(source.width)}{name} = {source.text};"


def _is_within(piece: Piece, field: Field) -> bool:
    return field.start <= piece.start and piece.stop <= field.stop
