"""The cocotb test of a system run. It runs inside the simulator, in the run's work folder."""

import pickle
import time
from pathlib import Path
from typing import Any

import cocotb
from cocotb.simtime import get_sim_time
from cocotb.triggers import First, Timer

from neurocore_model.protocol.pins import ControlOutputs

from ..board.board import Board
from ..board.checks import WrongBuildError
from ..board.outcome import Outcome
from ..board.plan import Plan
from ..seam import FIRST_LOOK_PS, Drive, Observation
from . import exchange
from .harness import Harness

PROGRESS_INTERVAL_S = 0.1
_KNOWN_BITS = str.maketrans("XZxz", "0000")
_UNKNOWN_BITS = str.maketrans("01XZxz", "001111")


class HarnessPort:
    def __init__(self, dut: Any, harness: Harness) -> None:  # noqa: ANN401
        self._dut = dut
        self._harness = harness
        self._levels: list[int] = []
        self._apply_toggle = 0
        self._mod_clocks = self._block_start = self._spike_block_start = 0
        self._link_words_read = 0

    def observe(self) -> Observation:
        dut, harness = self._dut, self._harness
        levels, unknown_bits = _read(dut.outputs)
        *control, mod_run, loop_wake, loop_trigger = harness.outputs.unpack(levels)
        unknown = []
        if unknown_bits:
            flagged = zip(harness.outputs.widths, harness.outputs.unpack(unknown_bits), strict=True)
            unknown = [name for name, bits in flagged if bits]
        words = []
        words_done = int(dut.link_words_done.value)
        while self._link_words_read != words_done:
            word, unknown_bits = _read(
                dut.link_words[self._link_words_read % harness.link_ring_words]
            )
            if unknown_bits and "link_data" not in unknown:
                unknown.append("link_data")
            words.append(word)
            self._link_words_read = (self._link_words_read + 1) % 2**32
        self._mod_clocks = int(dut.mod_clocks.value)
        return Observation(
            time_ps=int(get_sim_time("step")),
            control=ControlOutputs(*control),
            mod_run=bool(mod_run),
            loop_wake=bool(loop_wake),
            loop_trigger=bool(loop_trigger),
            mod_clocks=self._mod_clocks,
            link_bytes=harness.link_bytes(words),
            unknown=tuple(unknown),
        )

    def drive(self, drive: Drive) -> None:
        if drive.mod_bits is not None:
            self._block_start = self._mod_clocks
            for index, word in enumerate(self._harness.mod_words(drive.mod_bits)):
                self._dut.mod_words[index].value = word
        if drive.spike_codes is not None:
            self._spike_block_start = int(self._dut.spike_samples.value)
            for index, word in enumerate(self._harness.spike_words(drive.spike_codes)):
                self._dut.spike_words[index].value = word
        levels = [*drive.control, drive.spi_clk_runs, drive.link_hold]
        levels += [self._block_start, self._spike_block_start]
        if levels != self._levels:
            self._levels = levels
            self._apply_toggle ^= 1
            self._dut.inputs.value = self._harness.inputs.pack([*levels, self._apply_toggle])
        if drive.traces is not None:
            for name, value in drive.traces._asdict().items():
                getattr(self._dut, name).value = value


def _read(signal: Any) -> tuple[int, int]:  # noqa: ANN401
    """The bits that are 1, and those that are X or Z."""
    text = str(signal.value)
    if text.isdigit():
        return int(text, 2), 0
    return int(text.translate(_KNOWN_BITS), 2), int(text.translate(_UNKNOWN_BITS), 2)


async def _run_board(dut: Any, plan: Plan, board: Board) -> Outcome:  # noqa: ANN401
    port = HarnessPort(dut, Harness(plan.config))
    reported_s = 0.0
    await Timer(FIRST_LOOK_PS, "step")
    while drive := board.step(seen := port.observe()):
        port.drive(drive)
        if time.monotonic() > reported_s + PROGRESS_INTERVAL_S:
            reported_s = time.monotonic()
            exchange.report_progress(board.progress)
        await First(Timer(drive.until_ps - seen.time_ps, "step"), dut.wake.value_change)
    return board.finish()


@cocotb.test()
async def system_run(dut: Any) -> None:  # noqa: ANN401
    plan: Plan = pickle.loads(Path(exchange.PLAN_FILE).read_bytes())
    result: Outcome | WrongBuildError
    with Path(exchange.LINK_FILE).open("wb") as link_file:
        try:
            result = await _run_board(dut, plan, Board(plan, link_file))
        except WrongBuildError as error:
            result = error
    Path(exchange.RESULT_FILE).write_bytes(pickle.dumps(result))
    assert isinstance(result, Outcome), "the core is another build than the plan's"
    assert result.failure is None, result.failure
