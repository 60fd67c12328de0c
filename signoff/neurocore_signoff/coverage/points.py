"""Adds cover statements to the Verilog, and reads back what Verilator has counted."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..benches.builds import Build
from ..programs import ProgramError

FLAGS = ("--coverage-line", "--coverage-toggle", "--coverage-user", "--assert")
_KINDS = {"v_line": "line", "v_branch": "line", "v_toggle": "toggle", "v_user": "cover"}
_CLOCKED_BLOCK = re.compile(r"always @\(posedge (\w+), posedge (\w+)\)")
_ESCAPED_CHARACTER = re.compile(r"__0([0-9a-fA-F]{2})")
_COUNT = re.compile(r"^C '(.*)' (\d+)$", re.MULTILINE)
_FIELD = re.compile("\x01([^\x02]*)\x02([^\x01]*)")


class Point(NamedTuple):
    build: str
    module: str
    #: line, toggle or cover.
    kind: str
    #: A statement and its branch, a bit and its direction, or a cover's label.
    what: str
    #: The line number in the build's Verilog, or 0 for a cover.
    line: int


class Cover(NamedTuple):
    label: str
    #: Verilog that is sampled on the clock's rising edge. `_before` is `state` one clock ago.
    condition: str


def clock_and_reset(module_text: str) -> tuple[str, str]:
    found = _CLOCKED_BLOCK.search(module_text)
    if found is None:
        raise ProgramError(f"a cover needs a module with a clock: {module_text[:60]}")
    # Behind a shut gate a cover would see nothing.
    return found[1].removeprefix("gated_"), found[2]


def _cover_statements(module_text: str, covers: Sequence[Cover]) -> list[str]:
    if "posedge" not in module_text:
        # A block without a clock is sampled whenever the condition's operands change.
        return [f"always @* {label}: cover ({condition});" for label, condition in covers]
    clock, reset = clock_and_reset(module_text)
    added = [
        f"{label}: cover property (@(posedge {clock}) !{reset} && ({condition}));"
        for label, condition in covers
    ]
    if any(re.search(r"\b_before\b", cover.condition) for cover in covers):
        # After a reset `_before` holds no valid state, so that a reset is no transition.
        added[:0] = [
            "reg [7:0] _before;",
            f"always @(posedge {clock}, posedge {reset}) _before <= {reset} ? 8'hff : state;",
        ]
    return added


def with_covers(build: Build, covers: Mapping[str, Sequence[Cover]]) -> str:
    """Adds the covers on each module's last line, so that all lines keep their numbers."""
    verilog, modules = build.verilog, build.judged_modules
    for module, its_covers in covers.items():
        text = modules[module]
        added = _cover_statements(text, its_covers)
        verilog = verilog.replace(
            text, " ".join([text.removesuffix("endmodule"), *added, "endmodule"])
        )
    return verilog


def read_counts(build: Build, files: Iterable[Path]) -> dict[Point, int]:
    """Reads the counts of the judged modules. The counts of a module's instances add up."""
    lines = build.verilog.splitlines()
    owners: dict[int, str] = {}
    for module, text in build.judged_modules.items():
        first = build.verilog.count("\n", 0, build.verilog.index(text)) + 1
        owners |= dict.fromkeys(range(first, first + text.count("\n") + 1), module)
    counts: Counter[Point] = Counter()
    for file in files:
        for key, count in _COUNT.findall(file.read_text("utf-8")):
            fields = dict(_FIELD.findall(key))
            kind, line = _KINDS[fields["page"].partition("/")[0]], int(fields["l"])
            statement, what = lines[line - 1].strip(), _unescaped(fields["o"])
            is_added = statement == "endmodule"
            if line in owners and is_added == (kind == "cover"):
                what = f"{statement} [{what}]" if kind == "line" else what
                place = 0 if kind == "cover" else line
                counts[Point(build.name, owners[line], kind, what, place)] += int(count)
    return dict(counts)


def _unescaped(name: str) -> str:
    return _ESCAPED_CHARACTER.sub(lambda code: chr(int(code[1], 16)), name)
