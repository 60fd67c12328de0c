"""A run from its request to its files."""

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from neurocore_tb.board.checks import WrongBuildError
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan
from neurocore_tb.engines import exchange, simulate
from neurocore_tb.engines.build import BUILDERS
from neurocore_tb.engines.errors import CompileError

from . import core, output_files, signals, waves
from .errors import InputError
from .planning import make_plan
from .recordings import Recording, open_recording
from .recordings.recording import ReadOptions
from .report import write_report
from .scenario import Scenario, load_scenario
from .stim_results import measure_impedances
from .summary import Run, summarize


@dataclass(frozen=True)
class Request:
    scenario: str | Path
    out: Path
    overrides: Mapping[str, object] = field(default_factory=dict)
    input: Path | None = None
    read_options: ReadOptions = field(default_factory=ReadOptions)
    engine: str = "verilator"
    rtl: Path | None = None
    waves: bool = False


class Result(NamedTuple):
    folder: Path
    summary: dict[str, Any]


class Listener(Protocol):
    def note(self, text: str) -> None: ...

    def stage(self, name: str) -> None: ...

    def progress(self, part_done: float) -> None: ...


def run(request: Request, listener: Listener) -> Result:
    notes: list[str] = []
    if request.engine not in BUILDERS:
        raise InputError(f"--engine {request.engine} is unknown. Choose {' or '.join(BUILDERS)}")
    with_input = request.input is not None
    scenario = load_scenario(request.scenario, request.overrides, with_input=with_input)
    recording = _open_input(request, scenario)
    notes += recording.notes if recording else ()
    plan = make_plan(scenario, recording, waves=request.waves, note=notes.append)
    verilog = core.read_verilog(request.rtl) if request.rtl else None
    output_files.check_room(request.out)
    with output_files.work_folder(request.out) as work:
        for note in notes:
            listener.note(note)
        if verilog is None:
            listener.stage("generating Verilog")
            verilog = core.core_verilog(plan.config)
        (work / "neurocore.v").write_text(verilog, encoding="utf-8")
        outcome, wall_seconds = _simulate(request, plan, verilog, work, listener)
        listener.stage("decoding")
        link = signals.open_link(work / exchange.LINK_FILE)
        spikes = signals.open_spikes(link)
        signals.write_signals(link, work / "signals.npz")
        finished = Run(
            name=Path(request.scenario).name,
            scenario=scenario,
            input_name=request.input.name if request.input else None,
            engine=request.engine,
            plan=plan,
            outcome=outcome,
            link=link,
            spikes=spikes,
            measurements=measure_impedances(scenario, plan, outcome, link),
            wall_seconds=wall_seconds,
            notes=tuple(notes),
        )
        summary = summarize(finished)
        (work / output_files.SUMMARY_FILE).write_text(json.dumps(summary, indent=2) + "\n")
        write_report(finished, summary, work / "report.html")
        if plan.waves_ps is not None:
            waves.write_layout(work, plan, outcome)
        return Result(output_files.publish(work, request.out, summary["ok"]), summary)


def _open_input(request: Request, scenario: Scenario) -> Recording | None:
    if request.input is not None:
        return open_recording(request.input, request.read_options, scenario.duration)
    if request.read_options != ReadOptions():
        raise InputError(
            "--channels, --rate and --uv-per-bit describe a recording. Give it with --input, "
            "or size the synthetic signal with --set record.channels=N"
        )
    return None


def _simulate(
    request: Request, plan: Plan, verilog: str, work: Path, listener: Listener
) -> tuple[Outcome, float]:
    try:
        listener.stage(f"building for {request.engine}")
        command = simulate.build(plan, verilog, request.engine)
        listener.stage("simulating")
        started_s = time.monotonic()
        outcome = simulate.simulate(plan, command, work, listener.progress)
    except CompileError as error:
        if request.rtl is None:
            raise
        raise InputError(
            f"{request.rtl} does not compile in {request.engine}. Mend it, and keep the ports of "
            f"the module neurocore:\n{error}"
        ) from None
    except WrongBuildError as error:
        raise core.wrong_build(request.rtl or Path("the core"), error.found, plan.config) from None
    return outcome, time.monotonic() - started_s
