"""The C library that `neurocore driver` writes; docs/guide/firmware.md describes it.

The output is a copy of the folder `library/`, in which each NAME.j2 is rendered as NAME. The README
joins the templates in `readme/`, in the order of their names. A template calls `module` for the
Python that it needs, such as `module("neurocore_model.protocol.stream")` or `module(".tables")`.
So a new part of the library is only new files, whose names begin with `neurocore_`.
"""

import fnmatch
import importlib
import textwrap
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import jinja2

from ...files import output_files
from ...files.ownership import Manifest, Tell, warn_in_python
from ..c_header import c_header

_BANNER = "/* Written by `neurocore driver`. SPDX-License-Identifier: BSD-2-Clause */\n"
_LARGEST_PORTABLE_INT = (1 << 15) - 1
_LINE_COLUMNS = 100


def _literal(value: int) -> str:
    """An int has only 16 bits on many microcontrollers."""
    return f"{value:d}" if value <= _LARGEST_PORTABLE_INT else f"UINT32_C(0x{value:X})"


def _elements(values: Iterable[object], form: str = "{}", indent: int = 4) -> str:
    """The lines between the braces of an array's initializer."""
    margin = " " * indent
    text = " ".join(f"{form.format(value)}," for value in values)
    return textwrap.fill(text, _LINE_COLUMNS, initial_indent=margin, subsequent_indent=margin)


TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "."),
    trim_blocks=True,
    keep_trailing_newline=True,
    undefined=jinja2.StrictUndefined,
)
TEMPLATES.globals["module"] = partial(importlib.import_module, package=__package__)
TEMPLATES.filters |= {"literal": _literal, "elements": _elements}


def write_driver(folder: Path, tell: Tell = warn_in_python) -> int:
    """Returns the number of files. Files that the user has edited or added stay."""
    files = driver_files()
    output_files.check_room(folder, list(files), "-o")
    with output_files.work_folder(folder) as work:
        for name, text in files.items():
            (work / name).parent.mkdir(exist_ok=True)
            (work / name).write_text(text, encoding="utf-8")
        # A source that only an earlier release wrote must go, or `cc *.c` would compile it too.
        earlier = fnmatch.filter(Manifest(folder).digests, "neurocore_*.[ch]")
        tops = {name.partition("/")[0] for name in (*files, *earlier)}
        output_files.move_into(work, folder, sorted(tops), tell)
    return len(files)


def driver_files() -> dict[str, str]:
    """The text of each file, by its path in the output folder."""
    sources = _rendered("library/", (".c", ".h"))
    return {
        **{name: _BANNER + text for name, text in sources.items()},
        "neurocore_registers.h": c_header(),
        "README.md": "\n".join(_rendered("readme/", (".md",)).values()),
    }


def _rendered(folder: str, suffixes: tuple[str, ...]) -> dict[str, str]:
    texts = {}
    for path in TEMPLATES.list_templates():
        name = path.removeprefix(folder).removesuffix(".j2")
        if path.startswith(folder) and name.endswith(suffixes):
            is_template = path.endswith(".j2")
            texts[name] = (
                TEMPLATES.get_template(path).render()
                if is_template
                else Path(__file__).parent.joinpath(path).read_text(encoding="utf-8")
            )
    return texts
