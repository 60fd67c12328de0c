"""Clocks the generated Verilog of one block from Python, so that a circuit can answer it."""

import ctypes
import weakref
from collections.abc import Collection, Mapping
from ctypes import c_int, c_uint64, c_void_p

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import tools
from .build import build_shared, cpp_source, wrapper_module
from .compilers import load_library

MOST_PORT_BITS = 64


class _Feed(ctypes.Structure):
    _fields_ = (
        ("values", c_void_p),
        *((name, c_uint64) for name in ("count", "taken", "input", "output")),
    )


class BlockSimulator:
    """Simulates the module `block`, with `clk` and `rst`, in Verilator, from a random state.

    The block begins with a reset. Inputs are 0 until they are set, and then hold. Outputs are
    sampled after a clock's rising edge.
    """

    def __init__(
        self, verilog: str, inputs: Mapping[str, int], outputs: Mapping[str, int], seed: int = 1
    ) -> None:
        self._inputs, self._outputs = ["rst", *inputs], list(outputs)
        self._widths = {"rst": 1, **inputs, **outputs}
        if max(self._widths.values()) > MOST_PORT_BITS or len(outputs) > MOST_PORT_BITS:
            raise ValueError(f"the limit is {MOST_PORT_BITS} outputs, and as many bits in a port")
        library = load_library(build_shared("block", verilog, self._wrapper(), self._main()))
        library.block_open.argtypes, library.block_open.restype = (c_int,), c_void_p
        library.block_close.argtypes = (c_void_p,)
        self._run = library.block_run
        self._run.restype = c_uint64
        self._run.argtypes = (c_void_p, c_uint64) * 3 + (c_uint64, c_void_p)
        self._block = library.block_open(tools.verilator_seed(seed))
        weakref.finalize(self, library.block_close, self._block)
        self._levels = (c_uint64 * len(self._inputs))()
        self._seen = (c_uint64 * len(self._outputs))()
        self._feed: _Feed | None = None
        self.reset()

    def reset(self) -> None:
        self.clock(2, rst=1)
        self._levels[0] = 0

    def __getitem__(self, output: str) -> int:
        return int(self._seen[self._outputs.index(output)])

    def feed(self, port: str, take: str, values: ArrayLike) -> None:
        """`port` shows these values in turn and then 0, moving on at each edge with `take` high."""
        self._fed = np.ascontiguousarray(values, np.uint8)
        places = self._inputs.index(port), self._outputs.index(take)
        self._feed = _Feed(self._fed.ctypes.data, len(self._fed), 0, *places)

    @property
    def taken(self) -> int:
        """How many of the values that were last given to `feed` the block has taken."""
        return int(self._feed.taken) if self._feed else 0

    def clock(
        self, clocks: int = 1, /, *, until_change: Collection[str] = (), **inputs: int
    ) -> int:
        """Runs `clocks` clocks, or until an output in `until_change` changes. Returns the count."""
        for name, value in inputs.items():
            self._levels[self._inputs.index(name)] = int(value) & (1 << self._widths[name]) - 1
        watched = sum(1 << self._outputs.index(name) for name in until_change)
        feed = self._feed and ctypes.byref(self._feed)
        return int(self._run(self._block, clocks, self._levels, 0, self._seen, 0, watched, feed))

    def trace(self, clocks: int, **inputs: ArrayLike) -> dict[str, NDArray[np.uint64]]:
        """Each output after each clock. An input is one value, or one for each clock."""
        rows = np.tile(np.array(self._levels, np.uint64), (clocks, 1))
        for name, values in inputs.items():
            mask = np.uint64((1 << self._widths[name]) - 1)
            rows[:, self._inputs.index(name)] = np.asarray(values).astype(np.uint64) & mask
        seen = np.empty((clocks, len(self._outputs)), np.uint64)
        arrays = rows.ctypes.data, rows.shape[1], seen.ctypes.data, seen.shape[1]
        self._run(self._block, clocks, *arrays, 0, self._feed and ctypes.byref(self._feed))
        if clocks:
            self._levels[:], self._seen[:] = rows[-1].tolist(), seen[-1].tolist()
        return dict(zip(self._outputs, seen.T, strict=True))

    def _wrapper(self) -> str:
        """Numbers the ports, since Verilator spells some names in its own way."""
        ports, connections = ["input clk"], [".clk(clk)"]
        for kind, names in (("input", self._inputs), ("output", self._outputs)):
            for number, name in enumerate(names):
                ports.append(f"{kind} [{self._widths[name] - 1}:0] {kind}{number}")
                connections.append(f".\\{name} ({kind}{number})")
        return wrapper_module(ports, f"block block ({', '.join(connections)});")

    def _main(self) -> str:
        inputs, outputs = len(self._inputs), len(self._outputs)
        return cpp_source(
            "block.cpp",
            INPUTS=inputs,
            OUTPUTS=outputs,
            WRITE_INPUTS="".join(f"top.input{n} = in[{n}];" for n in range(inputs)),
            READ_OUTPUTS="".join(f"out[{n}] = top.output{n};" for n in range(outputs)),
        )
