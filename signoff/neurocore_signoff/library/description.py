"""Reads a user's library.toml; docs/guide/own-library.md describes the format."""

import difflib
import fnmatch
import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from neurocore.errors import InputError
from neurocore.files.text_files import read_text
from neurocore.integration.user_verilog import Sources
from neurocore.scenario.toml_text import parse_toml
from neurocore_rtl.export.primitives import KINDS

from ..asic.liberty import parse_liberty
from ..asic.library import CellType, Drive, Library, modules_named_in

MOST_DESCRIPTION_BYTES = 1 << 20
MOST_LIBERTY_BYTES = 1 << 30
_PREFIX = "neurocore__"

Load = Annotated[float, Field(gt=0, le=100)]
CellName = Annotated[str, Field(pattern=r"^[\w*?]+$")]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Corner(_Strict):
    cells: str
    macros: list[str] = []


class Description(_Strict):
    format_version: Literal[1]
    name: str
    primitives: Annotated[list[str], Field(min_length=1)]
    models: list[str] = []
    buffer: CellName
    most_gate_load_pf: Load
    most_buffer_load_pf: Load
    output_load_pf: Load = 0.05
    dont_use: list[CellName] = []
    corners: Annotated[
        dict[Annotated[str, Field(pattern=r"^[\w-]+$")], Corner], Field(min_length=1)
    ]


def read_library(path: Path) -> Library:
    given = _description(path)
    corners = {
        name: [_liberty(file) for file in _liberty_files(path, corner)]
        for name, corner in given.corners.items()
    }
    primitives, models = (
        Sources(tuple(file for each in names for file in _files(path, each))).read()
        if names
        else ""
        for names in (given.primitives, given.models)
    )
    loads_pf = given.most_gate_load_pf, given.most_buffer_load_pf
    drive = Drive(given.buffer, *loads_pf, given.buffer, given.output_load_pf)
    library = Library(given.name, corners, drive, primitives, models, given.dont_use)
    _require_primitives(path, library)
    _require_buffer(path, library)
    _require_cells(path, library)
    return library


def _description(path: Path) -> Description:
    try:
        return Description.model_validate(
            _nested(parse_toml(read_text(path, MOST_DESCRIPTION_BYTES)))
        )
    except ValidationError as error:
        problems = (f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
        raise InputError(
            f"{path}: {'; '.join(problems):.600}. docs/guide/own-library.md lists the keys"
        ) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} {error}") from None


def _nested(flat: Mapping[str, object]) -> dict[str, object]:
    corners: dict[str, dict[str, object]] = {}
    others = {}
    for key, value in flat.items():
        if found := re.fullmatch(r"corners\.(.+)\.([^.]+)", key):
            corners.setdefault(found[1], {})[found[2]] = value
        else:
            others[key] = value
    return {"corners": corners} | others


def _liberty_files(path: Path, corner: Corner) -> list[Path]:
    cells, *more = _files(path, corner.cells)
    if more:
        raise InputError(f"{path}: cells = {corner.cells!r} names several files. Name only one")
    return [cells, *dict.fromkeys(file for each in corner.macros for file in _files(path, each))]


def _files(path: Path, pattern: str) -> list[Path]:
    """A pattern begins in the description's folder, and may hold variables and wildcards."""
    for variable in re.findall(r"\$\{?(\w+)", pattern):
        if not os.environ.get(variable):
            raise InputError(f"{path} names the environment variable {variable}, which is not set")
    expanded = Path(os.path.expandvars(pattern)).expanduser()
    if (path.parent / expanded).is_file():
        return [path.parent / expanded]
    if not (names := sorted(glob.glob(str(expanded), root_dir=path.parent))):  # noqa: PTH207
        raise InputError(f"{path}: no file matches {path.parent / expanded}. Check the path")
    return [path.parent / name for name in names]


def _liberty(file: Path) -> str:
    text = read_text(file, MOST_LIBERTY_BYTES)
    try:
        parse_liberty(text)
    except ValueError as error:
        raise InputError(f"{file} {error}") from None
    return text


def _require_primitives(path: Path, library: Library) -> None:
    known = [f"{_PREFIX}{kind}" for kind in KINDS]
    named = modules_named_in(library.primitives)
    if unknown := [name for name in named if name.startswith("neurocore") and name not in known]:
        raise InputError(f"{path}: {unknown[0]} is no primitive. Choose from {', '.join(known)}")
    if f"{_PREFIX}clock_gate" not in named:
        raise InputError(
            f"{path}: no file of `primitives` has the module {_PREFIX}clock_gate. "
            "Write that module with your library's clock gate"
        )


def _require_buffer(path: Path, library: Library) -> None:
    drive = library.drive
    buffer = library.types.get(drive.buffer)
    if buffer is None:
        alike = difflib.get_close_matches(
            drive.buffer, [name for name, kind in library.types.items() if _is_buffer(kind)]
        )
        hint = f". It has {', '.join(alike)}" if alike else ""
        raise InputError(f"{path}: the library has no cell {drive.buffer}{hint}")
    if not _is_buffer(buffer):
        raise InputError(f"{path}: {drive.buffer} is no buffer. Name a cell that does not invert")
    # With less, no tree of buffers would ever be light enough.
    least_pf = 2 * max(buffer.input_pf.values())
    if min(drive.most_gate_load_pf, drive.most_buffer_load_pf) < least_pf:
        raise InputError(f"{path}: each load must be at least {least_pf:.2g} pF, for two buffers")


def _is_buffer(kind: CellType) -> bool:
    function = kind.pins[kind.output].attributes["function"] if kind.is_gate else ""
    return [function.strip("() ")] == list(kind.input_pf)


def _require_cells(path: Path, library: Library) -> None:
    for name in library.dont_use:
        if not fnmatch.filter(library.types, name):
            raise InputError(f"{path}: dont_use names {name}, and the library has no such cell")
    used = library.types.keys() & re.findall(r"\w+", library.primitives)
    without_function = {name for name in used if not library.types[name].is_gate}
    if missing := sorted(without_function.difference(modules_named_in(library.models))):
        raise InputError(f"{path}: the primitives use {missing[0]}, and `models` does not have it")
    owners: dict[str, str] = {}
    for corner, texts in library.corners.items():
        if (owner := owners.setdefault(texts[0], corner)) != corner:
            raise InputError(f"{path}: the corners {owner} and {corner} have the same `cells`")
        cells = {cell.name for text in texts for cell in parse_liberty(text).each("cell")}
        if missing := sorted(used - cells):
            raise InputError(f"{path}: the corner {corner} has no Liberty file for {missing[0]}")
