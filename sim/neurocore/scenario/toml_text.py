"""TOML as people type and paste it, as a flat table of dotted keys."""

import re
import tomllib
from collections.abc import Mapping

from ..files.text_files import mend_micro

#: The most nested brackets, and parts of a key. Parsing time grows with the square of the parts.
MOST_NESTING = 16
#: What word processors and web pages put in place of plain characters.
_PLAIN = str.maketrans(
    dict.fromkeys("“”„«»", '"')
    | dict.fromkeys("\u2018\u2019\u201a", "'")
    | dict.fromkeys("\xa0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\ufeff", "")
    | dict.fromkeys("−–", "-")
)
_STRING_OR_COMMENT = re.compile(
    r'"""(?s:\\.|.)*?(?:"{3,5}|\Z)|' r"'''(?s:.)*?(?:'{3,5}|\Z)|" r'"(?:\\.|[^"\\\n])*+"?|'
    r"'[^'\n]*+'?|#.*"
)  # fmt: skip
#: Patterns of lines that are not valid TOML, each with its remedy.
_REMEDIES = (
    (r"^```", "Delete the lines of backticks round it"),
    (r"=\s*[-+]?\d+,\d", "Write a decimal point, and a list in brackets"),
    (r"=\s*(True|False|TRUE|FALSE|[Yy]es|[Nn]o)\s*(#|$)", "Write true or false, in lower case"),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d)|0\d)", "Write a number as 0.5 or 5, with no other zeros"),
    (r"=\s*[^\s\"'\[{]", 'Text, and a quantity with a unit, need quotes, as in c_dl = "880 nF"'),
    (r"^\s*[\w.]+\s*:", "Write key = value"),
    (r"^\s*(;|//)", "Start a comment with #"),
    (r"[=\[]", "Check its quotes and brackets"),
    (r"", "Write key = value, or start a comment with #; a recording is given with --input"),
)


def parse_toml(text: str) -> dict[str, object]:
    """The file's values by dotted key. Raises ValueError with the cause and the remedy."""
    text = mend_micro(text.translate(_PLAIN))
    require_shallow(text)
    try:
        return flatten(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(
            f"is not valid TOML: {error!s:.200}. {_remedy(text, str(error))}"
        ) from None


def require_shallow(text: str) -> None:
    bare = _STRING_OR_COMMENT.sub("", text)
    depth = deepest = 0
    for bracket in re.findall(r"[][{}]", bare):
        depth += 1 if bracket in "[{" else -1
        deepest = max(deepest, depth)
    parts = max(run.count(".") + 1 for run in re.split(r"[\n=,]", bare))
    if max(deepest, parts) > MOST_NESTING:
        raise ValueError(
            f"is nested more than {MOST_NESTING} levels deep. Scenario keys have two levels"
        )


def _remedy(text: str, error: str) -> str:
    if "twice" in error or "overwrite" in error:
        return "Give each key and each [section] once"
    number = re.search(r"\(at line (\d+), column \d+\)$", error)
    line = (text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1])[:200]
    return next(remedy for pattern, remedy in _REMEDIES if re.search(pattern, line))


def flatten(table: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for name, value in table.items():
        key = f"{prefix}{name}"
        entries = flatten(value, f"{key}.") if isinstance(value, Mapping) else {key: value}
        if twice := next((each for each in entries if each in flat), None):
            raise ValueError(f"sets {twice!r:.80} twice. Keep one")
        flat |= entries
    return flat
