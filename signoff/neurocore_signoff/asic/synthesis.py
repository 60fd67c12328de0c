"""From the core's Verilog to a buffered netlist of library cells."""

import json
import shutil
from pathlib import Path

from .. import programs
from .buffering import BUFFER, add_buffers
from .library import Library
from .netlist import Netlist, flatten

HERE = Path(__file__).parent
_SOURCES = ("clock_gate.v", "memory_map.v", "register_file.v")


def synthesize(verilog: str, library: Library, folder: Path) -> Netlist:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "neurocore.v").write_text(verilog, encoding="utf-8")
    (folder / "cells.lib").write_text(library.liberty, encoding="utf-8")
    for name in _SOURCES:
        shutil.copy(HERE / name, folder)
    programs.yosys((HERE / "synthesis.ys").read_text(encoding="utf-8"), folder / "synthesis.log")
    mapped = json.loads((folder / "mapped.json").read_text(encoding="utf-8"))
    netlist = flatten(mapped["modules"], library)
    add_buffers(netlist, library.types[BUFFER])
    (folder / "netlist.v").write_text(netlist.verilog(), encoding="utf-8")
    return netlist
