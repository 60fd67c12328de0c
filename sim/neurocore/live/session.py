"""A live simulation from its request to its files. The Python API and the socket both use it."""

import atexit
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from neurocore_model.analog.parts import PartError
from neurocore_model.protocol import registers
from neurocore_model.protocol.words import SLOTS
from neurocore_tb.board.checks import CheckError, WrongBuildError
from neurocore_tb.board.host_bus import CHIP_ID
from neurocore_tb.board.line import Line
from neurocore_tb.board.live_host import Answer, LiveHost
from neurocore_tb.board.outcome import Fault, Outcome
from neurocore_tb.board.plan import Plan
from neurocore_tb.board.refusals import RefusedError
from neurocore_tb.engines import native
from neurocore_tb.engines.simulate import build_library

from .. import running
from ..errors import InputError, as_input_error
from ..files import output_files
from ..files.ownership import Tell, warn_in_python
from ..request import Request
from ..results.run_warnings import RunWarning
from .record import SessionRecord
from .simulation import Simulate, Simulation

MOST_CHIPS = SLOTS - 1


class Session:
    """Has one chip for each request. The requests differ only in their inputs and their folders."""

    def __init__(
        self,
        requests: Sequence[Request],
        command: str,
        listener: running.Listener,
        tell: Tell = warn_in_python,
    ) -> None:
        # The program may change its working directory before the results are written.
        requests = [replace(request, out=request.out.absolute()) for request in requests]
        self.requests, self._listener, self._tell = requests, listener, tell
        self.records = [_planned(request, command, n) for n, request in enumerate(requests)]
        self.job, self.plan = self.records[0].job, self.records[0].plan
        _check_cluster(self.records)
        #: Each chip's results, once the session has ended.
        self.results: list[running.Result] | None = None
        #: The faults of each chip that the program has not been given yet.
        self.faults: list[list[Fault]] = [[] for _ in requests]
        #: For each chip, the peak current of each pulse whose stamp may still come, by its start.
        self.peaks_a: list[dict[float, float]] = [{} for _ in requests]
        self.is_open = True
        with ExitStack() as self._stack:
            self.folders = [self._work_folder(request.out) for request in requests]
            self.status = self._start()
            atexit.register(self._close_at_exit)
            self._stack.callback(atexit.unregister, self._close_at_exit)
            self._stack = self._stack.pop_all()

    def ask(self, action: str, *arguments: Any) -> Any:  # noqa: ANN401
        """Has the `LiveHost` do this action. A failed check ends the session."""
        if not self.is_open:
            raise InputError("the session has ended. Open another chip")
        if self._simulation.is_busy:
            self._take(self._simulation.interrupt())
        value = self._take(self._simulation.ask(action, *arguments))
        if isinstance(value, RefusedError):
            raise value
        return value

    def close(self, host_failure: str | None = None) -> None:
        """Ends any train and recording, and writes the results, which `host_failure` fails."""
        if not self.is_open:
            return
        try:
            is_alive = not self._simulation.is_busy or self._simulation.interrupt()
            answer = self._simulation.ask("wind_up") if is_alive else None
        except BaseException:
            self.abandon()
            raise
        self.status = answer or self.status
        causes = answer.value if answer else [0] * len(self.records)
        self._publish([_failure(each, host_failure) for each in causes])

    def abandon(self) -> None:
        """Ends the session without results."""
        self.is_open = False
        self._stack.close()

    def _close_at_exit(self) -> None:
        self.close(failure := "the program ended without closing the chip")
        print(f"{failure}. The results so far are in {self.requests[0].out}", file=sys.stderr)

    def _work_folder(self, out: Path) -> Path:
        output_files.check_room(out)
        return self._stack.enter_context(output_files.work_folder(out))

    def _start(self) -> Answer:
        for note in self.records[0].notes:
            self._listener.note(note)
        verilog = running.write_verilog(self.job, self.plan, self.folders, self._listener)
        try:
            return self._power_up(verilog)
        except WrongBuildError as error:
            for each in self.records:
                each.plan, each.notes = running.plan_for_older_core(
                    each.job, each.plan, each.notes, error
                )
            return self._power_up(verilog)

    def _power_up(self, verilog: str) -> Answer:
        self._listener.stage(f"building for {self.job.engine}")
        with running.errors_explained(self.job, verilog):
            simulate = self._build(verilog)
        self._listener.stage("simulating")
        self._started_s = time.monotonic()
        simulation = Simulation(simulate, is_in_this_process=self.job.engine == "native")
        self._simulation = self._stack.enter_context(closing(simulation))
        if (answer := self._simulation.answer()) is None:
            # A wrong build raises its error here, before anything is published.
            self._simulation.outcomes()
        self._take(answer)
        return self.status

    def _build(self, verilog: str) -> Simulate:
        job, edited, folders = self.job, bool(self.job.verilog), self.folders
        if len(self.records) > 1:
            library = build_library(self.plan, verilog, edited=edited)
        else:
            simulator = job.design.build_simulator(self.plan, verilog, job.engine, edited=edited)

        def simulate(
            line: Callable[[], Line], on_progress: Callable[[float], None]
        ) -> list[Outcome]:
            plans = [replace(each.plan, host=partial(LiveHost, line)) for each in self.records]
            if len(plans) > 1:
                return native.simulate_cluster(library, plans, folders, on_progress)
            return [simulator(plans[0], folders[0], on_progress)]

        return simulate

    def _take(self, answer: Answer | None) -> Any:  # noqa: ANN401
        if answer is None:
            outcome = self._publish([None] * len(self.records))
            kind = InputError if outcome.has_refused_settings else CheckError
            raise kind(f"{outcome.failed_check}. The results so far are in {self.requests[0].out}")
        self.status = answer
        for faults, peaks_a, chip in zip(self.faults, self.peaks_a, answer.chips, strict=True):
            faults += chip.faults
            peaks_a.update(chip.pulses)
        return answer.value

    def _publish(self, host_failures: Sequence[str | None]) -> Outcome:
        self.is_open = False
        with self._stack, as_input_error(kind=PartError):
            outcomes = self._simulation.outcomes()
            wall_s, results = time.monotonic() - self._started_s, []
            self._listener.stage("decoding")
            for record, outcome, failure, work, request in zip(
                self.records, outcomes, host_failures, self.folders, self.requests, strict=True
            ):
                runs = record.runs(replace(outcome, host_failure=failure), work, wall_s)
                results.append(running.publish(record.job, runs, work, request, self._tell))
            self.results = results
        return outcomes[0]


