"""From the core's Verilog to a buffered netlist of library cells."""

import json
import shutil
from pathlib import Path

from neurocore_model.verilog_outline import modules_in

from .. import programs
from .buffering import add_buffers
from .library import Library, modules_named_in
from .netlist import Netlist, flatten

HERE = Path(__file__).parent
NETLIST_FILE = "netlist.v"
_SOURCES = ("clock_gate.v", "memory_map.v", "register_file.v")


def synthesize(verilog: str, library: Library, folder: Path) -> Netlist:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "neurocore.v").write_text(with_primitives_of(library, verilog), encoding="utf-8")
    (folder / "primitives.v").write_text(library.primitives, encoding="utf-8")
    cells, *macros = write_liberties(library, next(iter(library.corners)), folder)
    for name in _SOURCES:
        shutil.copy(HERE / name, folder)
    script = (HERE / "synthesis.ys").read_text(encoding="utf-8")
    script = script.format(
        liberties=" ".join([cells, *macros]),
        cells=" ".join([cells, *(f"-dont_use {name}" for name in library.dont_use)]),
    )
    programs.yosys(script, folder / "synthesis.log")
    mapped = json.loads((folder / "mapped.json").read_text(encoding="utf-8"))
    netlist = flatten(mapped["modules"], library)
    add_buffers(netlist, library)
    (folder / NETLIST_FILE).write_text(netlist.verilog(), encoding="utf-8")
    return netlist


def with_primitives_of(library: Library, verilog: str) -> str:
    modules = modules_in(verilog)
    for name in modules.keys() & modules_named_in(library.primitives):
        verilog = verilog.replace(modules[name].text, "")
    return f"{verilog}\n{library.primitives}"


def write_liberties(library: Library, corner: str, folder: Path) -> list[str]:
    """Returns the files' names. The first file has the standard cells."""
    names = [f"{corner}_{number}.lib" for number in range(len(library.corners[corner]))]
    for name, text in zip(names, library.corners[corner], strict=True):
        (folder / name).write_text(text, encoding="utf-8")
    return names
