"""The simulator's process, which takes the input of each slot by one pipe and answers by another.

The nodes' harness makes all clocks itself, and the host acts only between slots. So no engine needs
cocotb here, and the engines `verilator` and `native` are the same program.
"""

import os
import queue
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from importlib.resources import files
from pathlib import Path
from typing import IO, Self

import numpy as np

from neurocore_model.uplinks.interface import Samples

from .. import tools
from ..engines import build
from ..engines.cocotb_process import early_end, refuse_errors_of_the_core, waves_plusargs
from ..engines.compilers import cannot_run
from ..engines.exchange import SIMULATOR_ENDED
from .harness import first_input, harness_verilog
from .plan import NodesPlan

_LOG_BYTES_KEPT = 2000


def build_command(plan: NodesPlan, verilog: str, engine: str) -> list[str]:
    waves = plan.waves_ps is not None
    harness = harness_verilog(len(plan.nodes), plan.tied_inputs, waves=waves)
    if engine == "icarus":
        return build.build_icarus_alone(verilog, harness)
    main = (files(__package__) / "main.cpp").read_text("utf-8")
    return build.build_verilator_alone(verilog, harness, waves, main)


class NodeProcess:
    """`send` never blocks, so the simulator can work ahead of `receive`."""

    def __init__(self, command: Sequence[str], verilog: str, plan: NodesPlan, folder: Path) -> None:
        self._verilog, self._nodes = verilog, len(plan.nodes)
        self._unsent: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        with ExitStack() as stack:
            self._log = stack.enter_context(tempfile.TemporaryFile(dir=folder))
            (its_input, to_it), (from_it, its_output) = os.pipe(), os.pipe()
            pipes = (
                stack.enter_context(os.fdopen(to_it, "wb", 0)),
                stack.enter_context(os.fdopen(from_it, "rb")),
            )
            plusargs = [f"+from_host=/dev/fd/{its_input}", f"+to_host=/dev/fd/{its_output}"]
            try:
                self._process = subprocess.Popen(
                    [
                        *(*command, *plusargs, *waves_plusargs(plan)),
                        *tools.random_state_plusargs(plan.seed),
                    ],
                    cwd=folder,
                    env=tools.tool_environment(),
                    stdin=subprocess.DEVNULL,
                    stdout=self._log,
                    stderr=subprocess.STDOUT,
                    pass_fds=(its_input, its_output),
                )
            except OSError as error:
                raise cannot_run(error) from None
            finally:
                os.close(its_input)
                os.close(its_output)
            self._files = stack.pop_all()
        self._threads = [
            threading.Thread(target=work, args=[pipe], daemon=True)
            for work, pipe in zip((self._write, self._read), pipes, strict=True)
        ]
        for thread in self._threads:
            thread.start()
        self.send(first_input(plan.nodes))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        """The end of its input ends the simulator, which then closes its waves."""
        self._unsent.put(b"")
        if kind is not None:
            self._process.kill()
        with self._files:
            self._process.wait()
            for thread in self._threads:
                thread.join()
            if kind is None:
                self._log.seek(0)
                for line in self._log:
                    refuse_errors_of_the_core(line.decode(errors="replace"))
                if self._process.returncode:
                    raise self._early_end()

    def send(self, slot_input: bytes) -> None:
        self._unsent.put(slot_input)

    def receive(self) -> list[Samples]:
        """Each node's samples in the oldest slot that has not been received."""
        if not (line := self._lines.get()).endswith(b"\n"):
            raise self._early_end()
        samples = [bytearray() for _ in range(self._nodes)]
        for piece in line.decode().split():
            node, count, digits = piece.split(",")
            samples[int(node)] += bytes.fromhex(digits[: 2 * int(count)])
        return [np.frombuffer(each, np.uint8) for each in samples]

    def _write(self, pipe: IO[bytes]) -> None:
        # A simulator that has ended is reported by `receive`.
        with suppress(BrokenPipeError), pipe:
            for data in iter(self._unsent.get, b""):
                while data:
                    data = data[pipe.write(data) :]

    def _read(self, pipe: IO[bytes]) -> None:
        for line in pipe:
            self._lines.put(line)
        self._lines.put(b"")

    def _early_end(self) -> Exception:
        status = self._process.wait()
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - _LOG_BYTES_KEPT))
        log = self._log.read().decode(errors="replace").rstrip()
        return early_end(status, log + f"\n{SIMULATOR_ENDED}" * (status == 0), self._verilog)
