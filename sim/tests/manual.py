"""Finds the commands and the Python examples in the README and the docs."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
INDEX = ROOT / "docs" / "README.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_PIECE = re.compile(
    r"^(?P<skip><!-- not run: .* -->\n)?```(?P<language>\w*)\n(?P<block>(?:.*\n)*?)```"
    r"|^    (?P<indented>(?:neurocore|make|pytest) .*)"
    r"|^\|.*`(?P<prefix>neurocore [^`]*) …`.*\n\|[-|]+\n(?P<rows>(?:\|.*\n)+)"
    r"|`(?P<inline>(?:neurocore \w+ |make )[^`]+)`",
    re.MULTILINE,
)
#: A name in capitals stands for something of the reader's own.
_PLACEHOLDER = re.compile(r"[ =][A-Z]{1,}\b(?!=)|…|\.\.\.")


def steps_of(page):
    """Each is ("sh", one command) or ("python", a block), in the page's order."""
    for piece in _PIECE.finditer(page.read_text(encoding="utf-8")):
        if piece["skip"]:
            continue
        if piece["language"] == "python":
            yield "python", piece["block"]
        elif piece["language"] == "sh":
            lines = piece["block"].replace("\\\n", " ").splitlines()
            yield from (("sh", line) for line in lines if line.partition("#")[0].strip())
        elif piece["prefix"]:
            yield from (("sh", line) for line in _table_commands(piece))
        elif (line := piece["indented"] or piece["inline"]) and not _PLACEHOLDER.search(line):
            yield "sh", line


def _table_commands(piece):
    """A column under `neurocore run …` holds the rest of each command."""
    header = piece[0].partition("\n")[0].split("|")
    column = next(number for number, cell in enumerate(header) if piece["prefix"] in cell)
    joint = " --set " if piece["prefix"].endswith("--set") else " "
    for row in piece["rows"].splitlines():
        if rest := re.findall(r"`([^`]+)`", row.split("|")[column]):
            yield f"{piece['prefix']} {joint.join(rest)}"
