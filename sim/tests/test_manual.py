"""Runs the commands and examples of each page, in order, in a folder of their own.

Most need a build of their own, so `make test` takes a simulation only as far as its plan.
`make test-manual` sets NEUROCORE_WHOLE_MANUAL, and then everything runs as printed.
"""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from unittest import mock

import edfio
import numpy as np
import pytest

from manual import INDEX, PAGES, ROOT, steps_of
from neurocore import running
from neurocore.integration import verifying
from neurocore.sweep import sweeping

WHOLE = bool(os.environ.get("NEUROCORE_WHOLE_MANUAL"))
REAL_RECORDINGS = {
    "sample_ecog.edf": "ecog-grid/sample_ecog.edf",
    "cortex-openephys": "cortex-openephys",
}
#: The others run tests or benchmarks, or open a window.
MAKE_TARGETS_THAT_RUN = ("help", "sim", "verilog")
#: This page shows what fails a run.
FAILING_PAGE = "safety.md"


class PlannedError(BaseException):
    """All was accepted, and the simulation would begin."""


@pytest.fixture(scope="module")
def users_files(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    uv = 50 * np.sin(np.outer(np.arange(1000), np.arange(1, 65)) / 200)
    np.save(folder / "grid.npy", uv)
    uv[:, :20].astype("<i2").tofile(folder / "grid.dat")
    header = ",".join(["time (s)", *(f"E{n} (uV)" for n in range(20))])
    table = np.c_[np.arange(1000) / 1000, uv[:, :20]]
    np.savetxt(folder / "grid.csv", table, "%.3f", ",", header=header, comments="")
    signals = [
        edfio.EdfSignal(column, 1000, label=f"E{n}", physical_dimension="uV")
        for n, column in enumerate(uv.T)
    ]
    edfio.Edf(signals).write(folder / "recording.edf")
    shutil.copytree(ROOT / "examples", folder / "examples")
    shutil.copy(run("stim", out=folder / "results").passed().out / "link.bin", folder)
    return folder


def run_neurocore(words, neurocore, page):
    plan_job = running.plan_job

    def plan_safely(job):
        plan, notes = plan_job(job)
        unsafe = [note for note in notes if getattr(note, "kind", "") == "unsafe-plan"]
        assert page.name == FAILING_PAGE or not unsafe, (words, unsafe)
        return plan, notes

    def plan_points(sweep, job, due, results, listener):
        for point in due:
            running.plan_job(replace(job, scenario=point.scenario))
        raise PlannedError

    if WHOLE:
        finished = neurocore(*words)
    else:
        suite = verifying.conformance.run_cases if page.name == "verify.md" else PlannedError
        with (
            mock.patch.object(running, "plan_job", plan_safely),
            mock.patch.object(running, "simulate_job", side_effect=PlannedError),
            # One page runs the suite whole, which shows that a right core passes.
            mock.patch.object(verifying.conformance, "run_cases", side_effect=suite),
            mock.patch.object(sweeping, "_run_points", plan_points),
        ):
            try:
                finished = neurocore(*words)
            except PlannedError:
                return
    allowed = (0, 1) if page.name == FAILING_PAGE else (0,)
    assert finished.status in allowed, (words, finished.stdout, finished.stderr)
    assert finished.status == 0 or "FAIL" in finished.stdout


def run_line(line, neurocore, page):
    words = shlex.split(line, comments=True)
    if words[0] == "neurocore" and not {">", "|", "&&"} & set(words):
        return run_neurocore(words[1:], neurocore, page)
    if any(word.endswith("pytest") for word in words):
        assert all((ROOT / word).exists() for word in words if "/tests" in word), line
        return None
    if words[0] == "make":
        dry = [] if WHOLE and words[1] in MAKE_TARGETS_THAT_RUN else ["--dry-run"]
        settings = [word.replace("INPUT=", f"INPUT={Path.cwd()}/") for word in words[1:]]
        line = shlex.join(["make", "-C", str(ROOT), *dry, *settings])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        line, shell=True, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, (line, done.stdout, done.stderr)
    return None


@pytest.mark.parametrize("page", [p for p in PAGES if any(steps_of(p))], ids=lambda p: p.name)
def test_page(page, users_files, neurocore, request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(users_files, tmp_path / "user"))
    names = {}
    for language, text in steps_of(page):
        for name, path in REAL_RECORDINGS.items():
            if name in text and not Path(name).exists():
                Path(name).symlink_to(request.getfixturevalue("recordings") / path)
        if language == "sh":
            run_line(text, neurocore, page)
        elif text.startswith(">>>"):
            example = doctest.DocTestParser().get_doctest(text, names, page.name, page.name, 0)
            assert doctest.DocTestRunner().run(example).failed == 0
        else:
            exec(text, names)


def test_every_kind_of_command_is_found(tmp_path):
    (tmp_path / "page.md").write_text(
        "Use `neurocore run lfp`, not `neurocore run NAME`.\n\n    make sim\n\n"
        "```sh\n# why\nneurocore run \\\n stim\n```\n"
        "<!-- not run: needs a farm -->\n```python\nfarm()\n```\n"
        "| `neurocore run stim --set …` | Shows |\n|---|---|\n| `a=1`, `b=2` | `c` |\n"
    )
    assert [" ".join(text.split()) for _, text in steps_of(tmp_path / "page.md")] == [
        "neurocore run lfp",
        "make sim",
        "neurocore run stim",
        "neurocore run stim --set a=1 --set b=2",
    ]


def test_every_link_leads_somewhere_and_the_index_to_every_page():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                assert anchor in anchors, (page.name, target, anchor)
    paths = [page.relative_to(INDEX.parent) for page in PAGES[1:] if page != INDEX]
    assert [path for path in paths if f"]({path})" not in INDEX.read_text()] == []
