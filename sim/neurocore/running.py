"""A run from its request to its files."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from neurocore_model.analog.parts import PartError
from neurocore_tb.board.checks import RUN_ON_PS, WrongBuildError
from neurocore_tb.board.link_files import numbered
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan
from neurocore_tb.engines import exchange
from neurocore_tb.engines.errors import CompileError, SimulatorError
from neurocore_tb.engines.simulate import ENGINES

from .designs import Design, design_of
from .errors import InputError, as_input_error
from .files import output_files
from .files.ownership import Tell, warn_in_python
from .integration import core
from .integration.user_verilog import Sources
from .own_parts import Parts, with_names, with_own_parts
from .planning.fine_range import with_fine_range
from .recordings import Recording, open_recording
from .request import Request as Request
from .results import signals
from .results.pulse_currents import add_pulse_currents
from .results.recording_error import check_error_keys, judge_recording, removal_of
from .results.report.page import write_report
from .results.stim_results import measure_impedances
from .results.summary import Run, summarize
from .results.versions import versions_of
from .results.warning_checks import input_warnings
from .scenario import Scenario, load_scenario
from .text.read_options import ReadOptions


class Result(NamedTuple):
    folder: Path
    summary: dict[str, Any]


class Listener(Protocol):
    def note(self, text: str) -> None: ...

    def stage(self, name: str) -> None: ...

    def progress(self, part_done: float) -> None: ...


@dataclass(frozen=True)
class Job:
    """A request with its files read."""

    name: str
    command: str
    scenario: Scenario
    recording: Recording | None
    engine: str
    #: The user's own Verilog, and its text.
    rtl: Sources = field(default_factory=Sources)
    verilog: str | None = None
    waves: bool = False
    #: Whether a user's program is the host, in place of the scenario player.
    is_live: bool = False
    parts: Parts = field(default_factory=Parts)

    @property
    def design(self) -> Design:
        return design_of(self.scenario)


class Silent:
    """A `Listener` that shows nothing."""

    def note(self, text: str) -> None:
        pass

    def stage(self, name: str) -> None:
        pass

    def progress(self, part_done: float) -> None:
        pass


def run(request: Request, listener: Listener, tell: Tell = warn_in_python) -> Result:
    """Simulates and writes the results. `tell` reports each user's file that was set aside."""
    job = open_job(request)
    plan, notes = plan_job(job)
    output_files.check_room(request.out)
    with output_files.work_folder(request.out) as work:
        finished = simulate_job(job, plan, notes, work, listener)
        return publish(job, [finished], work, request, tell)


def publish(job: Job, runs: Sequence[Run], work: Path, request: Request, tell: Tell) -> Result:
    """Writes the summary and the report of `runs`, which has a run for each link file."""
    first = runs[0]
    summary = summarize(first, strict=request.strict, later=runs[1:])
    (work / output_files.SUMMARY_FILE).write_text(json.dumps(summary, indent=2) + "\n")
    write_report(first, summary, work / output_files.REPORT_FILE)
    if first.plan.waves_ps is not None:
        job.design.write_layout(work, first.plan, first.outcome)
    return Result(output_files.publish(work, request.out, summary["ok"], tell), summary)


def open_job(request: Request, *, is_live: bool = False) -> Job:
    """A live job has no duration."""
    if request.engine not in ENGINES:
        raise InputError(f"--engine {request.engine} is unknown. Choose from {', '.join(ENGINES)}")
    with_input = request.input is not None
    scenario = load_scenario(request.scenario, request.overrides, with_input=with_input)
    if is_live:
        scenario = scenario.model_copy(update={"duration": None})
    verilog = request.rtl.read(design_of(scenario).MODULE) if request.rtl.files else None
    if verilog and scenario.build.fine_range is None and not scenario.build.node:
        # The user's core is built already, so the run does with the ranges that it has.
        scenario = with_fine_range(scenario, core.has_fine_range(verilog))
    return Job(
        name=Path(request.scenario).name,
        command=request.command,
        scenario=with_names(scenario, request.parts),
        recording=_open_input(request, scenario),
        engine=request.engine,
        rtl=request.rtl,
        verilog=verilog,
        waves=request.waves,
        is_live=is_live,
        parts=request.parts,
    )


def plan_job(job: Job) -> tuple[Plan, list[str]]:
    """The plan, and notes on what was assumed or adjusted for the user."""
    notes = list(job.recording.notes if job.recording else ())
    make = job.design.plan_live if job.is_live else job.design.plan
    plan = make(job.scenario, job.recording, waves=job.waves, note=notes.append)
    check_error_keys(job.scenario, plan)
    has_input = job.recording is not None
    plan = with_own_parts(plan, job.scenario, job.parts, notes.append, has_input=has_input)
    if job.recording and not plan.is_live:
        notes += input_warnings(job.recording, plan.record.seconds)
    if job.verilog:
        notes += job.rtl.open_inputs(job.verilog, job.design.MODULE, job.design.inputs(plan))
    return replace(plan, tied_inputs=job.rtl.ties, checks_may_wait=not job.verilog), notes


