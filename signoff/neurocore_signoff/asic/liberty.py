"""Reads the syntax of a Liberty file. The parser on PyPI is under the GPL."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

_IGNORED = re.compile(r"/\*.*?\*/|\\[ \t]*\n", re.DOTALL)
_STATEMENT = re.compile(
    r"""(?P<name>\w+) \s* (?:
            : \s* (?P<value> "[^"]*" | [^;\n}]* )
          | \( (?P<arguments> (?:"[^"]*"|[^)"])* ) \) \s* (?P<opens>\{)?
        ) | \}""",
    re.VERBOSE,
)


@dataclass
class Group:
    kind: str
    name: str
    attributes: dict[str, str] = field(default_factory=dict)
    groups: list["Group"] = field(default_factory=list)

    def each(self, *kinds: str) -> Iterator["Group"]:
        return (group for group in self.groups if group.kind in kinds)

    def numbers(self, attribute: str) -> list[float]:
        return [float(number) for number in self.attributes[attribute].split(",")]


@lru_cache(maxsize=64)
def parse_liberty(text: str) -> Group:
    """Raises ValueError if the text is no whole library."""
    file = Group("file", "")
    open_groups = [file]
    for found in _STATEMENT.finditer(_IGNORED.sub("", text)):
        content = (found["value"] or found["arguments"] or "").replace('"', "").strip()
        if found["opens"]:
            group = Group(found["name"], content)
            open_groups[-1].groups.append(group)
            open_groups.append(group)
        elif found["name"]:
            open_groups[-1].attributes[found["name"]] = content
        elif open_groups.pop() is file:
            break
    if len(open_groups) != 1 or not any(file.each("library")):
        raise ValueError("is cut short, or is no Liberty file")
    return next(file.each("library"))
