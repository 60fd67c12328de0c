"""The native engine: the board steps the Verilated core itself, with no cocotb between them."""

import ctypes
import struct
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from ..board.board import POWER_UP_INPUTS, Board
from ..board.outcome import Outcome
from ..board.plan import Plan
from ..seam import FIRST_LOOK_PS, AnalogTraces, Drive
from . import exchange
from .harness import Harness
from .native_core import NativeCore, Step, pack_steps
from .port import HarnessPort, Reading


class NativePort(HarnessPort):
    def __init__(self, core: NativeCore, harness: Harness, on_step: Callable[[Step], None]) -> None:
        super().__init__(harness)
        self._core, self._on_step = core, on_step
        self._written: dict[str, bytes] = {}

    def power_up(self) -> None:
        self._write_inputs(self._harness.power_up_vector(POWER_UP_INPUTS))
        self._write_traces(AnalogTraces())
        while self._core.report.time_ps < FIRST_LOOK_PS:
            self._advance(FIRST_LOOK_PS, spi_clk_runs=True)

    def run(self, drive: Drive) -> None:
        self.drive(drive)
        self._advance(drive.until_ps, drive.spi_clk_runs)

    def _advance(self, until_ps: int, spi_clk_runs: bool) -> None:
        step, self._written = Step(until_ps, spi_clk_runs, **self._written), {}
        self._on_step(step)
        self._core.advance(pack_steps([step]))

    def _read(self) -> Reading:
        report = self._core.report
        outputs = ctypes.string_at(report.outputs, self._harness.outputs.size_bytes)
        levels = int.from_bytes(outputs, "little")
        return Reading(
            report.time_ps, levels, report.record_outputs, report.mod_clocks, report.link_words_done
        )

    def _read_polled_outputs(self) -> int:
        size = self._harness.polled_outputs.size_bytes
        return int.from_bytes(ctypes.string_at(self._core.report.polled_outputs, size), "little")

    def _read_spike_samples(self) -> int:
        return int(self._core.report.spike_samples)

    def _read_link_word(self, index: int) -> tuple[bytes, bool]:
        size = self._harness.link_word_bytes
        return ctypes.string_at(self._core.report.link_words + index * size, size)[::-1], False

    def _write_words(self, memory: str, words: bytes) -> None:
        self._written[memory] = words

    def _write_inputs(self, vector: int) -> None:
        self._written["inputs"] = vector.to_bytes(self._harness.inputs.size_bytes, "little")

    def _write_traces(self, traces: AnalogTraces) -> None:
        self._written["traces"] = struct.pack(f"<{len(traces)}d", *traces)


def simulate(
    library: Path,
    plan: Plan,
    folder: Path,
    on_progress: Callable[[float], None],
    on_step: Callable[[Step], None] = lambda _: None,
) -> Outcome:
    """Runs `plan`. `on_step` gets every input of the core, enough to replay it without models."""
    with (
        closing(NativeCore(library, plan, folder)) as core,
        (folder / exchange.LINK_FILE).open("wb") as link_file,
        ThreadPoolExecutor(1) as second_core,
    ):
        board, port = Board(plan, link_file), NativePort(core, Harness(plan.config), on_step)
        port.power_up()
        reported_s = 0.0
        while drive := board.step(port.observe()):
            work = second_core.submit(board.work_beside) if drive.is_long else None
            port.run(drive)
            if work:
                work.result()
            if time.monotonic() > reported_s + exchange.PROGRESS_INTERVAL_S:
                reported_s = time.monotonic()
                on_progress(board.progress)
        return board.finish()
