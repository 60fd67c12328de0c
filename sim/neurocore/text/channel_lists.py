"""Lists of channels as users write them: 0-63,70 or CH1-CH8,EKG."""

import difflib
import re
from collections.abc import Sequence


def parse_channels(text: str, names: Sequence[str]) -> list[int]:
    """The numbers, from 0, of the channels that `text` lists by number, range or name."""
    chosen: set[int] = set()
    for item in (part.strip() for part in text.split(",")):
        first, last = _span(item, names)
        if first > last:
            raise ValueError(f"the range {item} runs backwards; write {last}-{first}")
        if last >= len(names):
            raise ValueError(f"there is no channel {last}; choose from 0-{len(names) - 1}")
        chosen.update(range(first, last + 1))
    return sorted(chosen)


def _span(item: str, names: Sequence[str]) -> tuple[int, int]:
    if span := re.fullmatch(r"(\d{1,9})(?:\s*[-–]\s*(\d{1,9}))?", item):
        return int(span[1]), int(span[2] or span[1])
    if found := _named(item, names):
        if len(found) > 1:
            raise ValueError(f"{item!r} names several channels; write {found[0]} or {found[1]}")
        return found[0], found[0]
    # Names hold dashes too, as in A-000-A-015.
    for dash in re.finditer("[-–]", item):
        first, last = _named(item[: dash.start()], names), _named(item[dash.end() :], names)
        if len(first) == len(last) == 1:
            return first[0], last[0]
    words = [name for name in names if not name.isdecimal()]
    near = difflib.get_close_matches(item, words, 1)
    remedy = f"did you mean {near[0]!r}?" if near else "write a list such as 0-15,20"
    raise ValueError(f"{item!r} is no channel's number or name; {remedy}")


def _named(name: str, names: Sequence[str]) -> list[int]:
    name = name.strip()
    exact = [n for n, known in enumerate(names) if known == name]
    return exact or [n for n, known in enumerate(names) if known.casefold() == name.casefold()]
