"""The native engine: the board steps the Verilated core itself, with no cocotb between them."""

import ctypes
import struct
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from neurocore_model.analog import STEP_CLOCKS

from ..board.board import Board
from ..board.outcome import Outcome
from ..board.plan import Plan
from ..board.site import POWER_UP_INPUTS
from ..seam import FIRST_LOOK_PS, LONG_BLOCK_STEPS, AnalogTraces, Drive
from . import exchange
from .harness import Harness
from .native_core import NativeCore, Step, advance_together, pack_steps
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
            self._core.advance(pack_steps([self._step(FIRST_LOOK_PS, spi_clk_runs=True)]))

    def step_of(self, drive: Drive) -> Step:
        self.drive(drive)
        return self._step(drive.until_ps, drive.spi_clk_runs)

    def _step(self, until_ps: int, spi_clk_runs: bool) -> Step:
        step, self._written = Step(until_ps, spi_clk_runs, **self._written), {}
        self._on_step(step)
        return step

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
    return simulate_cluster(library, [plan], [folder], on_progress, on_step)[0]


def simulate_cluster(
    library: Path,
    plans: Sequence[Plan],
    folders: Sequence[Path],
    on_progress: Callable[[float], None],
    on_step: Callable[[Step], None] = lambda _: None,
) -> list[Outcome]:
    """Runs a copy of the core for each plan, all on one bus."""
    with ExitStack() as stack:
        pairs = zip(plans, folders, strict=True)
        cores = [stack.enter_context(closing(NativeCore(library, *pair))) for pair in pairs]
        board = stack.enter_context(closing(Board(plans, folders)))
        second_core = stack.enter_context(ThreadPoolExecutor(1))
        ports = [NativePort(core, Harness(plans[0].config), on_step) for core in cores]
        long_drive_ps = (LONG_BLOCK_STEPS - 1) * STEP_CLOCKS * plans[0].record.modulator_period_ps
        for port in ports:
            port.power_up()
        reported_s, has_work = 0.0, False
        while drives := board.step(seen := [port.observe() for port in ports]):
            # A live host may cut a block's first drive too short for the work to fit beside it.
            has_work = drives[0].is_long or (has_work and not drives[0].block)
            # The steps are packed first, or the other thread would take the interpreter meanwhile.
            steps = pack_steps(
                [port.step_of(each) for port, each in zip(ports, drives, strict=True)]
            )
            work = None
            if has_work and drives[0].until_ps - seen[0].time_ps >= long_drive_ps:
                work, has_work = second_core.submit(board.work_beside), False
            advance_together(cores, steps)
            if work:
                work.result()
            if time.monotonic() > reported_s + exchange.PROGRESS_INTERVAL_S:
                reported_s = time.monotonic()
                on_progress(board.progress)
        return board.finish()
