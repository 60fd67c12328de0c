"""What the programs that export text tables say above the table, and put into it."""

import re
from collections.abc import Iterable, Mapping, Sequence

from . import csv_cells as cells

LABCHART_SETTING = (
    r"(Interval|ExcelDateTime|TimeFormat|DateFormat|ChannelTitle|Range|UnitName|TopValue|"
    r"BottomValue)=(\t.*)?"
)
#: LabChart repeats its settings above each block, and ends a row with any comment.
LABCHART_NOISE = rf"(?m)^{LABCHART_SETTING}$|\t#.*"
#: Mind Monitor gives an event a row of its own, and only that row has the last cell.
_MIND_MONITOR_NOISE = r"(?m)^[^,\n]*,{5,}[^,\n]*$|,(Elements|/[^,\n]*)$"
_RATE = re.compile(
    r"""[#%"\s]*(?P<name>sampl(e|ing)[ _]?(rate|freq|frequency)|fs|srate|rate)"""
    r"""(?P<hz> ?[(\[]?hz[)\]]?)?["\s:=,;]+(?P<value>\d+([.,]\d+)?) ?(?P<unit>k?hz)?["\s,;]*""",
    re.IGNORECASE,
)

Settings = Mapping[str, list[str]]


def noise_of(lines: Sequence[str]) -> str:
    """A pattern for what this table's writer adds to the rows. Empty if it adds nothing."""
    if settings_of(lines[:12]).keys() & {"Interval", "ChannelTitle"}:
        return LABCHART_NOISE
    return _MIND_MONITOR_NOISE if lines and re.match("TimeStamp,.*RAW_TP9", lines[0]) else ""


def settings_of(lines: Iterable[str]) -> Settings:
    """LabChart's settings, with the cells of each. The first block's count."""
    settings: dict[str, list[str]] = {}
    for line in lines:
        if setting := re.fullmatch(LABCHART_SETTING, line):
            settings.setdefault(setting[1], cells.split((setting[2] or "").strip("\t"), "\t"))
    return settings


def labchart_header(settings: Settings, kinds: Sequence[str]) -> tuple[list[str], list[str]]:
    """The names and units. The settings skip the columns of the time and the date."""
    ranges, converted = settings.get("Range", []), settings.get("UnitName", [])
    names = settings.get("ChannelTitle") or [""] * len(ranges)
    units = [each.rpartition(" ")[2] for each in ranges]
    for number, unit in enumerate(converted):
        if unit != "*":
            units[number : number + 1] = [unit]
    before = max(n for n, kind in enumerate(kinds) if kind == "number") + 1 - len(names)
    if not names or before < 1:
        return names, units
    return ["time"] * before + names, ["s"] * before + units


def labchart_rate_hz(settings: Settings) -> float | None:
    interval = re.fullmatch(
        r"(\d+(?:[.,]\d+)?(?:[eE]-\d+)?) (m?)s", "".join(settings.get("Interval", []))
    )
    if not interval or not (step := float(interval[1].replace(",", "."))):
        return None
    return float(f"{(1000 if interval[2] else 1) / step:.12g}")


def stated_rate_hz(top: Sequence[str]) -> float | None:
    """The rate in a title such as `%Sample Rate = 250 Hz`, if it leaves no doubt."""
    found = set()
    for match in filter(None, (_RATE.fullmatch(line[:200]) for line in top)):
        has_unit = match["hz"] or match["unit"]
        is_doubtful = re.fullmatch(r"[1-9]\d?[.,]\d{3}", match["value"])
        if (has_unit or match["name"].lower() != "rate") and not is_doubtful:
            in_khz = (match["unit"] or "").lower() == "khz"
            found.add(float(match["value"].replace(",", ".")) * (1000 if in_khz else 1))
    return found.pop() if len(found) == 1 else None


def implied_units(top: Sequence[str], names: Sequence[str], kinds: Sequence[str]) -> list[str]:
    """The units that a known writer does not state. Empty for any other table."""
    title = "\n".join(top)
    if "RAW_TP9" in names and "TimeStamp" in names:
        return ["uV" * name.startswith("RAW_") for name in names]
    if "OpenBCI Raw E" not in title:
        return []
    if any(names):
        return ["uV" * bool(re.match("E[XE]G Channel", name)) for name in names]
    # Older versions write no header: an index, the electrodes, three axes and the time.
    stated = re.search(r"Number of channels = (\d{1,3})", title)
    numbers = kinds.index("clock") if "clock" in kinds else kinds.count("number")
    count = int(stated[1]) if stated else next((n for n in (16, 8, 4) if n + 4 <= numbers), 0)
    return ["", *["uV"] * count] if count else []
