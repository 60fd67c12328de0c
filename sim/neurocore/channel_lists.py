"""Lists of channels as users write them: 0-63,70."""

import re
from collections.abc import Sequence


def parse_channels(text: str, names: Sequence[str]) -> list[int]:
    """The numbers, from 0, of the channels that `text` lists by number, range or name."""
    chosen: set[int] = set()
    for item in (part.strip() for part in text.split(",")):
        if span := re.fullmatch(r"(\d{1,9})(?:\s*[-–]\s*(\d{1,9}))?", item):
            first, last = int(span[1]), int(span[2] or span[1])
            if first > last:
                raise ValueError(f"the range {item} runs backwards; write {last}-{first}")
            if last >= len(names):
                raise ValueError(f"there is no channel {last}; choose from 0-{len(names) - 1}")
            chosen.update(range(first, last + 1))
        elif names.count(item) == 1:
            chosen.add(names.index(item))
        else:
            cause = "names several channels" if item in names else "is no channel's number or name"
            raise ValueError(f"{item!r} {cause}; write a list such as 0-15,20")
    return sorted(chosen)
