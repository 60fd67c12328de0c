"""What the header of a text table says of each column: its name, its unit and its role."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from ...files.text_files import mend_micro
from ..recording import uv_per_unit
from .names import is_time_name, squeezed, why_no_electrode

_SECONDS = {
    1.0: r"s|secs?|seconds?",
    1e-3: r"ms|msecs?|milliseconds?",
    1e-6: r"[uμ]s|[uμ]secs?|microseconds?",
    1e-9: r"ns|nanoseconds?",
    60.0: r"min|minutes?",
}
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
#: After these words, V may mean vertical, or a chest lead.
_BEFORE_OTHER_V = r"(?i).*(eog|ecg|ekg|eye|gaze|lead|chest).*"
_COUNTER_NAMES = r"|#|n|no|nr|idx|index|row|frame|unnamed:0|samples?(index|number|no|nr|num|#)?"


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    #: The unit as the file spells it; empty if there is none.
    unit: str
    #: A `clock` is a time of day, a `counter` numbers the rows, and `spare` has nothing in it.
    role: Literal["signal", "time", "clock", "counter", "text", "spare"]
    #: Why the column's unit is in doubt.
    doubt: str = ""


def seconds_per_unit(unit: str) -> float | None:
    if re.fullmatch("[nuµμm]S", unit):  # Siemens, of a skin's conductance.
        return None
    spelled = unicodedata.normalize("NFKC", unit).lower()
    return next((s for s, pattern in _SECONDS.items() if re.fullmatch(pattern, spelled)), None)


def is_units_row(row: list[str]) -> bool:
    units = [_bare(cell) for cell in row if cell]
    known = sum(map(_is_unit, units))
    has_voltage = any(uv_per_unit(unit) for unit in units)
    # `time,uV` is a header, and so is a row with `Fz (uV)` or `ch1` in it.
    is_named = any(re.search(r"\w\s*[(\[]|\d", unit) or is_time_name(unit) for unit in units)
    return has_voltage and not is_named and (2 * known >= len(units) or known > 1)


def is_second_row(row: list[str]) -> bool:
    """Whether a row below the header gives units or channel types, though it names no voltage."""
    is_uniform = len(row) > 2 and len(set(row[1:])) == 1
    return is_uniform or any(seconds_per_unit(_bare(cell)) for cell in row)


def name_columns(names: list[str], units: list[str], kinds: Sequence[str]) -> tuple[Column, ...]:
    """Each column's name, unit and role. Raises ValueError if a column has two units."""
    columns: list[Column] = []
    signals = 0
    #: The whole names whose ending was taken for their unit.
    suffixed: dict[int, str] = {}
    numeric = [index for index, kind in enumerate(kinds) if kind == "number"]
    for index, kind in enumerate(kinds):
        cell = _tidy(names[index]) if index < len(names) else ""
        name, unit = _name_and_unit(cell)
        below = _bare(units[index]).strip("-") if index < len(units) else ""
        if unit and re.fullmatch(rf"{re.escape(name)}[ _.]{re.escape(unit)}", cell):
            if unit == "V" and below and _meaning(below) != _meaning(unit):
                name, unit = cell, ""
            elif not below:
                suffixed[index] = cell
        if _is_unit(unit) and _is_unit(below) and _meaning(unit) != _meaning(below):
            raise ValueError(f"column {index + 1} is in both {unit} and {below}")
        unit = unit if _is_unit(unit) else below or unit
        is_counter = index == 0 and re.fullmatch(_COUNTER_NAMES, squeezed(name)) and any(names)
        # After a time column, T is an electrode.
        is_letter = len(name) == 1 and any(each.role in ("time", "clock") for each in columns)
        if kind == "clock":
            columns.append(Column(index, name or "time", unit, "clock"))
        elif kind != "number" and not uv_per_unit(unit):
            is_between = numeric[0] < index < numeric[-1]
            is_spare = kind == "empty" and not (name or is_between)
            role: Literal["text", "spare"] = "spare" if is_spare else "text"
            columns.append(Column(index, name or f"column {index + 1}", unit, role))
        elif seconds_per_unit(unit) or (
            is_time_name(name) and not uv_per_unit(unit) and not is_letter
        ):
            columns.append(Column(index, name or "time", unit, "time"))
        elif is_counter and not uv_per_unit(unit) and len(kinds) > 1:
            columns.append(Column(index, name or "the first column", unit, "counter"))
        else:
            columns.append(Column(index, name or str(signals), unit, "signal"))
            signals += 1
    return _with_doubts(columns, suffixed)


def _with_doubts(columns: list[Column], suffixed: dict[int, str]) -> tuple[Column, ...]:
    """Takes back the endings that may be part of a name, as in EOG_V."""
    signals = [c for c in columns if c.role == "signal" and not why_no_electrode(c.name)]
    endings = [column for column in signals if column.index in suffixed]
    bare = sum(not column.unit for column in signals)
    is_rare = len(signals) - bare < bare
    volts = [column for column in endings if column.unit == "V"]
    stems = {squeezed(column.name) for column in signals}
    # Units at the ends of names must be the table's custom, which time_s shows too.
    has_custom = any(c.index in suffixed for c in columns if c.role == "time")
    is_custom = len(endings) + bare == len(signals) and len(endings) + has_custom > bare
    is_plain = any(not re.fullmatch(_BEFORE_OTHER_V, column.name) for column in volts)
    are_volts = is_custom and (is_plain or (has_custom and len(volts) == len(signals)))
    for column in signals:
        cell = suffixed.get(column.index)
        if cell and column.unit == "V" and (f"{squeezed(column.name)}h" in stems or not are_volts):
            doubt = f"the V of {cell} may mean volts or be part of the name"
            columns[column.index] = replace(column, name=cell, unit="", doubt=doubt)
        elif cell and is_rare:
            doubt = f"{cell} ends in a unit, but most columns have none"
            columns[column.index] = replace(column, doubt=doubt)
        elif column.unit.endswith("V") and not uv_per_unit(column.unit):
            # A unit such as "?V" is a voltage that lost its prefix, and must not be dropped.
            doubt = f"channel {column.name:.40} has the unit {column.unit!r:.20}"
            columns[column.index] = replace(column, doubt=doubt)
    return tuple(columns)


def _tidy(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell.translate(_WIDE_BRACKETS))
    return " ".join(mend_micro(cell).split()).strip("'")


def _name_and_unit(cell: str) -> tuple[str, str]:
    if bracketed := re.fullmatch(r"(.*?) ?[(\[]([^()\[\]]*)[)\]]", cell[:300]):
        name, unit = bracketed[1], bracketed[2].strip()
        if _is_unit(unit) or is_time_name(name) or unit.endswith("V"):
            return name, unit
    if cell != "V" and len(cell) > 1 and _is_unit(cell):
        return "", cell
    if suffixed := re.fullmatch(r"(.+?)(?: in | ?/ ?|, ?|[ _.])([^ _/.]+)", cell[:300]):
        name, unit = suffixed.groups()
        # The S of `EMG_S` does not mean seconds.
        is_time = is_time_name(name) and seconds_per_unit(unit)
        if is_time or (uv_per_unit(unit) and unit != "v"):
            return name, unit
    return cell, ""


def _bare(cell: str) -> str:
    return mend_micro(cell).translate(_WIDE_BRACKETS).strip("()[]' ")


def _is_unit(text: str) -> bool:
    return any(_meaning(text))


def _meaning(unit: str) -> tuple[float | None, float | None]:
    return uv_per_unit(unit), seconds_per_unit(unit)