def for_each_chip(request: Request, chips: int) -> list[Request]:
    """A request for each chip of a cluster, with a results folder of its own."""
    if not isinstance(chips, Integral) or not 1 <= chips <= MOST_CHIPS:
        raise InputError(f"{chips!r} chips do not fit one bus. Choose from 1 to {MOST_CHIPS}")
    if chips > 1 and request.engine != "native":
        raise InputError("only the native engine steps several chips together. Leave --engine out")
    return [replace(request, out=request.out / f"chip{CHIP_ID + n}") for n in range(chips)]


def _planned(request: Request, command: str, number: int) -> SessionRecord:
    """Each further chip of a cluster has the next seed, and so its own signal and mismatch."""
    job = running.open_job(request, is_live=True)
    scenario = job.scenario.model_copy(update={"seed": job.scenario.seed + number})
    job = replace(job, scenario=scenario, command=command)
    plan, notes = running.plan_job(job)
    return SessionRecord(job, plan, list(filter(_shows_at_once, notes)))


def _shows_at_once(note: str) -> bool:
    """A warning about the setup's train counts only if the program loads that train."""
    return not (isinstance(note, RunWarning) and note.kind == "unsafe-plan")


def _check_cluster(records: Sequence[SessionRecord]) -> None:
    first: Plan = records[0].plan
    if len(records) == 1:
        return
    if first.config.wireless:
        raise InputError(
            "a wireless chip takes its commands from its own downlink, and so shares no bus with "
            "other chips. Leave build.wireless out"
        )
    if any(each.plan.config != first.config for each in records):
        raise InputError(
            "the chips of a cluster have one build, and the recordings ask for different builds. "
            "Choose as many channels from each recording"
        )


def _failure(latched: int, host_failure: str | None) -> str | None:
    fields = (field for field in registers.FAULT.fields if field.bits.get(latched))
    faults = [f"the fault {each.name} is still latched: {each.meaning}" for each in fields]
    return "; ".join(filter(None, [*faults, host_failure])) or None
