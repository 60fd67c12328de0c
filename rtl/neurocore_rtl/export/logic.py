"""The assignments and the `always` blocks of one module."""

from collections.abc import Iterator, Sequence

from amaranth.hdl import ClockDomain, Const, Signal, Value, _ast

from . import syntax
from .expressions import Expressions
from .hierarchy import Block, ExportError
from .layouts import Enumeration, bit_range
from .scope import References
from .statements import Assign, Case, If, Statement, assigns_in, choice, pruned, uses_in, values_in
from .syntax import Text
from .variables import Piece, Variable, Variables

INDENT = "  "


class Logic(References):
    """Writes the logic into `lines`. Each intermediate wire stands just before its first use."""

    def __init__(self, block: Block, variables: Variables) -> None:
        super().__init__(variables)
        self._block = block
        self.lines: list[str] = []
        self.nameless_wires = 0
        #: The variable that is being written, after which intermediate wires are named.
        self.subject = ""
        self._trees = {
            id(piece): piece.assigns if piece.is_continuous else variables.statements_of(piece)
            for each in variables.all.values()
            for piece in each.pieces
            if piece.domain is None
        }
        clocked = [own for domain, own in block.statements.items() if domain is not None]
        values = (v for own in (*self._trees.values(), *clocked) for v in values_in(own))
        self.expressions = Expressions(self, uses_in(values), self._named_expressions())

    def wire(self, noun: str, text: Text, known_as: str | None) -> str:
        name = self._variables.names.claim(known_as) if known_as else self._intermediate_name(noun)
        self.lines.append(f"wire {syntax.declared_range(text.width)}{name} = {text.text};")
        return name

    def table(self, value: _ast.SwitchValue) -> str:
        signal = Signal(len(value), name=self._intermediate_name("choice"))
        piece = Piece(0, len(signal), None, [], [], signal.name)
        variable = self._variables.all[id(signal)] = Variable(signal, signal.name, [], [piece])
        arms = [
            (patterns, [Assign(signal, 0, len(signal), each)]) for patterns, each in value.cases
        ]
        self.lines.append(f"reg {syntax.declared_range(len(signal))}{signal.name};")
        self._combinational(variable, piece, choice(value.test, arms))
        return str(signal.name)

    def drive(self, variable: Variable) -> None:
        """Writes the variable's combinational logic, and joins its pieces."""
        for piece in variable.pieces:
            self.subject = piece.name.strip("\\ _") if piece.name else variable.stem
            if piece.is_continuous:
                self.lines.append(f"assign {self._assignment(piece.assigns[0], '=')}")
            elif piece.domain is None:
                self._combinational(variable, piece, self._trees[id(piece)])
        if variable.is_one_piece:
            return
        signal, parts, start = variable.signal, [], 0
        for piece in [*variable.pieces, Piece(len(signal), len(signal), None, [], [])]:
            if start < piece.start:
                parts.append((start, syntax.constant(signal.init >> start, piece.start - start)))
            if piece.name:
                parts.append((piece.start, self.place(variable, piece.start, piece.stop)))
            start = piece.stop
        if sum(text.width for _, text in parts) == len(signal):
            parts = [(0, syntax.joined([text for _, text in parts]))]
        for start, text in parts:
            target = syntax.selected(variable.name, len(signal), start, start + text.width)
            self.lines.append(f"assign {target.text} = {text.text};")

    def clock(self, domain: ClockDomain) -> None:
        """Writes one block for the domain's registers, and one for those without a reset."""
        edge = f"{domain.clk_edge}edge {self.expressions.whole(domain.clk).text}"
        for has_reset in (True, False):
            statements = pruned(
                self._block.statements[domain],
                lambda each, wanted=has_reset: _has_reset(each.target, domain) == wanted,  # type: ignore[misc]
            )
            body, events = self._statements(statements, "<="), edge
            if statements and has_reset:
                reset = self.expressions.whole(domain.rst).text
                events += f", posedge {reset}" * domain.async_reset
                resets = self._statements(list(self._resets(statements, domain)), "<=")
                body = [
                    f"if ({reset}) begin",
                    *indented(resets),
                    "end else begin",
                    *indented(body),
                    "end",
                ]
            if statements:
                self.lines += ["", f"always @({events}) begin", *indented(body), "end", ""]

    def _resets(self, statements: Sequence[Statement], domain: ClockDomain) -> Iterator[Assign]:
        for signal in {id(each.target): each.target for each in assigns_in(statements)}.values():
            for piece in self._variables[signal].pieces:
                if piece.domain is domain:
                    yield _initial(signal, piece)

    def _named_expressions(self) -> dict[int, Signal]:
        named: dict[int, Signal] = {}
        for each in self._variables.all.values():
            if each.is_one_piece and each.pieces[0].is_continuous:
                _, _, _, value, first = each.pieces[0].assigns[0]
                is_worth_it = isinstance(value, _ast.Operator | _ast.SwitchValue | _ast.Part)
                is_same = not first and value.shape() == each.signal.shape()
                if is_worth_it and is_same and not self._variables.is_wiring(each):
                    named.setdefault(id(value), each.signal)
        return named

    def _intermediate_name(self, noun: str) -> str:
        self.nameless_wires += 1
        return self._variables.names.claim(f"{self.subject}_{noun}")

    def _combinational(self, variable: Variable, piece: Piece, tree: Sequence[Statement]) -> None:
        signal, first = variable.signal, tree[0] if tree else None
        if not (
            isinstance(first, Assign) and (first.start, first.stop) == (piece.start, piece.stop)
        ):
            tree = [_initial(signal, piece), *tree]
        read = [v for v, _ in uses_in(values_in(tree)).values() if isinstance(v, Signal)]
        if not read:
            raise ExportError(f"{signal.name} has several constant values. Assign it only the last")
        if variable.is_one_piece and any(each is signal for each in read):
            raise ExportError(f"some bits of {signal.name} depend on others. Split the signal")
        body = self._statements(tree, "=")
        self.lines += ["", "always @* begin", *indented(body), "end", ""]

    def _statements(self, statements: Sequence[Statement], arrow: str) -> list[str]:
        lines = []
        for each in statements:
            if isinstance(each, Assign):
                lines.append(self._assignment(each, arrow))
            else:
                self.subject = self._variables[next(assigns_in([each])).target].stem
                lines += self._if(each, arrow) if isinstance(each, If) else self._case(each, arrow)
        return lines

    def _assignment(self, assign: Assign, arrow: str) -> str:
        signal, start, stop, _, _ = assign
        variable = self._variables[signal]
        self.subject = variable.stem
        target, field = self.place(variable, start, stop), variable.field_around(start, stop)
        text = self.value_of(assign)
        is_a_field = field and field.name and (field.start, field.stop) == (start, stop)
        remark = f"  // {field.name}" if field and is_a_field and target.text.endswith("]") else ""
        return f"{target.text} {arrow} {text.text};{remark}"

    def target(self, value: Value) -> str:
        """The text of a signal, or of a slice of one, that the output of a part drives."""
        whole, start, stop = bit_range(value)
        return self.place(self._variables[whole], start, stop).text

    def value_of(self, assign: Assign) -> Text:
        signal, start, stop, value, first = assign
        names = self.enumeration(signal, start, stop)
        gives_its_name = self.expressions.name_of(value) is signal
        write = self.expressions.written_out if gives_its_name else self.expressions.bits
        return write(value, first, first + stop - start, names)

    def _if(self, statement: If, arrow: str) -> list[str]:
        """Leading arms without a statement become a condition around the others."""
        arms = list(statement.arms)
        skipped: list[Text] = []
        while not arms[0][1]:
            skipped.append(syntax.inverted(self.expressions.condition(arms.pop(0)[0])))
        conditions = [None if c is None else self.expressions.condition(c) for c, _ in arms]
        match arms:
            case [(_, [If([(inner, body)])])]:
                skipped += [*filter(None, conditions), self.expressions.condition(inner)]
                arms, conditions = [(None, body)], [None]
        if skipped and len(arms) == 1:
            conditions = [syntax.chained("&", [*skipped, *filter(None, conditions)])]
            skipped = []
        lines: list[str] = []
        for condition, (_, body) in zip(conditions, arms, strict=True):
            opening = f"if ({condition.text}) begin" if condition else "begin"
            lines.append(f"end else {opening}" if lines else opening)
            lines += indented(self._statements(body, arrow))
        lines.append("end")
        if skipped:
            lines = [f"if ({syntax.chained('&', skipped).text}) begin", *indented(lines), "end"]
        return lines

    def _case(self, statement: Case, arrow: str) -> list[str]:
        test, names = statement.test, self.expressions.enumeration_of(statement.test)
        match statement.arms:
            case [([pattern], statements)] if "-" not in pattern:
                return self._if(
                    If([(test == Const(int(pattern, 2), test.shape()), statements)]), arrow
                )
        has_wildcards = any("-" in "".join(patterns or ()) for patterns, _ in statement.arms)
        lines = [f"case{'z' * has_wildcards} ({self.expressions.whole(test).text})"]
        arms = [*statement.arms, *[(None, ())] * (not statement.is_complete)]
        for patterns, statements in arms:
            label = ", ".join(self._label(each, names) for each in patterns or ()) or "default"
            body = self._statements(statements, arrow)
            if len(body) > 1:
                lines += indented([f"{label}: begin", *indented(body), "end"])
            else:
                lines += indented([f"{label}: {body[0] if body else ';'}"])
        return [*lines, "endcase"]

    def _label(self, pattern: str, names: Enumeration | None) -> str:
        if "-" in pattern:
            return f"{len(pattern)}'b{pattern.replace('-', '?')}"
        return self.expressions.bits(Const(int(pattern, 2)), 0, len(pattern), names).text


def _has_reset(signal: Signal, domain: ClockDomain) -> bool:
    return domain.rst is not None and not signal.reset_less


def _initial(signal: Signal, piece: Piece) -> Assign:
    value: Value = Const(signal.init, signal.shape())
    return Assign(signal, piece.start, piece.stop, value, piece.start)


def indented(lines: Sequence[str]) -> list[str]:
    return [INDENT + line if line else "" for line in lines]
