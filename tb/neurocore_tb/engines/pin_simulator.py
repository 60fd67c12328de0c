"""Steps any core in Verilator through rows of input levels. The core may be a netlist."""

import ctypes
import json
import weakref
from collections.abc import Iterator, Mapping, Sequence
from ctypes import c_char_p, c_int, c_uint64, c_void_p
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import tools
from ..seam import SPI_PERIOD_PS
from .build import build_stoppable, cpp_source, write_syntax_tree
from .cache import cached_folder
from .compilers import load_library
from .errors import CoreStoppedError
from .harness import TEMPLATES, TOP

Rows = NDArray[np.uint8]
#: In each tick the clocks fall, then the inputs change, and then the clocks rise.
TICK_ROWS = 3
#: An input of the harness alone, with a bit for each channel whose comparators work.
SOUND_COMPARATORS = "sound_comparators"


class Ports(NamedTuple):
    inputs: dict[str, int]
    outputs: dict[str, int]


class Layout:
    """The pins in a row of bytes. Each pin begins a byte, and has its lowest bits first."""

    def __init__(self, widths: Mapping[str, int]) -> None:
        self.widths = dict(widths)
        ends = list(accumulate(-(-width // 8) for width in widths.values()))
        self.places = dict(zip(widths, map(range, [0, *ends], ends), strict=False))
        self.size_bytes = ends[-1]

    def columns(self, pin: str) -> slice:
        return slice(self.places[pin].start, self.places[pin].stop)

    def level(self, row: Rows, pin: str) -> int:
        return int.from_bytes(row[self.columns(pin)].tobytes(), "little")


class PinSimulator:
    """`ports` are the pins that are driven and watched, and `ties` hold any further inputs."""

    def __init__(self, verilog: str, module: str, ports: Ports, ties: Mapping[str, int]) -> None:
        self.ports = ports
        self.inputs = Layout(ports.inputs | {SOUND_COMPARATORS: ports.inputs["cb_cp1"]})
        #: A row of results has the outputs first, and then the inputs as the core saw them.
        self.levels = Layout(ports.outputs | ports.inputs)
        #: What the Verilog finds with `$value$plusargs` from the next power-up on.
        self.plusargs: Sequence[str] = ()
        harness = TEMPLATES.get_template("pins.v.j2").render(
            top=TOP,
            module=module,
            inputs=self.inputs,
            levels=self.levels,
            tied_inputs=ties,
            sound_comparators=SOUND_COMPARATORS,
        )
        self._library = self.compiled(verilog, harness)

    def compiled(self, verilog: str, harness: str) -> ctypes.CDLL:
        main = rows_main(self.inputs.size_bytes, self.levels.size_bytes)
        return load_rows_library(build_stoppable(verilog, harness, main))

    def power_up(self, seed: int) -> "PoweredCore":
        return PoweredCore(self._library, self.levels.size_bytes, seed, self.plusargs)


def rows_main(input_bytes: int, level_bytes: int) -> str:
    row_ps = SPI_PERIOD_PS // TICK_ROWS
    return cpp_source("pins.cpp", INPUT_BYTES=input_bytes, LEVEL_BYTES=level_bytes, ROW_PS=row_ps)


def load_rows_library(path: Path) -> ctypes.CDLL:
    library = load_library(path)
    library.pins_open.argtypes, library.pins_open.restype = (c_int, c_int, c_void_p), c_void_p
    library.pins_run.argtypes = (c_void_p, c_uint64, c_void_p, c_void_p)
    library.pins_run.restype = c_char_p
    library.pins_close.argtypes = (c_void_p,)
    return library


class PoweredCore:
    """One chip, whose flip-flops and memories begin at random."""

    def __init__(
        self, library: ctypes.CDLL, level_bytes: int, seed: int, plusargs: Sequence[str]
    ) -> None:
        self._library, self._level_bytes = library, level_bytes
        arguments = (c_char_p * len(plusargs))(*map(str.encode, plusargs))
        self._core = library.pins_open(tools.verilator_seed(seed), len(plusargs), arguments)
        weakref.finalize(self, library.pins_close, self._core)

    def run(self, inputs: Rows) -> Rows:
        levels = np.empty((len(inputs), self._level_bytes), np.uint8)
        error = self._library.pins_run(
            self._core, len(inputs), inputs.ctypes.data, levels.ctypes.data
        )
        if error:
            raise CoreStoppedError(error.decode(errors="replace"))
        return levels


def ports_of(verilog: str, module: str) -> Ports:
    """Asks Verilator, which works out the parameters and macros in the ports' widths."""

    def list_into(folder: Path) -> None:
        tree = write_syntax_tree(folder, verilog, module)
        found = list(_ports_in(json.loads(tree.read_bytes())))
        tree.unlink()
        ways = ({n: bits for n, way, bits in found if way == each} for each in ("INPUT", "OUTPUT"))
        (folder / "ports.json").write_text(json.dumps(list(ways)), encoding="utf-8")

    folder = cached_folder("ports", [tools.find_verilator().version, module, verilog], list_into)
    return Ports(*json.loads((folder / "ports.json").read_bytes()))


def _ports_in(tree: Mapping[str, Any]) -> Iterator[tuple[str, str, int]]:
    types = {each["addr"]: each for each in tree["miscsp"][0]["typesp"]}
    for node in tree["modulesp"][0]["stmtsp"]:
        if node["type"] == "VAR" and node.get("direction", "NONE") != "NONE":
            high, low = map(int, types[node["dtypep"]].get("range", "0:0").split(":"))
            yield node["name"], node["direction"], abs(high - low) + 1
