"""Rewrites the tables in docs/ that come from the register map and the scenario keys."""

import json
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from neurocore_model.front_ends import all_registers
from neurocore_model.protocol.registers import Access, Field, array_of

from ..files.work_folders import work_folder
from ..scenario.keys import range_of, unit_of
from ..scenario.sections import all_keys
from ..text.quantities import show

_GENERATED = re.compile(r"(<!-- make docs: begin -->\n).*?(<!-- make docs: end -->)", re.DOTALL)


def register_tables() -> str:
    shown = [register for register in all_registers() if register == array_of(register)[0]]
    lines = []
    for access in Access:
        lines += [f"## {access.value[0].upper()}{access.value[1:]}", ""]
        lines += ["| Address | Field | Bits | Reset | Meaning |", "|---|---|---|---|---|"]
        for register in (register for register in shown if register.access == access):
            for field in register.fields:
                bits = field.bits
                cells = (
                    f"`0x{register.address:02X}`",
                    f"`{register.name}.{field.name}`",
                    f"{bits.msb}:{bits.lsb}" if bits.width > 1 else str(bits.lsb),
                    "" if access == Access.READ_ONLY else f"{field.reset:,}",
                    field.meaning + _field_range(field),
                )
                lines.append(f"| {' | '.join(cells)} |")
        lines.append("")
    return "\n".join(lines)


def _field_range(field: Field) -> str:
    least = f"; at least {field.minimum}" if field.minimum else ""
    return least + ("" if field.maximum is None else f"; at most {field.maximum:,}")


def scenario_table() -> str:
    lines = ["| Key | Default | Values | Meaning |", "|---|---|---|---|"]
    for key, field in all_keys().items():
        default = "" if field.default is None else _value(field.default, unit_of(field))
        lines.append(f"| `{key}` | {default} | {_values(field)} | {field.description} |")
    return "\n".join(lines) + "\n"


def _value(value: object, unit: str | None) -> str:
    if isinstance(value, int | float) and unit is not None:
        return show(value, unit) if unit else f"{value:g}"
    return f"`{value}`" if isinstance(value, str) else f"`{json.dumps(value)}`"


def _values(field: Any) -> str:  # noqa: ANN401
    if get_origin(field.annotation) is Literal:
        return ", ".join(_value(choice, None) for choice in get_args(field.annotation))
    return " to ".join(_value(end, unit_of(field)) for end in range_of(field))


#: The folder of docs/ that has the pages below.
FOLDER = "reference"
PAGES: dict[str, Callable[[], str]] = {
    "registers.md": register_tables,
    "scenarios.md": scenario_table,
}


def refreshed(page: Path) -> str:
    text, table = page.read_text(encoding="utf-8"), PAGES[page.name]()
    text, found = _GENERATED.subn(lambda marks: f"{marks[1]}{table}{marks[2]}", text)
    if not found:
        raise ValueError(f"{page} has lost the marks round its table")
    return text


def rewrite(page: Path) -> None:
    """Replaces the page atomically, so that a full disk cannot destroy the text round the table."""
    with work_folder(page.parent, page) as work:
        (work / page.name).write_text(refreshed(page), encoding="utf-8")
        (work / page.name).replace(page)


if __name__ == "__main__":
    for name in PAGES:
        rewrite(Path(sys.argv[1], FOLDER, name))