def simulate_job(job: Job, plan: Plan, notes: list[str], work: Path, listener: Listener) -> Run:
    """Simulates, and leaves the Verilog, the link, the signals and any waves in `work`."""
    for note in notes:
        listener.note(note)
    verilog = write_verilog(job, plan, [work], listener)
    try:
        outcome, wall_seconds = _simulate(job, plan, verilog, work, listener)
    except WrongBuildError as error:
        # The run ended at its first read, so beginning again costs little.
        plan, notes = plan_for_older_core(job, plan, notes, error)
        outcome, wall_seconds = _simulate(job, plan, verilog, work, listener)
    if window_ps := _window_of_difference(job, plan, outcome):
        note = "the run was repeated, so that the waves hold the difference"
        listener.note(note)
        plan, notes = replace(plan, waves_ps=window_ps), [*notes, note]
        outcome, wall_seconds = _simulate(job, plan, verilog, work, listener)
    listener.stage("decoding")
    if outcome.has_refused_settings:
        raise InputError(outcome.failed_check)
    return decoded_run(job, plan, outcome, notes, work, wall_seconds)


def write_verilog(job: Job, plan: Plan, folders: Sequence[Path], listener: Listener) -> str:
    listener.stage("generating Verilog")
    verilog = job.verilog or job.design.verilog(job.scenario, plan.record.stream.channels)
    for folder in folders:
        (folder / output_files.CORE_FILE).write_text(verilog, encoding="utf-8")
    return verilog


def plan_for_older_core(
    job: Job, plan: Plan, notes: list[str], error: WrongBuildError
) -> tuple[Plan, list[str]]:
    """Refuses a core that differs from the plan's in more than its version."""
    version = core.older_version(error.found, plan.config)
    if version is None:
        raise core.wrong_build(job.rtl, error.found, plan.config) from None
    if any(each.pattern and len(each.pattern.levels) > 1 for each in plan.schedule):
        raise InputError(
            f"{job.rtl} is version {version} of the core, which cannot change the amplitude in a "
            "train. Generate the core again, or leave out the ramp or the steps"
        )
    return replace(plan, core_version=version), [*notes, core.older_core_warning(job.rtl, version)]


def decoded_run(
    job: Job,
    plan: Plan,
    outcome: Outcome,
    notes: Sequence[str],
    work: Path,
    wall_seconds: float,
    link_file: int = 0,
) -> Run:
    """Decodes the link file with this number into its file of signals."""
    path, removal = work / numbered(exchange.LINK_FILE, link_file), removal_of(job.scenario)
    currents = add_pulse_currents(path, plan.record, outcome)
    link = signals.open_link(path)
    link.header = replace(link.header, pulse_currents=currents)
    spikes = signals.open_spikes(link)
    signals.write_signals(link, work / numbered(output_files.SIGNALS_FILE, link_file), removal)
    doubts = removal.warnings("record.artifact_margin") if removal else []
    with as_input_error(kind=PartError):
        error = judge_recording(job.scenario, plan, outcome, link)
    verilog = (work / output_files.CORE_FILE).read_bytes().decode()
    return Run(
        name=job.name,
        command=job.command,
        versions=versions_of(job.engine, verilog),
        scenario=job.scenario,
        input_name=job.recording.path.name if job.recording else None,
        engine=job.engine,
        plan=plan,
        outcome=outcome,
        link=link,
        spikes=spikes,
        measurements=measure_impedances(job.scenario, plan, outcome, link),
        wall_seconds=wall_seconds,
        notes=(*notes, *doubts),
        error=error,
    )


def _window_of_difference(job: Job, plan: Plan, outcome: Outcome) -> range | None:
    """Where the waves must move to. A stretch that the user has chosen stays."""
    window_ps, difference = plan.waves_ps, outcome.difference
    if not (window_ps and difference) or job.scenario.waves.start:
        return None
    if difference.time_ps + RUN_ON_PS in window_ps:
        return None
    start_ps = max(difference.time_ps - len(window_ps) // 2, 0) // 1000 * 1000
    return range(start_ps, start_ps + len(window_ps))


def _open_input(request: Request, scenario: Scenario) -> Recording | None:
    if request.input is not None:
        return open_recording(request.input, request.read_options, scenario.duration)
    if request.read_options != ReadOptions():
        raise InputError(
            "--channels, --rate and the like describe a recording. Give it with --input, "
            "or size the synthetic signal with --set record.channels=N"
        )
    return None


def _simulate(
    job: Job, plan: Plan, verilog: str, work: Path, listener: Listener
) -> tuple[Outcome, float]:
    with errors_explained(job, verilog):
        listener.stage(f"building for {job.engine}")
        simulator = job.design.build_simulator(plan, verilog, job.engine, edited=bool(job.verilog))
        listener.stage("simulating")
        started_s = time.monotonic()
        outcome = simulator(plan, work, listener.progress)
    return outcome, time.monotonic() - started_s


@contextmanager
def errors_explained(job: Job, verilog: str) -> Iterator[None]:
    try:
        with as_input_error(kind=PartError):
            yield
    except CompileError as error:
        if not job.verilog:
            raise SimulatorError(
                f"{job.engine} refuses the generated core. Try another version of the simulator, "
                f"or another --engine:\n{error}"
            ) from None
        core.require_front_end(job.rtl, verilog, job.scenario.record.front_end)
        raise InputError(
            f"{job.rtl} does not compile in {job.engine}. Mend it, and keep the ports of "
            f"the module {job.design.MODULE}:\n{error}"
        ) from None
