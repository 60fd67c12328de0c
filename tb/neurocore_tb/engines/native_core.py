"""A Verilated core in this process. native.cpp is the other side of this interface."""

import ctypes
import os
from collections.abc import Sequence
from ctypes import c_char_p, c_int32, c_uint32, c_uint64, c_void_p
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .. import seam, tools
from ..board.plan import Plan
from .compilers import load_library
from .errors import CHECK_THE_MACHINE, CORE_STOPPED, CoreStoppedError, SimulatorError
from .harness import WAVES_FILE


class Step(NamedTuple):
    """A `Drive` in the harness's format. An empty field leaves the harness's variable unchanged."""

    until_ps: int
    spi_clk_runs: bool
    inputs: bytes = b""
    mod_words: bytes = b""
    spike_words: bytes = b""
    traces: bytes = b""


class _Setup(ctypes.Structure):
    _fields_ = (
        ("spi_period_ps", c_uint64),
        ("turn_ps", c_uint64),
        ("modulator_period_ps", c_uint64),
        ("clock_multiple", c_uint64),
        ("grid_ps", c_uint64),
        ("report_delay_ps", c_uint64),
        ("waves_start_ps", c_uint64),
        ("waves_stop_ps", c_uint64),
        ("waves_path", c_char_p),
        ("seed", c_int32),
    )


class _Bytes(ctypes.Structure):
    _fields_ = (("data", c_char_p), ("size", c_uint64))


class _Step(ctypes.Structure):
    _fields_ = (
        ("until_ps", c_uint64),
        ("spi_clk_runs", c_uint64),
        *((name, _Bytes) for name in Step._fields[2:]),
    )


class Report(ctypes.Structure):
    _fields_ = (
        ("time_ps", c_uint64),
        ("record_outputs", c_uint32),
        ("mod_clocks", c_uint32),
        ("spike_samples", c_uint32),
        ("link_words_done", c_uint32),
        ("outputs", c_void_p),
        ("polled_outputs", c_void_p),
        ("link_words", c_void_p),
        ("error", c_char_p),
        ("core_stopped", c_uint32),
    )


def pack_steps(steps: Sequence[Step]) -> ctypes.Array[_Step]:
    packed = (_Step * len(steps))()
    for place, (until_ps, spi_clk_runs, *fields) in enumerate(steps):
        packed[place] = _Step(until_ps, spi_clk_runs, *[(data, len(data)) for data in fields])
    return packed


class NativeCore:
    """The loaded core, which starts at time 0 in a random state with both clocks running."""

    def __init__(self, library: Path, plan: Plan, folder: Path) -> None:
        waves_ps = plan.waves_ps or range(0)
        setup = _Setup(
            spi_period_ps=seam.SPI_PERIOD_PS,
            turn_ps=seam.TURN_PS,
            modulator_period_ps=plan.record.modulator_period_ps,
            clock_multiple=plan.config.clock_multiple,
            grid_ps=seam.GRID_PS,
            report_delay_ps=seam.REPORT_DELAY_PS,
            waves_start_ps=waves_ps.start,
            waves_stop_ps=waves_ps.stop,
            waves_path=os.fsencode(folder / WAVES_FILE),
            seed=tools.verilator_seed(plan.seed),
        )
        self._library = _load(library)
        self.report = Report()
        self._core = self._library.core_open(setup, self.report)
        self._raise_any_error()

    def advance(self, steps: ctypes.Array[_Step]) -> None:
        """Each step ends at its time, or just after an output changes. Other threads may run."""
        self._library.core_advance(self._core, steps, len(steps), self.report)
        self._raise_any_error()

    def close(self) -> None:
        self.report.error = None
        self._library.core_close(self._core, self.report)
        self._core = None
        self._raise_any_error()

    def _raise_any_error(self) -> None:
        if not self.report.error:
            return
        cause = self.report.error.decode(errors="replace")
        if self.report.core_stopped:
            raise CoreStoppedError(f"{CORE_STOPPED}: {cause}")
        raise SimulatorError(f"the simulator ended early: {cause}. {CHECK_THE_MACHINE}")


def advance_together(cores: Sequence[NativeCore], steps: ctypes.Array[_Step]) -> None:
    """Gives each core its step. All stop at the first step's end, or when any output changes."""
    if len(cores) == 1:
        cores[0].advance(steps)
        return
    handles = (c_void_p * len(cores))(*(core._core for core in cores))
    cores[0]._library.cores_advance(handles, steps, len(cores), cores[0].report)
    cores[0]._raise_any_error()


@cache
def _load(path: Path) -> ctypes.CDLL:
    library, report = load_library(path), ctypes.POINTER(Report)
    library.core_open.argtypes = ctypes.POINTER(_Setup), report
    library.core_open.restype = c_void_p
    library.core_advance.argtypes = c_void_p, ctypes.POINTER(_Step), c_uint64, report
    library.cores_advance.argtypes = c_void_p, ctypes.POINTER(_Step), c_uint64, report
    library.core_close.argtypes = c_void_p, report
    library.core_advance.restype = library.cores_advance.restype = library.core_close.restype = None
    return library
