"""Writes summary.json and the checklist. A step without a result has not passed."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from neurocore.cli.messages import warn
from neurocore.files.output_files import move_into, work_folder

from .result import StepResult, Table
from .steps import STEPS, left_out
from .subject import USUAL, Subject

FORMAT_VERSION = 1
SUMMARY_FILE = "summary.json"
CHECKLIST_FILE = "checklist.md"
STEP_PAGE_FILE = "result.md"
#: What a tape-out needs, and no step tries.
OUT_OF_SCOPE = (
    "There is no layout: no clock tree, wire delay or voltage drop.",
    "No test patterns are made for the scan chains, and the memories have no self-test.",
    "The analog circuits are behavioural models; no transistor is simulated.",
    "Nothing has run in silicon or on an FPGA board.",
    "Nobody outside the project has reviewed the design, the test plan or the exclusions.",
)


def write(results: Mapping[str, StepResult], out: Path, subject: Subject = USUAL) -> None:
    reasons = left_out(subject)
    # `json` cannot write NumPy's numbers and truth values by itself.
    text = json.dumps(_summary(results, reasons), indent=1, default=lambda scalar: scalar.item())
    with work_folder(out) as work:
        (work / SUMMARY_FILE).write_text(f"{text}\n", "utf-8")
        (work / CHECKLIST_FILE).write_text(_checklist(results, reasons), "utf-8")
        move_into(work, out, (CHECKLIST_FILE, SUMMARY_FILE), warn)


def write_step_page(name: str, result: StepResult, out: Path) -> None:
    with work_folder(out / name) as work:
        (work / STEP_PAGE_FILE).write_text(step_page(name, result), "utf-8")
        move_into(work, out / name, (STEP_PAGE_FILE,), warn)


def step_page(name: str, result: StepResult) -> str:
    tables = (f"### {table.title}\n\n{table.markdown()}\n" for table in result.tables if table.rows)
    return "\n".join([f"## {STEPS[name].title}\n", *tables, _ticked(result)])


def _status(result: StepResult | None) -> str:
    return "not run" if result is None else "passed" if result.passed else "failed"


def _summary(results: Mapping[str, StepResult], reasons: Mapping[str, str]) -> dict[str, Any]:
    statuses = {name: _status(results.get(name)) for name in STEPS if name not in reasons}
    return {
        "format_version": FORMAT_VERSION,
        "ok": all(status == "passed" for status in statuses.values()),
        "steps": statuses,
        "left_out": reasons,
        **{name: result.figures for name, result in results.items()},
        "checks": {name: list(map(asdict, result.checks)) for name, result in results.items()},
    }


def _checklist(results: Mapping[str, StepResult], reasons: Mapping[str, str]) -> str:
    rows = (
        (
            step.title,
            f"left out: {reasons[name]}" if name in reasons else _status(results.get(name)),
        )
        for name, step in STEPS.items()
    )
    parts = ["# Sign-off checklist\n", Table.of("", ("Step", "Status"), rows).markdown() + "\n"]
    for name, step in STEPS.items():
        if result := results.get(name):
            parts += [f"## [{step.title}]({name}/{STEP_PAGE_FILE})\n", _ticked(result)]
    parts += ["## Not attempted\n", "".join(f"- [ ] {line}\n" for line in OUT_OF_SCOPE)]
    return "\n".join(parts)


def _ticked(result: StepResult) -> str:
    lines = [
        ("- [x] " if check.passed else "- [ ] FAILED: ")
        + check.claim
        + (f": {check.evidence}" if check.evidence else "")
        for check in result.checks
    ]
    lines += [f"- [ ] Not done: {sentence}" for sentence in result.not_done]
    return "".join(f"{line}\n" for line in lines)
