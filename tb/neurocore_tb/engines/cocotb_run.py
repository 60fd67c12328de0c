"""The cocotb test of a system run. It runs inside the simulator, in the run's work folder."""

import pickle
import time
import traceback
from asyncio import CancelledError
from contextlib import closing
from pathlib import Path
from typing import Any

import cloudpickle
import cocotb
from cocotb.simtime import get_sim_time
from cocotb.triggers import First, Timer

from ..board.board import Board
from ..board.outcome import Outcome
from ..board.plan import Plan
from ..seam import FIRST_LOOK_PS, AnalogTraces
from . import exchange
from .errors import SimulatorError
from .harness import Harness
from .port import HarnessPort, Reading

_KNOWN_BITS = str.maketrans("XZxz", "0000")
_UNKNOWN_BITS = str.maketrans("01XZxz", "001111")


class CocotbPort(HarnessPort):
    def __init__(self, dut: Any, harness: Harness) -> None:  # noqa: ANN401
        super().__init__(harness)
        self._dut = dut

    def _read(self) -> Reading:
        dut, harness = self._dut, self._harness
        outputs, unknown_bits = _read_bits(dut.outputs)
        record_outputs, unknown_record_bits = _read_bits(dut.record_outputs)
        unknown = harness.outputs.flagged(unknown_bits) if unknown_bits else []
        unknown += harness.record_outputs.flagged(unknown_record_bits)
        counters = int(dut.mod_clocks.value), int(dut.link_words_done.value)
        return Reading(
            int(get_sim_time("step")), outputs, record_outputs, *counters, tuple(unknown)
        )

    def _read_polled_outputs(self) -> int:
        return _read_bits(self._dut.polled_outputs)[0]

    def _read_spike_samples(self) -> int:
        return int(self._dut.spike_samples.value)

    def _read_link_word(self, index: int) -> tuple[bytes, bool]:
        word, unknown_bits = _read_bits(self._dut.link_words[index])
        return word.to_bytes(self._harness.link_word_bytes), bool(unknown_bits)

    def _write_words(self, memory: str, words: bytes) -> None:
        target, size = getattr(self._dut, memory), self._harness.mod_word_bytes
        for index in range(len(words) // size):
            target[index].value = int.from_bytes(words[index * size : (index + 1) * size], "little")

    def _write_inputs(self, vector: int) -> None:
        self._dut.inputs.value = vector

    def _write_traces(self, traces: AnalogTraces) -> None:
        for name, value in traces._asdict().items():
            getattr(self._dut, name).value = value


def _read_bits(signal: Any) -> tuple[int, int]:  # noqa: ANN401
    """The bits that are 1, and those that are X or Z."""
    text = str(signal.value)
    if text.isdigit():
        return int(text, 2), 0
    return int(text.translate(_KNOWN_BITS), 2), int(text.translate(_UNKNOWN_BITS), 2)


async def _run_board(dut: Any, plan: Plan, board: Board) -> Outcome:  # noqa: ANN401
    port = CocotbPort(dut, Harness(plan.config))
    reported_s = 0.0
    await Timer(FIRST_LOOK_PS, "step")
    while drives := board.step([seen := port.observe()]):
        port.drive(drive := drives[0])
        if time.monotonic() > reported_s + exchange.PROGRESS_INTERVAL_S:
            reported_s = time.monotonic()
            exchange.report_progress(board.progress)
        await First(Timer(drive.until_ps - seen.time_ps, "step"), dut.wake.value_change)
    return board.finish()[0]


@cocotb.test()
async def system_run(dut: Any) -> None:  # noqa: ANN401
    plan: Plan = pickle.loads(Path(exchange.PLAN_FILE).read_bytes())
    result: Outcome | Exception
    try:
        with closing(Board([plan], [Path.cwd()])) as board:
            result = await _run_board(dut, plan, board)
    except CancelledError:
        print(exchange.SIMULATOR_ENDED, flush=True)
        raise
    except Exception as error:
        result = _portable(error)
    Path(exchange.RESULT_FILE).write_bytes(cloudpickle.dumps(result))
    if isinstance(result, Exception):
        raise result
    assert result.failure is None, result.failure


def _portable(error: Exception) -> Exception:
    """Copies the error so that the parent process can raise it, as the native engine would."""
    trace = "".join(traceback.format_exception(error))
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = SimulatorError(f"the testbench failed with {error!r}")
    copy.add_note(f"In the simulator's process:\n{trace}")
    return copy
